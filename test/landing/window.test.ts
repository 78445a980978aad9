import { expect, test } from "vitest";
import { orRefusal, useLocalSite } from "../kit/in-process.ts";
import { git } from "../kit/programs.ts";

const newProject = useLocalSite();

/** A project with this many independent reviews, of which those in `accepted` are held. */
async function queueOf(count, window, { accepted = count, ...settings } = {}) {
  const local = await newProject({
    files: { "a.c": "one\n" },
    settings: { checks: { required: ["build"], window }, ...settings },
  });
  for (let number = 1; number <= count; number++)
    await local.submit("alice", await local.commit(local.tip(), { [`file-${number}`]: `${number}\n` }));
  for (let number = 1; number <= accepted; number++) await local.accept(number);
  return local;
}

const filesOf = async (local, commit) =>
  (await git(local.repo.gitDir, "ls-tree", "--name-only", commit)).match(/(?<=file-)\d+/g)?.join() ?? "";

/** For each of the reviews, the files of the commit that is being tested for it. */
const tested = (local, ...numbers) =>
  Promise.all(numbers.map((number) => local.candidate(number) && filesOf(local, local.candidate(number))));

test.each(["merge", "rebase", "squash"])(
  "under %s, each accept in the window is tested on those ahead, and those very commits land",
  async (landing) => {
    const local = await queueOf(4, 3, { landing, trailers: ["Accepted-by"] });
    expect(await tested(local, 1, 2, 3, 4)).toEqual(["1", "1,2", "1,2,3", null]);
    const start = local.tip();
    const third = local.candidate(3);
    await local.report(3, "success");
    await local.report(2, "success");
    expect(local.tip()).toBe(start);
    await local.report(1, "success");
    expect(local.tip()).toBe(third);
    expect(await tested(local, 4)).toEqual(["1,2,3,4"]);
  },
);

test("a failure is blamed only once those ahead have landed, and those behind are tested without it meanwhile", async () => {
  const local = await queueOf(3, 3);
  await local.report(2, "failure");
  expect(await local.review(2)).toMatchObject({ stage: "waiting-for-checks", released: undefined });
  expect(await tested(local, 1, 2, 3)).toEqual(["1", "1,2", "1,3"]);
  const third = local.candidate(3);
  await local.report(1, "success");
  expect((await local.review(2)).released).toMatch(/a required check failed on \w+: build/);
  expect(local.candidate(3)).toBe(third);
});

test("when the first fails, those that failed on top of it are built again, and late results change nothing", async () => {
  const local = await queueOf(3, 4);
  const outdated = [local.candidate(2), local.candidate(3)];
  await local.report(2, "failure");
  await local.report(1, "failure");
  expect(await tested(local, 1, 2, 3)).toEqual([null, "2", "2,3"]);
  const start = local.tip();
  for (const state of ["success", "failure"]) for (const commit of outdated) await local.report(commit, state);
  expect([local.tip(), ...(await tested(local, 2, 3))]).toEqual([start, "2", "2,3"]);
});

test("a conflict with one ahead releases nothing until that one has landed", async () => {
  const local = await queueOf(0, 4);
  for (const text of ["two\n", "three\n", "four\n"])
    await local.accept(
      await local.submit("alice", await local.commit(local.tip(), { "a.c": text }, { message: text }), { new: true }),
    );
  expect([local.candidate(2), (await local.review(2)).released]).toEqual([null, undefined]);
  await local.report(1, "failure");
  await local.report(2, "success");
  expect((await local.review(2)).state).toBe("merged");
  expect((await local.review(3)).released).toMatch(/conflicts with main in a.c/);
});

test("a failure halves the window, and each landing widens it again up to its setting", async () => {
  const local = await queueOf(9, 4);
  const sizes = [];
  for (const [number, state] of ["failure", "failure", "success", "success", "success"].entries()) {
    await local.report(number + 1, state);
    sizes.push((await local.repo.refs.list("refs/landing")).size);
  }
  expect(sizes).toEqual([2, 1, 2, 3, 4]);
});

test("an accept jumps the queue, and a failure that came while another was outdated is not held against that one", async () => {
  const local = await queueOf(3, 1, { accepted: 2 });
  const first = local.candidate(1);
  expect(await orRefusal(local.propose("alice", 2, { jump: true }))).toMatchObject({ code: "forbidden" });
  await local.propose("max", 2, { jump: true });
  await local.accept(3, { jump: true });
  expect(await tested(local, 1, 2, 3)).toEqual([null, null, "3"]);
  await local.report(first, "error");
  for (const number of [3, 2]) await local.propose("mia", number, { release: true });
  expect([local.candidate(1), (await local.review(1)).released]).toEqual([first, undefined]);
});

test("a stack is tested once: the upper accept is built on the lower one's commit", async () => {
  const local = await queueOf(1, 4, { landing: "squash" });
  const head = (await local.review(1)).revisions[0].head;
  await local.accept(await local.submit("alice", await local.commit(head, { "file-2": "2\n" }), { new: true }));
  const upper = local.candidate(2);
  await local.report(2, "success");
  await local.report(1, "success");
  expect(local.tip()).toBe(upper);
  expect(await git(local.repo.gitDir, "rev-list", "--count", "main")).toBe("3");
});

const NEEDS_VOTE = { requirements: { votes: [{ value: 1 }] } };

test("an accept that is to land when ready holds up no one, and joins the queue with the last vote", async () => {
  const local = await queueOf(2, 1, { accepted: 0, ...NEEDS_VOTE });
  expect(await orRefusal(local.accept(1))).toMatchObject({ code: "blocked" });
  await local.propose("alice", 1, { reviewers: ["bob"] });
  await local.accept(1, { whenReady: true });
  expect(await local.review(1)).toMatchObject({ stage: "needs-review", turn: ["bob"], hold: { whenReady: true } });
  await local.accept(2, { vote: 1 });
  await local.propose("bob", 1, { vote: 1 });
  expect(await tested(local, 1, 2)).toEqual([null, "2"]);
  await local.report(2, "success");
  await local.report(1, "success");
  expect((await local.review(1)).landing.acceptedBy.user).toBe("mia");
});

test("without checks, the last vote lands it, unless the plan has changed or someone has vetoed it", async () => {
  const local = await queueOf(4, 1, { accepted: 0, checks: {}, ...NEEDS_VOTE });
  for (const number of [1, 2, 3, 4]) await local.accept(number, { whenReady: true });
  await local.propose("alice", 2, { title: "Other words" });
  await local.submit("alice", await local.commit(local.tip(), { "file-3": "other\n" }), { review: 3 });
  await local.propose("max", 4, { vote: -2 });
  await local.propose("max", 4, { vote: 0 });
  for (const number of [1, 2, 3, 4]) await local.propose("bob", number, { vote: 1 });
  expect(await filesOf(local, "main")).toBe("1");
});

test("one accept moves two branches that have checks, or neither", async () => {
  const local = await queueOf(1, 2, { accepted: 0 });
  const start = local.tip();
  await local.setRef("refs/heads/stable", start);
  await local.submit("alice", await local.commit(start, { "file-2": "2\n" }), { target: "stable", depends: [1] });
  await local.accept(2);
  await local.report(1, "success");
  expect([local.tip(), local.tip("stable")]).toEqual([start, start]);
  await local.report(2, "success");
  expect([await filesOf(local, "main"), await filesOf(local, "stable")]).toEqual(["1", "2"]);
});
