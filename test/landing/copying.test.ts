// Backports and reverts, checked against git's own, and where a change has got to.
import { describe, expect, test } from "vitest";
import { readCommit } from "../../lib/git/commits.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { inclusionsOf } from "../../lib/views/included.ts";
import { orRefusal, useLocalSite } from "../kit/in-process.ts";
import { git } from "../kit/programs.ts";

const newProject = useLocalSite();

/** Review 1 has two commits. Main has moved on since, and `old` has another text in the file of the second. */
async function project(landing = "merge") {
  const local = await newProject({ files: { a: "a\n", b: "b\n" }, settings: { landing } });
  const start = local.tip();
  await local.setRef("refs/heads/stable", start);
  await local.setRef("refs/heads/old", await local.commit(start, { b: "other\n" }));
  await local.setRef("refs/heads/main", await local.commit(start, { ahead: "x\n" }));
  const first = await local.commit(landing === "fast-forward" ? local.tip() : start, { a: "a, fixed\n" });
  const second = await local.commit(first, { b: "b, fixed\n" });
  await local.submit("alice", second);
  return Object.assign(local, {
    commits: [first, second],
    git: (...args) => git(local.repo.gitDir, ...args),
    head: async (number) => (await local.review(number)).revisions.at(-1).head,
    land: (number) => local.propose("mia", number, { accept: true, withDependencies: true }),
    async where(number = 1) {
      const { items } = await inclusionsOf(local.project, await readReview(local.repo, number));
      return Object.fromEntries(items.map(({ name, how }) => [name, how]));
    },
  });
}

describe.each(["merge", "rebase", "squash", "fast-forward"])("after a landing by %s", (landing) => {
  test("a backport has just the change, and a revert undoes just that", async () => {
    const local = await project(landing);
    const before = local.tip();
    await local.land(1);
    await local.setRef("refs/tags/v1", local.tip());
    await local.propose("bob", 1, { backport: ["stable", "old"] });
    expect(await local.review(1)).toMatchObject({
      backports: [2],
      failedBackports: [{ target: "old", reason: expect.stringMatching(/in b$/) }],
    });
    expect(await local.review(2)).toMatchObject({ backportOf: 1, target: "stable", owner: "bob" });
    const head = await local.head(2);
    expect(await local.git("diff", "--name-only", "stable", head)).toBe("a\nb");
    const [, named] = /\(cherry picked from commit (\w+)\)$/.exec(await local.git("log", "-1", "--format=%B", head));
    expect(await local.git("branch", "--format=%(refname:short)", "--contains", named)).toBe("main");
    expect(await orRefusal(local.propose("bob", 1, { backport: ["stable"] }))).toMatchObject({ code: "nothing-new" });
    await local.land(2);
    expect(await local.where()).toEqual({ main: "landed", stable: "picked", v1: "landed" });

    await local.propose("bob", 1, { revert: true, comment: "It breaks the build." });
    expect([(await local.review(1)).reverts, (await local.review(3)).revertOf]).toEqual([[3], 1]);
    await local.land(3);
    expect(await local.git("diff", before, "main")).toBe("");
    expect(await local.where()).toEqual({ main: "reverted", stable: "picked", v1: "landed" });
    expect(await orRefusal(local.propose("bob", 1, { revert: true }))).toMatchObject({ code: "nothing-new" });
    expect((await local.where(2)).main).toBe("reverted");
    await local.propose("bob", 3, { revert: true });
    await local.propose("alice", 4, { vote: 1 });
    expect((await local.review(4)).votes).toMatchObject([{ ignored: "own-code" }]);
    await local.land(4);
    expect((await local.where()).main).toBe("landed");

    await local.propose("bob", 3, { backport: ["stable"] });
    await local.land(5);
    expect((await local.where()).stable).toBe("reverted");
    await local.propose("bob", 1, { backport: ["stable"] });
    await local.land(6);
    expect((await local.where()).stable).toBe("picked");
  });
});

test("a backport asked of an open review is opened at the landing, for who asked; a conflict does not stop that", async () => {
  const local = await project();
  await local.propose("bob", 1, { backport: ["stable", "old"] });
  expect((await local.review(1)).backports).toEqual([]);
  await local.land(1);
  expect(await local.review(1)).toMatchObject({
    state: "merged",
    backports: [2],
    failedBackports: [{ target: "old" }],
  });
  expect(await local.review(2)).toMatchObject({ owner: "bob", votes: [] });
  const message = `Fix b\n\n(cherry picked from commit ${local.commits[1]})`;
  await local.submit("bob", await local.commit(local.tip("old"), { b: "other, fixed\n" }, { message }), {
    target: "old",
  });
  expect(await local.review(1)).toMatchObject({ backports: [2, 3], failedBackports: undefined });
  expect(await local.review(3)).toMatchObject({ backportOf: 1, cc: ["alice"] });
});

