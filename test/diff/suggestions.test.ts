import { expect, test } from "vitest";
import { pairCommits } from "../../lib/diff/commit-pairs.ts";
import { readFile } from "../../lib/git/trees.ts";
import { orRefusal, useLocalSite } from "../kit/in-process.ts";
import { numbered } from "../kit/site.ts";

const newProject = useLocalSite();

async function applied(local, comment) {
  const apply = await local.propose("bob", 1, { comments: [comment] });
  await local.propose("alice", 1, { apply });
  return (await local.review(1)).revisions.at(-1);
}

test("a suggestion keeps a file's byte-order mark and its encoding", async () => {
  const local = await newProject({ files: { a: "a\n" } });
  await local.submit(
    "alice",
    await local.commit(local.tip(), { marked: "\ufeffone\n", old: Buffer.from("caf\xe9\n\x80\n", "latin1") }),
  );
  await applied(local, { path: "marked", line: 1, suggestion: "\ufefftwo" });
  const { head } = await applied(local, { path: "old", line: 2, suggestion: "5 €" });
  expect(String(await readFile(local.repo, head, "marked"))).toBe("\ufefftwo\n");
  expect((await readFile(local.repo, head, "old")).toString("latin1")).toBe("caf\xe9\n5 \x80\n");
  expect((await orRefusal(applied(local, { path: "old", line: 1, suggestion: "茶" }))).message).toMatch(
    /lacks a character/,
  );
});

test("a suggestion on a range goes into the commit that brought any of its lines", async () => {
  const local = await newProject({ files: { a: numbered(30) } });
  const changed = numbered(30).replace("line 15", "fifteen");
  const first = await local.commit(local.tip(), { a: changed });
  await local.submit("alice", await local.commit(first, { a: `top\n${changed}` }));
  const { commits } = await applied(local, { path: "a", line: 15, endLine: 16, suggestion: "both" });
  expect(String(await readFile(local.repo, commits[0], "a"))).toContain("line 13\nboth\nline 16");
});

test("a commit whose binary file has other bytes has changed, though git's range-diff sees none", async () => {
  const local = await newProject({ files: { a: "a\n" } });
  for (const byte of [1, 2])
    await local.submit(
      "alice",
      await local.commit(local.tip(), { blob: Buffer.from([0, byte]) }),
      byte > 1 ? { review: 1 } : {},
    );
  expect(await pairCommits(local.repo, ...(await local.review(1)).revisions)).toMatchObject([{ status: "changed" }]);
});
