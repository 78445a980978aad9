import { expect, test } from "vitest";
import { git } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { expectRefusal, useSite } from "../kit/suite.ts";

const site = useSite();

const paths = async (api, number) => (await api(`/reviews/${number}/diff`)).files.map(({ path }) => path);
const codes = ({ blockers }) => blockers.map(({ code }) => code);

async function stack(person, ...names) {
  const commits = [];
  for (const name of names) commits.push(await person.commit({ [name]: `${name}\n` }));
  return commits;
}

test("each opens one review for each commit, and each shows only its own diff", async () => {
  const { alice, api, review } = await site.project();
  await stack(alice, "x", "y", "z");
  await alice.push("HEAD:refs/for/main/cleanup", "each");
  expect(await Promise.all([1, 2, 3].map((number) => paths(api, number)))).toEqual([["x"], ["y"], ["z"]]);
  expect(await review(3)).toMatchObject({ dependsOn: [2], series: "cleanup" });
});

test("one push of a rewritten stack revises each of its reviews", async () => {
  const { alice, bob, review } = await site.project();
  const [x, y, z] = await stack(alice, "x", "y", "z");
  await alice.submit("each");
  await bob.do(3, "vote=+1");
  await alice.git("checkout", "-q", x);
  await alice.amend({ x: "better\n" });
  await alice.git("cherry-pick", y, z);
  expect(await alice.submit()).toBe(3);
  const reviews = await Promise.all([1, 2, 3].map(review));
  expect(reviews.map(({ revisions }) => revisions.at(-1).kind)).toEqual(["change", "rebase", "rebase"]);
  expect(reviews[2]).toMatchObject({ dependsOn: [2], votes: [{ stale: false }] });
});

test("commits on top extend one's own review, but under a new name or on another's they depend on it", async () => {
  const { alice, bob, review } = await site.project();
  await alice.propose({ x: "x\n" });
  expect(await alice.propose({ y: "y\n" })).toBe(1);
  expect(await alice.propose({ z: "z\n" }, "name=next")).toBe(2);
  expect(await alice.propose({ w: "w\n" }, "new")).toBe(3);
  await bob.checkout("refs/reviews/1/2");
  expect(await bob.propose({ b: "b\n" })).toBe(4);
  expect((await Promise.all([2, 3, 4].map(review))).map(({ dependsOn }) => dependsOn)).toEqual([[1], [2], [1]]);
});

test("open dependencies are listed, and land only with with-dependencies, all or none", async () => {
  const project = await site.project();
  const { alice, mia, review, tip } = project;
  await stack(alice, "x", "y");
  await alice.submit("each");
  await expectRefusal(project, () => mia.tryDo(2, "accept"), "depends on the open review 1 (Change x)");
  await mia.do(2, "vote=-2");
  await expectRefusal(project, () => mia.tryDo(2, "accept", "with-dependencies"), "mia voted -2 on review 2");
  await mia.do(2, "vote=+1", "accept", "with-dependencies");
  expect([await tip(), (await review(1)).state]).toEqual([await alice.head(), "merged"]);
});

test.each(["merge", "rebase", "squash"])(
  "under %s, when the first of a stack lands, the next keeps its diff and lands too",
  async (mode) => {
    const { alice, mia, api, repo, review } = await site.project({ settings: `landing: ${mode}\n` });
    const [x] = await stack(alice, "x", "y");
    await alice.submit("each");
    await mia.commit({ m: "m\n" });
    await mia.push("HEAD:main");
    await mia.do(1, "accept");
    await alice.amend({ y: "better\n" });
    expect(await alice.submit()).toBe(2);
    expect([await paths(api, 2), codes(await review(2))]).toEqual([["y"], []]);
    await mia.do(2, "accept");
    expect(await git(repo, "ls-tree", "--name-only", "main")).toBe("a.c\nm\nx\ny");
    expect((await git(repo, "rev-list", "main")).includes(x)).toBe(mode === "merge");
  },
);

test("a review on an old revision of another says so, never lands the old commits, and can be rebased", async () => {
  const project = await site.project();
  const { alice, mia, review, repo } = project;
  const [x] = await stack(alice, "x", "y");
  await alice.submit("each");
  await alice.git("checkout", "-q", x);
  await alice.amend({ x: "better\n" });
  await alice.submit();
  expect((await review(2)).blockers[0].message).toBe(
    "review 2 rests on revision 1 of review 1, which has moved to revision 2",
  );
  await expectRefusal(project, () => mia.tryDo(2, "accept", "with-dependencies"), "rests on revision 1");
  await mia.do(1, "accept");
  await expectRefusal(project, () => mia.tryDo(2, "accept"), `in neither the review nor main: ${x.slice(0, 10)}`);
  await mia.do(2, "rebase", "accept");
  expect(await git(repo, "rev-list", "main")).not.toContain(x);
});

test("commits in no branch and no open review are part of the review above them", async () => {
  const { alice, review } = await site.project();
  await alice.propose({ x: "x\n" });
  await alice.do(1, "abandon");
  expect((await review(await alice.propose({ y: "y\n" }))).revisions[0].commits).toHaveLength(2);
});

