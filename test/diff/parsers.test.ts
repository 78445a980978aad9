import { rmSync } from "node:fs";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { diffFiles } from "../../lib/diff/files.ts";
import { alignSequences } from "../../lib/diff/sequence.ts";
import { createBare } from "../../lib/git/create.ts";
import { editTree, fileEntry } from "../../lib/git/trees.ts";
import { temporaryFolder } from "../kit/programs.ts";

const root = temporaryFolder();
afterAll(() => rmSync(root, { recursive: true }));

function longestCommon(a, b) {
  let row = Array(b.length + 1).fill(0);
  for (const item of a)
    row = b.reduce((next, other, at) => [...next, item === other ? row[at] + 1 : Math.max(row[at + 1], next[at])], [0]);
  return row.at(-1);
}

test("an alignment keeps order and is as long as any", () => {
  const items = fc.array(fc.constantFrom("a", "b", "c"), { maxLength: 14 });
  const property = fc.property(items, items, (a, b) => {
    const pairs = [...alignSequences(a, b, 100).entries()].filter(([, to]) => to >= 0);
    expect(pairs.every(([from, to], at) => a[from] === b[to] && to > (pairs[at - 1]?.[1] ?? -1))).toBe(true);
    expect(pairs).toHaveLength(longestCommon(a, b));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("hunks turn the old file into the new, whatever its lines and its name look like", async () => {
  const repo = await createBare(root);
  const piece = fc.constantFrom(
    "a\n",
    "b\r\n",
    "\n",
    "diff --git a/x b/x\n",
    "@@ -1 +1 @@\n",
    "\\ No newline\n",
    "-- x\n",
    "é",
    "\r",
  );
  const text = fc.array(piece, { maxLength: 25, size: "max" }).map((pieces) => pieces.join(""));
  const property = fc.asyncProperty(
    fc.constantFrom("x", "a b", 'q"\t\n', "-é", ":x"),
    text,
    text,
    async (path, before, after) => {
      const [from, to] = await Promise.all(
        [before, after].map((content) => editTree(repo, null, [[path, fileEntry(repo, content)]])),
      );
      const [file] = await diffFiles(repo, from, to);
      const lines = before.split(/(?<=\n)/);
      for (const hunk of file?.hunks.toReversed() ?? []) {
        const kept = hunk.lines
          .filter(({ kind }) => kind !== "removed")
          .map(({ text, cr, noNewline }) => text + (cr ? "\r" : "") + (noNewline ? "" : "\n"));
        lines.splice(Math.max(0, hunk.oldStart - 1), hunk.oldLines, ...kept);
      }
      expect([file?.path ?? path, lines.join("")]).toEqual([path, after]);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 100 });
  repo.close();
});
