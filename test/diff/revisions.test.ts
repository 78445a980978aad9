import { expect, test } from "vitest";
import { settleConflicts } from "../../lib/diff/move-span.ts";
import { isPureRebase } from "../../lib/diff/pure-rebase.ts";
import { pairCommits } from "../../lib/diff/commit-pairs.ts";
import { diffBetween } from "../../lib/diff/revisions.ts";
import { useLocalSite } from "../kit/in-process.ts";
import { numbered } from "../kit/site.ts";

const newProject = useLocalSite();

async function series(local, base, changes) {
  const commits = [];
  for (const files of changes) commits.push(await local.commit(commits.at(-1) ?? base, files));
  return { base, head: commits.at(-1), commits };
}

const changedLines = ({ hunks }) =>
  hunks.flatMap(({ lines }) =>
    lines.filter(({ kind }) => kind !== "context").map(({ kind, text }) => `${kind} ${text}`),
  );

test.each([2, 25])(
  "white space in one of %i commits is a change, though a later commit overwrites it",
  async (count) => {
    const local = await newProject({ files: { sh: "true\n" } });
    const fillers = Array.from({ length: count - 2 }, (_, at) => ({ [`filler-${at}`]: `${at}\n` }));
    const withLine = (base, line) => series(local, base, [{ sh: line }, { sh: "make clean\n" }, ...fillers]);
    const moved = await local.commit(local.tip(), { m: "m\n" });
    const first = await withLine(local.tip(), "rm -r ./build\n");
    const altered = await withLine(moved, "rm -r ./ build\n");
    expect(await isPureRebase(local.repo, first, await withLine(moved, "rm -r ./build\n"))).toBe(true);
    expect(await isPureRebase(local.repo, first, altered)).toBe(false);
    expect(
      (await pairCommits(local.repo, first, altered)).find((pair) => pair.new === altered.commits[0]).status,
    ).not.toBe("same");
  },
);

test("a conflict that is resolved by dropping the target's lines is marked, and shows them go", async () => {
  const local = await newProject({ files: { f: numbered(9) } });
  const withLine = (text) => ({ f: numbered(9).replace("line 5", text) });
  const before = await series(local, local.tip(), [withLine("mine")]);
  const after = await series(local, await local.commit(local.tip(), withLine("their fix")), [withLine("mine")]);
  const [file] = await diffBetween(local.repo, before, after);
  expect([file.conflict, changedLines(file)]).toEqual([true, ["removed their fix", "added mine"]]);
});

test("each conflict of a file is compared with the side that shows its resolution", () => {
  const conflict = (target, author) => `<<<<<<< a\n${target}\n=======\n${author}\n>>>>>>> b\n`;
  const conflicted = `${conflict("fix one", "mine one")}between\n${conflict("fix two", "mine two")}`;
  expect(settleConflicts(conflicted, "mine one\nbetween\nboth\n")).toBe("fix one\nbetween\nmine two\n");
});
