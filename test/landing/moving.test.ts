// Retargeting, rewording and correcting: what moves, and what stays.
import { expect, test } from "vitest";
import { readReview } from "../../lib/store/reviews.ts";
import { commentViews } from "../../lib/views/comments.ts";
import { orRefusal, useLocalSite } from "../kit/in-process.ts";
import { git } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";

const newProject = useLocalSite();
const edited = (line, text) => numbered(40).replace(`line ${line}\n`, `${text}\n`);

/** Main is ahead of stable by a commit that changes line 30 and adds a file. */
async function twoBranches() {
  const local = await newProject({ files: { a: numbered(40) }, settings: { requirements: { resolvedThreads: true } } });
  await local.setRef("refs/heads/stable", local.tip());
  await local.setRef("refs/heads/main", await local.commit(local.tip(), { a: edited(30, "ahead"), ahead: "x\n" }));
  return Object.assign(local, {
    git: (...args) => git(local.repo.gitDir, ...args),
    head: async (number) => (await local.review(number)).revisions.at(-1).head,
    codes: async (number) => (await local.review(number)).blockers.map(({ code }) => code),
    comments: async (number) => commentViews(local.repo, await readReview(local.repo, number)),
    async refusal(user, number, proposal) {
      const before = await local.git("for-each-ref");
      const { message, hint } = await orRefusal(local.propose(user, number, proposal));
      expect(await local.git("for-each-ref")).toBe(before);
      return `${message}; ${hint}`;
    },
  });
}

test("a review moves with its own commits and threads; approvals go stale and a veto stays", async () => {
  const local = await twoBranches();
  await local.submit(
    "alice",
    await local.commit(local.tip(), { a: edited(30, "ahead").replace("line 3\n", "three\n") }),
  );
  await local.propose("mia", 1, { vote: 2, comments: [{ path: "a", line: 3, body: "Why?" }] });
  await local.propose("max", 1, { vote: -2 });
  expect(await local.refusal("bob", 1, { target: "stable" })).toMatch(/only its owner alice/);
  expect(await local.refusal("alice", 1, { target: "stabel" })).toMatch(/no branch stabel; did you mean stable/);
  expect(await local.refusal("alice", 1, { target: "refs/meta/config" })).toMatch(/holds settings/);
  await local.propose("alice", 1, { target: "stable" });
  const { target, votes } = await local.review(1);
  expect([target, votes.map(({ value, stale }) => [value, stale])]).toEqual([
    "stable",
    [
      [2, true],
      [-2, false],
    ],
  ]);
  expect(await local.git("diff", "--numstat", "stable", await local.head(1))).toBe("1\t1\ta");
  expect(await local.comments(1)).toMatchObject([{ path: "a", line: 3, outdated: false }]);
  expect(await local.codes(1)).toContain("veto");
});

test("a vote goes stale though the code stays, and an accept of what was seen before is refused", async () => {
  const local = await twoBranches();
  const head = await local.commit(local.tip("stable"), { b: "b\n" });
  await local.submit("alice", head);
  await local.propose("mia", 1, { vote: 2 });
  await local.propose("alice", 1, { target: "stable" });
  expect([await local.git("diff", head, await local.head(1)), (await local.review(1)).votes[0].stale]).toEqual([
    "",
    true,
  ]);
  expect(await local.refusal("mia", 1, { accept: true, revision: 1 })).toMatch(/newer revision/);
});

test("a conflict names its files and changes nothing; the commits, rebased by hand, then move the review", async () => {
  const local = await twoBranches();
  await local.submit("alice", await local.commit(local.tip(), { a: edited(30, "further") }));
  expect(await local.refusal("alice", 1, { target: "stable" })).toMatch(
    /conflicts with stable in a; git fetch.*review=1/,
  );
  const byHand = await local.commit(local.tip("stable"), { a: edited(30, "further") });
  expect(await local.submit("alice", byHand, { target: "stable", review: 1 })).toBe(1);
  expect([(await local.review(1)).target, await local.head(1)]).toEqual(["stable", byHand]);
});

test("a stack moves whole, by proposal or by a push of its top; one left behind cannot land", async () => {
  const local = await twoBranches();
  let head = local.tip();
  for (const file of ["b", "c", "d"])
    await local.submit("alice", (head = await local.commit(head, { [file]: "x\n" })), { new: true });
  await local.propose("alice", 2, { target: "stable", withDependencies: true });
  expect(await local.git("diff", "--name-only", "stable", await local.head(2))).toBe("b\nc");
  expect(await local.codes(3)).toContain("outdated-dependency");
  await local.propose("alice", 3, { target: "stable" });
  expect(await local.git("diff", "--name-only", "stable", await local.head(3))).toBe("b\nc\nd");
  await local.submit("alice", await local.head(3), { target: "main", review: 3 });
  await local.propose("mia", 3, { accept: true, withDependencies: true });
  expect(await local.git("ls-tree", "--name-only", "main")).toBe("a\nahead\nb\nc\nd");
  expect(await local.git("ls-tree", "--name-only", "stable")).toBe("a");
});

