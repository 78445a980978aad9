import { expect, test } from "vitest";
import { readCommit } from "../../lib/git/commits.ts";
import { useLocalSite } from "../kit/in-process.ts";
import { numbered } from "../kit/site.ts";

const newProject = useLocalSite();

const OBJECTED = { unresolved: 1, blockers: [{ code: "veto" }] };

/** A review of two commits. With `objected`, it has a veto and a thread on the first. */
async function withSeries({ settings = undefined, objected = true } = {}) {
  const local = await newProject({ files: { "a.c": "one\n" }, settings });
  const first = await local.commit(local.tip(), { x: "x\n" });
  const head = await local.commit(first, { y: "y\n" });
  await local.submit("alice", head);
  const object = () => local.propose("mia", 1, { vote: -2, comments: [{ path: "x", line: 1, body: "No" }] });
  if (objected) await object();
  return { local, first, head, object };
}

async function amended(local, commit, files) {
  const { parents, author, message } = await readCommit(local.repo, commit);
  return local.commit(parents[0], files, { author, message: message.trim() });
}

test("a fork that an owner's rewrite makes has the veto and all unresolved threads", async () => {
  const { local, head } = await withSeries({ settings: { rewrites: "fork" } });
  await local.propose("bob", 1, { comments: [{ body: "And in general", resolved: false }] });
  expect(await local.submit("alice", await amended(local, head, { y: "other\n" }))).toBe(2);
  expect(await local.review(2)).toMatchObject({ ...OBJECTED, unresolved: 2 });
});

test("an unresolved thread stays one through a split and a combination", async () => {
  const { local, first } = await withSeries();
  await local.propose("alice", 1, { split: [first] });
  expect([(await local.review(1)).unresolved, (await local.review(2)).unresolved]).toEqual([0, 1]);
  await local.propose("alice", 1, { combine: 2 });
  expect(await local.review(1)).toMatchObject(OBJECTED);
});

test("a second review of the same commits has the objections to the first", async () => {
  const { local, head } = await withSeries();
  expect(await local.review(await local.submit("bob", head, { new: true }))).toMatchObject(OBJECTED);
});

test("abandoning a review and pushing a rewrite of it shakes off no objection", async () => {
  const { local, first } = await withSeries();
  await local.propose("alice", 1, { abandon: true });
  const again = await local.submit("alice", await amended(local, first, { x: "x\nmore\n" }));
  expect(await local.review(again)).toMatchObject(OBJECTED);
});

test("objections reach a fork that was made before them, and are lifted there too", async () => {
  const { local, object } = await withSeries({ objected: false });
  await local.propose("bob", 1, { fork: true });
  const [thread] = await object();
  expect(await local.review(2)).toMatchObject(OBJECTED);
  await local.propose("mia", 1, { vote: 1, comments: [{ replyTo: thread, resolved: true }] });
  expect(await local.review(2)).toMatchObject({ unresolved: 0, blockers: [], votes: [] });
});

test("a restored review has the objections that its commits met meanwhile", async () => {
  const { local, head } = await withSeries({ objected: false });
  await local.propose("alice", 1, { abandon: true });
  await local.propose("mia", await local.submit("alice", head), { vote: -2 });
  await local.propose("alice", 1, { restore: true });
  expect((await local.review(1)).blockers).toMatchObject([{ code: "veto" }]);
});

test("a review that only rests on a vetoed one has no objection of its own", async () => {
  const { local, head } = await withSeries();
  const upper = await local.submit("bob", await local.commit(head, { z: "z\n" }, { by: "bob" }));
  expect(await local.review(upper)).toMatchObject({ unresolved: 0, votes: [] });
});

const lines = (word) => numbered(6, word);

test("objections follow a commit that is squashed into the review below", async () => {
  const local = await newProject();
  const lower = await local.commit(local.tip(), { x: lines("x") });
  await local.submit("alice", await local.commit(lower, { y: lines("y") }), { each: true });
  await local.propose("mia", 2, { vote: -2, comments: [{ path: "y", line: 1, body: "No" }] });
  expect(await local.submit("alice", await amended(local, lower, { x: lines("x"), y: lines("y") }))).toBe(1);
  expect(await local.review(1)).toMatchObject(OBJECTED);
});