test("chosen commits are backported alone, and a series as a stack", async () => {
  const local = await project("rebase");
  await local.submit("alice", await local.commit(local.commits[1], { a: "a, fixed twice\n" }), { new: true });
  await local.land(2);
  await local.propose("bob", 1, { backport: ["old"], backportCommits: [local.commits[0].slice(0, 10)] });
  await local.land(3);
  expect((await local.where()).old).toBe("partly");
  await local.propose("bob", 2, { backport: ["stable"], backportSeries: true });
  expect(await local.review(5)).toMatchObject({ backportOf: 2, dependsOn: [4] });
  await local.land(5);
  expect(await local.git("diff", "--name-only", "stable", "main")).toBe("ahead");
});

test("a copy that does not name its original is found by its patch, or by its author and subject", async () => {
  const local = await project();
  await local.land(1);
  const applied = await local.commit(local.tip("stable"), { a: "a, fixed\n" }, { by: "max", message: "Take a fix" });
  await local.setRef("refs/tags/v0", applied);
  const { author, message } = await readCommit(local.repo, local.commits[1]);
  await local.setRef("refs/heads/stable", await local.commit(applied, { b: "b, adapted\n" }, { author, message }));
  await local.setRef("refs/heads/old", await local.commit(local.tip("old"), { a: "unrelated\n" }));
  expect(await local.where()).toEqual({ main: "landed", stable: "picked", v0: "partly" });
});

test("a revert that conflicts names its files, and an open review cannot be reverted", async () => {
  const local = await project();
  expect(await orRefusal(local.propose("bob", 1, { revert: true }))).toMatchObject({
    hint: expect.stringContaining("abandon"),
  });
  await local.land(1);
  await local.setRef("refs/heads/main", await local.commit(local.tip(), { b: "later\n" }));
  const { message, hint } = await orRefusal(local.propose("bob", 1, { revert: true }));
  expect(`${message}; ${hint}`).toMatch(/conflicts with later changes in b; .*git revert -m 1/);
});

test("a series that waited for its landing stops at a conflict", async () => {
  const local = await project();
  await local.submit("alice", await local.commit(local.commits[1], { c: "c\n" }), { new: true });
  await local.propose("bob", 2, { backport: ["old"], backportSeries: true });
  await local.land(2);
  expect(await local.review(2)).toMatchObject({
    backports: [],
    failedBackports: [{ reason: expect.stringContaining("review 1") }],
  });
});

test("requests for one branch add up, a veto outlives an abandoned backport, and a split one stays linked", async () => {
  const local = await project();
  for (const [user, commit] of [
    ["mia", 0],
    ["bob", 1],
  ])
    await local.propose(user, 1, { backport: ["stable"], backportCommits: [local.commits[commit]] });
  await local.land(1);
  const { owner, revisions } = await local.review(2);
  expect([owner, revisions[0].commits.length]).toEqual(["mia", 2]);
  await local.propose("max", 2, { vote: -2 });
  await local.propose("mia", 2, { abandon: true });
  await local.propose("bob", 1, { backport: ["stable"] });
  const again = await local.review(3);
  expect(again.blockers).toMatchObject([{ code: "veto" }]);
  await local.propose("bob", 3, { split: [again.revisions[0].commits[0]] });
  expect([(await local.review(4)).backportOf, (await local.review(1)).backports]).toEqual([1, [2, 3, 4]]);
});

test("what someone changed in a merge commit is never left out unasked", async () => {
  const local = await project();
  const parents = [local.commits[1], local.tip()];
  await local.submit("alice", await local.commit(parents[0], { ahead: "x\n", extra: "x\n" }, { parents }), {
    review: 1,
  });
  await local.land(1);
  expect((await orRefusal(local.propose("bob", 1, { backport: ["stable"] }))).message).toMatch(
    /makes changes in its merge commit/,
  );
  await local.propose("bob", 1, { backport: ["stable"], backportCommits: local.commits });
  await local.land(2);
  expect((await local.where()).stable).toBe("partly");
});

test("a backport that landed by a merge is reverted with that merge, and so is a reverted revert brought back", async () => {
  const local = await project();
  const landBehind = async (number) => {
    await local.setRef("refs/heads/stable", await local.commit(local.tip("stable"), { [`other-${number}`]: "x\n" }));
    await local.land(number);
    return (await local.where()).stable;
  };
  await local.land(1);
  await local.propose("bob", 1, { backport: ["stable"] });
  expect(await landBehind(2)).toBe("picked");
  await local.propose("bob", 2, { revert: true });
  expect(await landBehind(3)).toBe("reverted");
  await local.propose("bob", 3, { revert: true });
  expect(await landBehind(4)).toBe("picked");
});

test("a veto on a backport meets the same change when that is restored or moved to its branch", async () => {
  const local = await project();
  await local.setRef("refs/heads/next", await local.commit(local.tip("stable"), { next: "x\n" }));
  await local.land(1);
  await local.propose("bob", 1, { backport: ["stable", "next"] });
  await local.propose("bob", 2, { abandon: true });
  await local.propose("alice", 1, { backport: ["stable"] });
  await local.propose("max", 4, { vote: -2, comments: [{ path: "a", line: 1, body: "Not for stable." }] });
  expect((await local.review(3)).blockers).toEqual([]);
  await local.propose("bob", 2, { restore: true });
  await local.propose("bob", 3, { target: "stable" });
  for (const number of [2, 3])
    expect(await local.review(number)).toMatchObject({ blockers: [{ code: "veto" }], unresolved: 1 });
});