test("the server rebases a whole stack, and votes stay current", async () => {
  const { alice, bob, mia, review } = await site.project();
  await stack(alice, "x", "y", "z");
  await alice.submit("each");
  await bob.do(1, "vote=+1");
  const tip = await mia.commit({ m: "m\n" });
  await mia.push("HEAD:main");
  await alice.do(2, "rebase=stack");
  const [first, second, third] = await Promise.all([1, 2, 3].map(review));
  expect([first, second, third].map(({ revisions }) => revisions[1].base)).toEqual([
    tip,
    first.revisions[1].head,
    second.revisions[1].head,
  ]);
  expect(first.votes[0].stale).toBe(false);
});

test("declared dependencies form any graph without a cycle", async () => {
  const project = await site.project();
  const { alice, bob, mia, review, repo } = project;
  await alice.propose({ x: "x\n" });
  await bob.propose({ y: "y\n" });
  await alice.checkout();
  await alice.propose({ z: "z\n" }, "depends=1,2");
  await expectRefusal(project, () => alice.tryDo(1, "depends=3"), "would depend on each other");
  expect((await review(3)).dependsOn).toEqual([1, 2]);
  await mia.do(3, "accept", "with-dependencies");
  expect(await git(repo, "ls-tree", "--name-only", "main")).toBe("a.c\nx\ny\nz");
});

test("a split makes dependent parts, and comments go with their lines", async () => {
  const { alice, bob, api, review, comments } = await site.project();
  const first = await alice.commit({ "a.c": `${numbered(60)}from first\n` });
  const second = await alice.commit({ "a.c": `top\n${numbered(60)}from first\n` }, "Add a top");
  await stack(alice, "z");
  await alice.submit();
  await bob.act(1, {
    vote: 1,
    comments: [
      { path: "a.c", line: 62, body: "On first" },
      { path: "z", line: 1, body: "On last" },
    ],
  });
  await alice.do(1, `split=${first.slice(0, 8)},${second}`);
  expect((await Promise.all([2, 3, 1].map(review))).map(({ dependsOn, votes }) => [dependsOn, votes[0].stale])).toEqual(
    [
      [[], false],
      [[2], false],
      [[3], false],
    ],
  );
  expect(await paths(api, 1)).toEqual(["z"]);
  expect(await comments(2)).toMatchObject([{ author: "bob", body: "On first", line: 61, outdated: false }]);
  expect((await comments(1)).map(({ movedTo }) => movedTo)).toEqual([2, undefined]);
});

test("the first commits can be accepted while the rest stays open, but not past a veto", async () => {
  const project = await site.project();
  const { alice, mia, review, tip } = project;
  const [, y, z] = await stack(alice, "x", "y", "z");
  await alice.submit();
  await mia.do(1, "vote=-2");
  await expectRefusal(project, () => mia.tryDo(1, "accept", `up-to=${y}`), "voted -2");
  await mia.do(1, "vote=0", "accept", `up-to=${y}`);
  expect(await tip()).toBe(y);
  expect(await review(1)).toMatchObject({ state: "open", blockers: [], revisions: [{}, { commits: [z] }] });
});

test("a combined review redirects, and its head ref still resolves", async () => {
  const { name, alice, bob, review, comments, tip } = await site.project();
  const commits = await stack(alice, "x", "y");
  await alice.submit("each");
  await bob.act(1, { comments: [{ path: "x", line: 1, body: "Kept" }] });
  await alice.do(2, "combine=1");
  const dropped = await review(1);
  expect(dropped).toMatchObject({ state: "combined", combinedInto: 2 });
  expect(await review(2)).toMatchObject({ dependsOn: [], revisions: [{}, { commits }] });
  expect(await comments(2)).toMatchObject([{ author: "bob", line: 1, outdated: false }]);
  expect(await tip(`refs/review-heads/${dropped.id}`)).toBe(commits[0]);
  expect((await fetch(`${site.url}/p/${name}/-/reviews/1`)).url).toMatch(/reviews\/2$/);
});

test("rewriting someone else's review forks it, with links, watchers and comments", async () => {
  const { alice, bob, mia, review, comments } = await site.project();
  await alice.propose({ x: "one\n" }, "name=fix", "r=mia");
  await mia.act(1, { comments: [{ path: "x", line: 1, body: "Hm" }] });
  await bob.checkout("refs/review/fix");
  await bob.amend({ x: "zero\none\n" });
  expect(await bob.submit()).toBe(2);
  expect(await review(2)).toMatchObject({ forkOf: 1, name: "fix+1", owner: "bob", reviewers: ["mia"], cc: ["alice"] });
  expect(await review(1)).toMatchObject({ forks: [2], revisions: [{}] });
  expect(await comments(2)).toMatchObject([{ line: 2 }]);
  await bob.amend({ x: "again\n" });
  expect(await bob.submit("name=fix")).toBe(2);
  await mia.do(1, "fork");
  expect((await review(3)).name).toBe("fix+2");
});

test("a project can choose that every rewrite forks", async () => {
  const { alice, review } = await site.project({ settings: "rewrites: fork\n" });
  await alice.propose({ x: "one\n" });
  expect(await alice.propose({ y: "y\n" })).toBe(1);
  await alice.amend({ y: "two\n" });
  expect((await review(await alice.submit())).forkOf).toBe(1);
});

test("reviews and commits take tags", async () => {
  const { alice, review } = await site.project();
  await alice.propose({ x: "x\n" }, "tag=parser,slow");
  const head = await alice.head();
  await alice.do(1, "no-tag=slow");
  await alice.do(1, "tag=backport", `commit=${head}`);
  expect(await review(1)).toMatchObject({ tags: ["parser"], commitTags: { [head]: ["backport"] } });
});
