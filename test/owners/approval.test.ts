import { expect, test } from "vitest";
import { isNamedAsOwner } from "../../lib/landing/owner-names.ts";
import { openCopy } from "../../lib/site/project.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { reviewView } from "../../lib/views/review.ts";
import { useLocalSite } from "../kit/in-process.ts";

const newProject = useLocalSite();

async function owned(text, { ownersFile = "CODEOWNERS", ...more } = {}) {
  const files = {
    "keys/a": "one\ntwo\nthree\n",
    "docs/a": "a\n",
    ...(text === undefined ? {} : { [ownersFile]: text }),
  };
  const local = await newProject({ files, settings: { requirements: { ownersFile, ...more } } });
  const open = async (change, options = {}) => local.submit("alice", await local.commit(local.tip(), change), options);
  const told = async (number, kind = "blockers") => (await local.review(number))[kind].map(({ message }) => message);
  return { local, open, told };
}

test("owners are asked, and each must approve their paths before the review lands", async () => {
  const { local, open, told } = await owned("keys/ bob@example.org\ndocs/ @org/maintainers\n");
  const number = await open({ "keys/a": "new\n", "docs/a": "new\n", free: "new\n" });
  expect((await local.review(number)).reviewers).toEqual(["bob", "mia", "max"]);
  expect(await told(number)).toEqual([
    "review 1 needs approval from bob@example.org for keys/a",
    "review 1 needs approval from @org/maintainers for docs/a",
  ]);
  await local.propose("max", number, { vote: 1 });
  await expect(local.propose("mia", number, { accept: true })).rejects.toThrow("bob@example.org for keys/a");
  await local.propose("bob", number, { vote: 1 });
  await local.propose("mia", number, { accept: true });
  expect((await local.review(number)).state).toBe("merged");
});

test("the review's own version of the file decides nothing, but its mistakes are told", async () => {
  const { local, open, told } = await owned("* @bob\n");
  const number = await open({ CODEOWNERS: "* @max @ghost\nkeys/ bob\n", "keys/a": "new\n" });
  await local.propose("max", number, { vote: 2 });
  expect(await told(number)).toEqual(["review 1 needs approval from @bob for CODEOWNERS, keys/a"]);
  expect(await told(number, "warnings")).toEqual([
    expect.stringContaining("in review 1, CODEOWNERS:1: @ghost is no group"),
    expect.stringContaining('in review 1, CODEOWNERS:2: "bob" is not'),
  ]);
});

test("moving a file out of a folder, or changing it and changing it back, needs the folder's owner", async () => {
  const { local, open, told } = await owned("keys/ @bob\n");
  await open({ "keys/a": null, moved: "one\ntwo\nthree\n" });
  const changed = await local.commit(local.tip(), { "keys/a": "new\n" });
  await local.submit("alice", await local.commit(changed, { "keys/a": "one\ntwo\nthree\n", b: "b\n" }), { new: true });
  for (const number of [1, 2]) {
    expect(await told(number)).toEqual([`review ${number} needs approval from @bob for keys/a`]);
    expect((await local.review(number)).reviewers).toEqual(["bob"]);
  }
});

test("an owner's vote on their own code, or on older code, approves nothing", async () => {
  const { local, open, told } = await owned("keys/ @alice @bob\n");
  const number = await open({ "keys/a": "new\n" });
  await local.propose("alice", number, { vote: 1 });
  await local.propose("bob", number, { vote: 1 });
  expect(await told(number)).toEqual([]);
  await open({ "keys/a": "newer\n" }, { review: number });
  expect(await told(number)).toEqual(["review 1 needs approval from one of @alice, @bob for keys/a"]);
});

test("unknown people, bad lines and a missing file block, and say why", async () => {
  const { local, open, told } = await owned("keys/ @ghost\ndocs/ mia\n");
  await open({ "keys/a": "new\n", "docs/a": "new\n" });
  await expect(local.propose("mia", 1, { vote: 2, accept: true })).rejects.toMatchObject({ code: "blocked" });
  expect(await told(1)).toEqual([
    "review 1 needs approval from @ghost for keys/a",
    "review 1 cannot be approved for docs/a, because CODEOWNERS:2 names no owner",
  ]);
  expect(await told(1, "warnings")).toHaveLength(2);
  expect(await isNamedAsOwner(local.project.site, "ghost")).toBe(true);
  expect(await isNamedAsOwner(local.project.site, "newcomer")).toBe(false);
  const without = await owned(undefined);
  await without.open({ CODEOWNERS: "" });
  expect(await without.told(1)).toEqual(["the owners of review 1 are not known: in main, CODEOWNERS is missing"]);
});

test("a project that only asks is not blocked, and asks no one twice", async () => {
  const { local, open, told } = await owned("keys/ @bob\ndocs/ @max\n", { askOwnersOnly: true });
  const reviewers = async () => (await local.review(1)).reviewers;
  await open({ "keys/a": "new\n" }, { wip: true });
  expect(await reviewers()).toEqual([]);
  await local.propose("alice", 1, { wip: false });
  expect(await reviewers()).toEqual(["bob"]);
  await local.propose("bob", 1, { removeReviewers: ["bob"] });
  await open({ "keys/a": "new\n", "docs/a": "new\n" }, { review: 1 });
  expect(await reviewers()).toEqual(["max"]);
  expect(await told(1)).toEqual([]);
});

test("a review that is moved or copied asks the owners of its new branch", async () => {
  const { local, open } = await owned("docs/ @mia\n");
  await local.setRef("refs/heads/stable", await local.commit(local.tip(), { CODEOWNERS: "keys/ @bob\n" }));
  await open({ "keys/a": "new\n" });
  await local.propose("mia", 1, { accept: true, backport: ["stable"] });
  expect(await local.review(2)).toMatchObject({ target: "stable", reviewers: expect.arrayContaining(["bob"]) });
  const moved = await open({ "keys/b": "new\n" });
  await local.propose("alice", moved, { target: "stable" });
  expect((await local.review(moved)).reviewers).toEqual(["bob"]);
});

test("a copy, which has no accounts, gives the site's verdict after each vote", async () => {
  const { local, open } = await owned("[Keys][2] @maintainers\nkeys/\n[Docs]\ndocs/ bob@example.org\n");
  await open({ "keys/a": "new\n", "docs/a": "new\n" });
  const copy = await openCopy(local.repo.gitDir);
  const left = [];
  for (const user of ["mia", "bob", "max"]) {
    await local.propose(user, 1, { vote: 1 });
    const { blockers, owners } = await local.review(1);
    expect(await reviewView(copy, await readReview(copy.repo, 1))).toMatchObject({ blockers, owners });
    left.push(blockers.length);
  }
  copy.repo.close();
  expect(left).toEqual([2, 1, 0]);
});

test("in MAINTAINERS, a reviewer is asked but only a maintainer approves", async () => {
  const entry = "KEYS\nM:\tBob <bob@example.org>\nR:\tMax <max@example.org>\nF:\tkeys/\n";
  const { local, open, told } = await owned(entry, { ownersFile: "MAINTAINERS" });
  await open({ "keys/a": "new\n" });
  expect((await local.review(1)).reviewers).toEqual(["bob", "max"]);
  await local.propose("max", 1, { vote: 2 });
  expect(await told(1)).toEqual(["review 1 needs approval from bob@example.org for keys/a (KEYS)"]);
});
