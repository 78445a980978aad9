import fc from "fast-check";
import { expect, test } from "vitest";
import { diffSpan } from "../../lib/diff/revisions.ts";
import { findMoves } from "../../lib/diff/moves.ts";
import { proseOf } from "../../lib/views/prose.ts";
import { tabWidthOf } from "../../lib/views/tab-width.ts";
import { propertyRuns, useLocalSite } from "../kit/in-process.ts";

const newProject = useLocalSite();

test("no line is shown as merely moved unless the other side has lost or gained that line", async () => {
  const local = await newProject();
  const block = fc.array(
    fc.nat(40).map((at) => (at < 8 ? "}" : `call(number_${at}, twice);`)),
    { minLength: 1, maxLength: 9 },
  );
  const edit = fc.record({
    from: fc.nat(),
    to: fc.nat(),
    kind: fc.constantFrom("move", "move", "copy", "drop", "alter"),
  });
  let found = 0;
  const check = async (blocks, edits) => {
    const after = [...blocks];
    for (const { from, to, kind } of edits) {
      const [taken = []] = kind === "copy" ? [after[from % after.length]] : after.splice(from % after.length, 1);
      if (kind !== "drop")
        after.splice(
          to % (after.length + 1),
          0,
          kind === "alter" ? taken.with(taken.length >> 1, "altered();") : taken,
        );
    }
    const inTwoFiles = (all) => ({
      a: `${all.slice(0, 4).flat().join("\n")}\n`,
      b: `${all.slice(4).flat().join("\n")}\n`,
    });
    const base = await local.commit(null, inTwoFiles(blocks));
    const files = await diffSpan(local.repo, { base, head: await local.commit(base, inTwoFiles(after)) });
    const before = JSON.stringify(files);
    const moves = await findMoves(files);
    expect(JSON.stringify(files)).toBe(before);
    const dimmed = (kind) =>
      [...moves]
        .flatMap(([line, { isSame }]) => (isSame && line.kind === kind && line.text !== "}" ? line.text : []))
        .sort();
    expect(dimmed("added")).toEqual(dimmed("removed"));
    found += moves.size;
  };
  await fc.assert(
    fc.asyncProperty(fc.array(block, { minLength: 8, maxLength: 10 }), fc.array(edit, { maxLength: 4 }), check),
    propertyRuns(60, 1),
  );
  expect(found).toBeGreaterThan(100);
});

test("the width of a tab follows the nearest .editorconfig", async () => {
  const local = await newProject();
  const head = await local.commit(null, {
    ".editorconfig":
      "\ufeff[*]\r\nindent_size = 4\r\n[{Makefile,*.mk}]\r\nTab_Width=6\r\n[lib/**.c]\r\ntab_width = 3\r\n[t{1..20}.sh]\r\ntab_width=5\r\n[[]\r\ntab_width=9",
    "own/.editorconfig": "root = true\n[*.[ch]]\nindent_size = tab\n[*.py]\ntab_width = 99",
  });
  const expected = {
    "x.c": 4,
    "a/Makefile": 6,
    "lib/a/b.c": 3,
    "a/lib/b.c": 4,
    "t12.sh": 5,
    "t21.sh": 4,
    "own/x.c": 8,
    "own/x.py": 16,
  };
  for (const [path, width] of Object.entries(expected))
    expect([path, await tabWidthOf(local.repo, head, path)]).toEqual([path, width]);
});

test("reviews, people and commits are linked, but not in code, addresses or words", () => {
  const links = (text) =>
    [
      ...proseOf({}, "p")
        .markdown(text)
        .matchAll(/href="(\/[^"]*)"/g),
    ].map(([, href]) => href);
  expect(links("See #12, (@Mia) and 0f1367bce5.")).toEqual(["/p/p/-/reviews/12", "/u/mia", "/p/p/-/commit/0f1367bce5"]);
  expect(
    links("`#12` a#12 me@example.org @Saša defaced 12345678 0f1367bce5.c https://example.org/0f1367bce5#3"),
  ).toEqual([]);
});

test("a line that leaves its block's indentation is not shown as merely moved", async () => {
  const local = await newProject();
  const lines = ["if user.is_admin:", "  log_the_attempt(user)", "  notify_everyone(user)", "  grant_everything(user)"];
  const base = await local.commit(null, { a: `keep\n${lines.join("\n")}\n`, b: "b\n" });
  const head = await local.commit(base, { a: "keep\n", b: `b\n${lines.with(3, lines[3].trim()).join("\n")}\n` });
  const moves = [...(await findMoves(await diffSpan(local.repo, { base, head })))];
  expect(moves.filter(([{ kind }]) => kind === "added").map(([, { isSame }]) => isSame)).toEqual([
    true,
    true,
    true,
    false,
  ]);
});
