import { expect, test } from "vitest";
import { readCommit } from "../../lib/git/commits.ts";
import { useLocalSite } from "../kit/in-process.ts";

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