test("objections follow an abandoned series that is squashed under other words", async () => {
  const { local } = await withSeries();
  await local.propose("alice", 1, { abandon: true });
  await local.submit("alice", await local.commit(local.tip(), { x: "x\n", y: "y\n" }, { message: "Fresh words" }));
  expect(await local.review(2)).toMatchObject(OBJECTED);
});

test("objections follow a commit that is dropped, and then picked into a review of its own", async () => {
  const { local, first, head } = await withSeries({ objected: false });
  await local.propose("mia", 1, { vote: -2, comments: [{ path: "y", line: 1, body: "No" }] });
  await local.submit("alice", await amended(local, first, { x: "x\nmore\n" }), { review: 1 });
  const { author, message } = await readCommit(local.repo, head);
  await local.submit("alice", await local.commit(local.tip(), { y: "y\n" }, { author, message: message.trim() }));
  expect(await local.review(2)).toMatchObject(OBJECTED);
});

test("objections that come just after a split reach the part that has their code", async () => {
  const { local, first } = await withSeries({ objected: false });
  await local.propose("alice", 1, { split: [first] });
  await local.propose("mia", 1, { revision: 1, vote: -2, comments: [{ path: "x", line: 1, body: "No" }] });
  expect(await local.review(2)).toMatchObject(OBJECTED);
});

test("a review that only shares a line with another gets none of its objections", async () => {
  const local = await newProject({ files: { "a.c": numbered(60) } });
  const adding = (after) => ({ "a.c": numbered(60).replace(`line ${after}\n`, "$&return null;\n") });
  await local.submit("alice", await local.commit(local.tip(), adding(10), { message: "One" }));
  await local.propose("mia", 1, { vote: -2 });
  await local.submit("bob", await local.commit(local.tip(), adding(50), { message: "Another" }));
  expect((await local.review(2)).votes).toEqual([]);
});

test("someone whose review is squashed into another cannot approve that one", async () => {
  const local = await newProject();
  const lower = await local.commit(local.tip(), { x: lines("x") });
  await local.submit("alice", lower);
  await local.submit("mia", await local.commit(lower, { y: lines("y") }), { new: true });
  await local.submit("alice", await amended(local, lower, { x: lines("x"), y: lines("y") }), { review: 1 });
  await local.propose("mia", 1, { vote: 2 });
  expect((await local.review(1)).votes).toMatchObject([{ user: "mia", ignored: "own-code" }]);
});

test("someone whose commit is dropped and picked again still cannot approve it", async () => {
  const local = await newProject();
  const first = await local.commit(local.tip(), { x: "x\n" });
  await local.submit("alice", first);
  const hers = await local.commit(first, { y: "y\n" });
  await local.submit("mia", hers, { review: 1 });
  const again = await amended(local, first, { x: "x\nmore\n" });
  await local.submit("alice", again, { review: 1 });
  const { author, message } = await readCommit(local.repo, hers);
  await local.submit("alice", await local.commit(again, { y: "y\n" }, { author, message: message.trim() }), {
    review: 1,
  });
  await local.propose("mia", 1, { vote: 2 });
  expect((await local.review(1)).votes).toMatchObject([{ user: "mia", ignored: "own-code" }]);
});

test("a commit that replaces another only by its subject is said to drop it", async () => {
  const local = await newProject({ files: { "a.c": numbered(60) } });
  const fixing = (line) =>
    local.commit(
      local.tip(),
      { "a.c": numbered(60).replace(`line ${line}\n`, `fixed ${line}\n`) },
      { message: "Fix typo" },
    );
  const first = await fixing(5);
  await local.submit("alice", first);
  expect(await local.submit("alice", await fixing(7))).toBe(1);
  expect((await local.review(1)).revisions[1].dropped).toEqual([{ user: "alice", commits: [first] }]);
});