test("rewording keeps every tree and author, and makes votes stale", async () => {
  const local = await twoBranches();
  const first = await local.commit(local.tip(), { b: "b\n" });
  const second = await local.commit(first, { c: "c\n" });
  await local.submit("alice", second);
  await local.propose("max", 1, { vote: 2 });
  expect(await local.refusal("mia", 1, { reword: [{ commit: first, message: " \n" }] })).toMatch(/is empty/);
  expect(await local.refusal("mia", 1, { reword: [{ commit: first, message: "Change b" }] })).toMatch(
    /says that already/,
  );
  await local.propose("mia", 1, { reword: [{ commit: first.slice(0, 8), message: "\ufeffAdd b\r\n\r\n# Why \r\n" }] });
  const log = (head, format) => local.git("log", `--format=${format}`, `main..${head}`);
  expect(await log(await local.head(1), "%T %an %ad")).toBe(await log(second, "%T %an %ad"));
  expect(await log(await local.head(1), "%B")).toBe("Change c\n\nAdd b\n\n# Why");
  expect((await local.review(1)).votes[0].stale).toBe(true);
});

test("a new message without a Change-Id keeps the old one", async () => {
  const local = await twoBranches();
  const commit = await local.commit(local.tip(), { b: "b\n" }, { message: "Add b\n\nChange-Id: I123" });
  await local.submit("alice", commit);
  await local.propose("alice", 1, { reword: [{ commit, message: "Add the file b" }] });
  expect(await local.git("log", "-1", "--format=%B", await local.head(1))).toBe("Add the file b\n\nChange-Id: I123");
});

test("only its author corrects a comment, the record keeps what it said, and withdrawing it ends its thread", async () => {
  const local = await twoBranches();
  await local.submit("alice", await local.commit(local.tip(), { b: "b\n" }));
  const [id] = await local.propose("bob", 1, { comments: [{ path: "b", line: 1, body: "Teh name", suggestion: "c" }] });
  await local.propose("max", 1, { fork: true });
  expect(await local.refusal("mia", 1, { comments: [{ edit: id, body: "Fine" }] })).toMatch(/only bob/);
  expect(await local.refusal("bob", 1, { comments: [{ edit: id, body: "x", line: 2 }] })).toMatch(
    /only a comment's text/,
  );
  await local.propose("bob", 1, { comments: [{ edit: id, body: "The name" }] });
  for (const number of [1, 2])
    expect(await local.comments(number)).toMatchObject([{ id, body: "The name", edited: true }]);
  expect(await local.git("grep", "-l", "Teh name", "refs/reviews/1/meta")).not.toBe("");
  await local.propose("bob", 1, { comments: [{ withdraw: id }] });
  expect(await local.comments(1)).toMatchObject([{ body: "", withdrawn: true }]);
  for (const number of [1, 2]) expect((await local.review(number)).unresolved).toBe(0);
  expect(await local.refusal("alice", 1, { apply: [id] })).toMatch(/suggested edit/);
});

test("after a move, a push that still rests on the old target is refused", async () => {
  const local = await twoBranches();
  const first = await local.commit(local.tip(), { b: "b\n" });
  await local.submit("alice", first);
  await local.submit("alice", first, { target: "stable", review: 1 });
  const more = await local.commit(first, { c: "c\n" });
  for (const options of [{ review: 1 }, {}])
    expect((await orRefusal(local.submit("alice", more, { target: "stable", ...options }))).message).toMatch(
      /bring along 1 commit of main/,
    );
  expect(await local.submit("alice", await local.commit(await local.head(1), { c: "c\n" }), { target: "stable" })).toBe(
    1,
  );
});

test("a review that was left behind does not take in the commits that moved away", async () => {
  const local = await twoBranches();
  const lower = await local.commit(local.tip(), { b: "b\n" });
  await local.submit("alice", lower);
  const upper = await local.commit(lower, { c: "c\n" }, { by: "bob" });
  await local.submit("bob", upper);
  await local.propose("alice", 1, { target: "stable" });
  const refusal = await orRefusal(local.submit("bob", await local.commit(upper, { d: "d\n" }, { by: "bob" })));
  expect(refusal.message).toMatch(/rest on review 1, which has moved to stable/);
});
