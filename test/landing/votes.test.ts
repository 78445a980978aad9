import { expect, test } from "vitest";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { useLocalSite } from "../kit/in-process.ts";
import { git } from "../kit/programs.ts";

const newProject = useLocalSite();

const files = { "a.c": "one\n" };
const NEEDS_VOTE = { votes: [{ value: 2 }] };
const codes = ({ blockers }) => blockers.map(({ code }) => code);

async function withReview(settings) {
  const local = await newProject({ files, settings });
  const head = await local.commit(local.tip(), { x: "x\n" });
  await local.submit("alice", head);
  return { local, head };
}

test("a squash message that is set after a vote makes it stale, until the voter votes again", async () => {
  const { local } = await withReview({ landing: "squash", trailers: ["Reviewed-by"], requirements: NEEDS_VOTE });
  await local.propose("bob", 1, { vote: 2 });
  await local.propose("alice", 1, { squashMessage: "Something else" });
  expect(await local.review(1)).toMatchObject({ votes: [{ stale: true }], blockers: [{ code: "votes" }] });
  expect((await local.preview(1)).commits[0].message).toBe("Something else\n");
  await local.propose("bob", 1, { vote: 2 });
  expect((await local.preview(1)).commits[0].message).toBe("Something else\n\nReviewed-by: bob <bob@example.org>\n");
});

test("a new title makes a vote stale only when a merge commit would carry it", async () => {
  const { local } = await withReview({ requirements: NEEDS_VOTE });
  await local.propose("bob", 1, { vote: 2 });
  await local.propose("alice", 1, { title: "Something else" });
  expect(codes(await local.review(1))).toEqual([]);
  await local.setRef("refs/heads/main", await local.commit(local.tip(), { m: "m\n" }));
  expect(codes(await local.review(1))).toEqual(["votes"]);
});

test("a vote does not cover a commit that a rewound target gives back to the review", async () => {
  const local = await newProject({ files });
  const start = local.tip();
  const first = await local.commit(start, { x: "x\n" });
  await local.submit("alice", await local.commit(first, { y: "y\n" }));
  await local.setRef("refs/heads/main", first);
  await local.propose("bob", 1, { vote: 1 });
  await local.setRef("refs/heads/main", start);
  expect((await local.review(1)).votes).toMatchObject([{ stale: true }]);
});

test("whoever pushes a commit onto a review meets no requirement by their vote, until that commit is gone", async () => {
  const { local, head } = await withReview({
    requirements: { ...NEEDS_VOTE, owners: [{ paths: "*", from: "user:mia" }] },
  });
  await local.submit("mia", await local.commit(head, { y: "y\n" }, { by: "mia" }), { review: 1 });
  await local.propose("mia", 1, { vote: 2 });
  expect(await local.review(1)).toMatchObject({
    votes: [{ ignored: "own-code" }],
    blockers: [{ code: "votes" }, { code: "owners" }],
  });
  await local.submit("alice", head);
  await local.propose("mia", 1, { vote: 2 });
  expect(codes(await local.review(1))).toEqual([]);
});

test("code stays its pusher's own when the owner squashes it into theirs", async () => {
  const { local, head } = await withReview({ requirements: NEEDS_VOTE });
  await local.submit("mia", await local.commit(head, { y: "by mia\n" }, { by: "mia" }), { review: 1 });
  await local.submit("alice", await local.commit(local.tip(), { x: "x\n", y: "by mia\n" }), { review: 1 });
  await local.propose("mia", 1, { vote: 2 });
  expect(await local.review(1)).toMatchObject({ warnings: [], blockers: [{ code: "votes" }] });
});

test("code stays its pusher's own when they abandon it and someone else pushes it", async () => {
  const local = await newProject({ files });
  const head = await local.commit(local.tip(), { x: "x\n" }, { by: "mia" });
  await local.submit("mia", head);
  await local.propose("mia", 1, { abandon: true });
  await local.submit("bob", head);
  await expect(local.propose("mia", 2, { accept: true })).rejects.toThrow('"self-merge"');
});

test("a rebase is no authorship", async () => {
  const { local } = await withReview({ requirements: NEEDS_VOTE });
  await local.setRef("refs/heads/main", await local.commit(local.tip(), { m: "m\n" }));
  await local.propose("mia", 1, { vote: 2, rebase: true, accept: true });
  expect((await local.review(1)).state).toBe("merged");
});

test("a voter who can no longer view the project neither counts nor is credited", async () => {
  const { local } = await withReview({ landing: "squash", trailers: ["Reviewed-by"], requirements: NEEDS_VOTE });
  await local.propose("bob", 1, { vote: 2 });
  await editSiteFiles(local.project.site, { message: "Shut Bob out" }, async (read) => ({
    "access.yaml": (await read("access.yaml")).replace(
      "to: [everyone]",
      `to: [everyone]\n    projects: ["*", "!${local.project.name}"]\n  - allow: [view]\n    to: ["user:alice", "group:maintainers"]`,
    ),
  }));
  expect(await local.review(1)).toMatchObject({ votes: [{ ignored: "no-access" }], blockers: [{ code: "votes" }] });
  await local.propose("mia", 1, { vote: 2, accept: true });
  expect(await git(local.repo.gitDir, "log", "-1", "--format=%(trailers)", "main")).toBe(
    "Reviewed-by: mia <mia@example.org>",
  );
});
