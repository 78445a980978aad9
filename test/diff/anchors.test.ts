import { expect, test } from "vitest";
import { placeInSpan } from "../../lib/diff/anchors.ts";
import { mapLines } from "../../lib/diff/lines.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { commentViews } from "../../lib/views/comments.ts";
import { reviewDiff } from "../../lib/views/diff.ts";
import { useLocalSite } from "../kit/in-process.ts";
import { numbered } from "../kit/site.ts";

const newProject = useLocalSite();

test("a line survives new indentation, but not new white space inside it", async () => {
  expect([...(await mapLines(["a = 1", "rm -r ./build"], ["\ta = 1", "rm -r ./ build"]))]).toEqual([0, -1]);
});

test("a comment follows its renamed file when another takes the name", async () => {
  const local = await newProject({ files: { old: numbered(30) } });
  const head = await local.commit(local.tip(), { renamed: numbered(30), old: numbered(30, "other") });
  const anchor = { commit: local.tip(), scope: "review", side: "new", path: "old", line: 7 };
  expect(await placeInSpan(local.repo, anchor, { base: null, head })).toMatchObject({
    path: "renamed",
    line: 7,
    outdated: false,
  });
});

test("a comment on the old side of a merge commit quotes the line that was shown", async () => {
  const local = await newProject({ files: { f: numbered(20) } });
  const own = await local.commit(local.tip(), { x: "x\n" });
  const longer = `${numbered(5, "upstream")}${numbered(20)}`;
  await local.setRef("refs/heads/main", await local.commit(local.tip(), { f: longer }));
  const commit = await local.commit(own, { f: longer.replace("line 10\n", "") }, { parents: [own, local.tip()] });
  await local.submit("alice", commit);
  const { files } = await reviewDiff(local.repo, await readReview(local.repo, 1), { commit });
  const removed = files[0].hunks[0].lines.find(({ kind }) => kind === "removed");
  await local.propose("bob", 1, { comments: [{ commit, path: "f", side: "old", line: removed.old, body: "Why?" }] });
  const [comment] = await commentViews(local.repo, await readReview(local.repo, 1));
  expect([comment.outdated, comment.quote.at(-1).text]).toEqual([false, "line 10"]);
});

test("a suggestion that adds a line is applied once", async () => {
  const local = await newProject({ files: { f: "f\n" } });
  await local.submit("alice", await local.commit(local.tip(), { x: "lock();\nwork();\n" }));
  const suggest = { comments: [{ path: "x", line: 2, suggestion: "work();\nunlock();" }] };
  const [first] = await local.propose("bob", 1, suggest);
  const [second] = await local.propose("mia", 1, suggest);
  await local.propose("alice", 1, { apply: [first, first] });
  for (const id of [first, second])
    await expect(local.propose("alice", 1, { apply: [id] })).rejects.toThrow("has been made already");
});
