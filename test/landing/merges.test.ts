import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { asItStands } from "../../lib/landing/change.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { reviewDiff } from "../../lib/views/diff.ts";
import { useLocalSite } from "../kit/in-process.ts";
import { git } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";

const newProject = useLocalSite();

const TEXT = numbered(30);
const OWNED = { owners: [{ paths: "owned/**", from: "user:max" }] };
const codes = (list) => list.map(({ code }) => code);
const show = (local, path) => git(local.repo.gitDir, "show", `main:${path}`);

async function moveMain(local, files, fields = {}) {
  await local.setRef("refs/heads/main", await local.commit(local.tip(), files, { by: "mia", ...fields }));
  return local.tip();
}

async function shownPaths(local, number) {
  const { files } = await reviewDiff(local.repo, await asItStands(local.project, await readReview(local.repo, number)));
  return files.map(({ path }) => path);
}

test("a merge in a stack that undoes a landed fix shows that, and needs the fix's owner", async () => {
  const local = await newProject({ files: { "owned/f": "broken\n" }, settings: { requirements: OWNED } });
  const lower = await local.commit(local.tip(), { x: "x\n" });
  await local.submit("alice", lower);
  const fix = await moveMain(local, { "owned/f": "fixed\n" });
  await local.submit("alice", await local.commit(lower, { y: "y\n" }, { parents: [lower, fix] }), { new: true });
  expect(await shownPaths(local, 2)).toEqual(["owned/f", "y"]);
  expect(codes((await local.review(2)).blockers)).toEqual(["owners", "dependency"]);
});

test("when the target moves an edited file into an owned folder, the review says so and needs the owner", async () => {
  const local = await newProject({ files: { f: TEXT }, settings: { requirements: OWNED } });
  await local.submit("alice", await local.commit(local.tip(), { f: `${TEXT}more\n` }));
  await moveMain(local, { f: null, "owned/f": TEXT });
  expect(await local.review(1)).toMatchObject({
    blockers: [{ code: "owners" }],
    warnings: [{ code: "beyond-diff", files: ["owned/f"] }],
  });
});

test("a file that one commit adds and the next removes is pointed out, and needs its owner", async () => {
  const local = await newProject({ files: { f: TEXT }, settings: { requirements: OWNED } });
  const first = await local.commit(local.tip(), { "owned/key": "secret\n", x: "x\n" });
  await local.submit("alice", await local.commit(first, { "owned/key": null }));
  expect(await local.review(1)).toMatchObject({ blockers: [{ code: "owners" }], warnings: [{ files: ["owned/key"] }] });
});

test("a squash of a review that merged the target in leaves a later revert standing", async () => {
  const local = await newProject({ files: { f: "old\n" }, settings: { landing: "squash" } });
  const lower = await local.commit(local.tip(), { x: "x\n" });
  await local.submit("alice", lower);
  const edit = await moveMain(local, { f: "new\n" });
  await local.submit("alice", await local.commit(lower, { y: "y\n", f: "new\n" }, { parents: [lower, edit] }), {
    new: true,
  });
  expect(await shownPaths(local, 2)).toEqual(["y"]);
  await moveMain(local, { f: "old\n" });
  await local.propose("mia", 2, { accept: true, withDependencies: true });
  expect([await show(local, "f"), await show(local, "y")]).toEqual(["old", "y"]);
});

test("a merge driver that an administrator has installed merges the files that the target gives it", async () => {
  const local = await newProject({
    files: { "gcc/.gitattributes": "ChangeLog merge=changelog\n", "gcc/ChangeLog": "start\n" },
  });
  await local.submit("alice", await local.commit(local.tip(), { "gcc/ChangeLog": "alice\nstart\n" }));
  await moveMain(local, { "gcc/ChangeLog": "mia\nstart\n" });
  expect(codes((await local.review(1)).blockers)).toEqual(["conflict"]);
  await git(local.repo.gitDir, "config", "merge.changelog.driver", "git merge-file --union %A %O %B");
  expect(codes((await local.review(1)).blockers)).toEqual([]);
  await local.propose("mia", 1, { accept: true });
  expect(await show(local, "gcc/ChangeLog")).toBe("mia\nalice\nstart");
});

test.each(["merge", "rebase", "squash"])("under %s, a review's own attributes choose no driver", async (landing) => {
  const local = await newProject({ files: { f: "start\n" }, settings: { landing } });
  const mark = join(local.repo.gitDir, "driver-ran");
  await git(local.repo.gitDir, "config", "merge.mine.driver", `touch ${mark}`);
  const first = await local.commit(local.tip(), { ".gitattributes": "f merge=mine\n" });
  await local.submit("alice", await local.commit(first, { f: "alice\n" }), { each: true });
  await moveMain(local, { f: "mia\n" });
  await expect(local.propose("mia", 2, { accept: true, withDependencies: true })).rejects.toThrow(
    "conflicts with main in f",
  );
  expect(existsSync(mark)).toBe(false);
});

test("a file marked -merge that both sides edit is a conflict", async () => {
  const local = await newProject({ files: { ".gitattributes": "f -merge\n", f: TEXT } });
  await local.submit("alice", await local.commit(local.tip(), { f: `top\n${TEXT}` }));
  await moveMain(local, { f: `${TEXT}bottom\n` });
  expect((await local.review(1)).blockers).toMatchObject([{ code: "conflict", files: ["f"] }]);
});

test.each(["merge", "rebase", "squash"])(
  "under %s, a review that was picked by hand is blocked, saying so",
  async (landing) => {
    const local = await newProject({ files: { f: TEXT }, settings: { landing } });
    await local.submit("alice", await local.commit(local.tip(), { x: "x\n" }));
    const tip = await moveMain(local, { x: "x\n" });
    await expect(local.propose("mia", 1, { accept: true })).rejects.toThrow("main already has what review 1 changes");
    expect([local.tip(), codes((await local.review(1)).blockers)]).toEqual([tip, ["already-landed"]]);
  },
);

test("a squash of what the target has by a larger commit makes no empty commit", async () => {
  const local = await newProject({ files: { f: TEXT }, settings: { landing: "squash" } });
  await local.submit("alice", await local.commit(local.tip(), { x: "x\n" }));
  await moveMain(local, { x: "x\n", y: "y\n" });
  await expect(local.propose("mia", 1, { accept: true })).rejects.toThrow("nothing to land");
});

test("new work on top of a review that was squashed is only the new work", async () => {
  const local = await newProject({ files: { f: TEXT }, settings: { landing: "squash" } });
  const head = await local.commit(await local.commit(local.tip(), { x: "1\n" }), { x: "2\n" });
  await local.propose("mia", await local.submit("alice", head), { accept: true });
  const more = await local.commit(head, { x: "3\n" });
  expect((await local.review(await local.submit("alice", more))).revisions[0].commits).toEqual([more]);
  await local.propose("mia", 2, { accept: true });
  expect(await show(local, "x")).toBe("3");
});

test("a squash that would lose the ancestry of a merged branch is refused", async () => {
  const local = await newProject({ files: { f: TEXT }, settings: { landing: "squash" } });
  const release = await local.commit(local.tip(), { fix: "fix\n" });
  await local.setRef("refs/heads/release", release);
  const tip = await moveMain(local, { m: "m\n" });
  await local.submit("alice", await local.commit(tip, { fix: "fix\n" }, { parents: [tip, release] }));
  await expect(local.propose("mia", 1, { accept: true })).rejects.toThrow(
    "merges release, and a squash would lose that ancestry",
  );
});

test("a fixup commit is pointed out, and stops nothing", async () => {
  const local = await newProject({ files: { f: TEXT } });
  const first = await local.commit(local.tip(), { x: "1\n" });
  await local.submit("alice", await local.commit(first, { x: "2\n" }, { message: "fixup! Change x" }));
  expect(await local.review(1)).toMatchObject({ blockers: [], warnings: [{ code: "fixup" }] });
});

test("a rebase keeps a commit's unknown headers, and not its signature", async () => {
  const local = await newProject({ files: { f: TEXT }, settings: { landing: "rebase" } });
  const otherHeaders = ["change-id zzzzkkkk", "gpgsig one\n two", "x-note first\n second"];
  await local.submit("alice", await local.commit(local.tip(), { x: "x\n" }, { otherHeaders }));
  await moveMain(local, { m: "m\n" });
  await local.propose("mia", 1, { accept: true });
  expect(await git(local.repo.gitDir, "cat-file", "commit", "main")).toMatch(
    /\+0000\nchange-id zzzzkkkk\nx-note first\n second\n\nChange x$/,
  );
});

test("terminal escapes in a title or a comment are spelled out in every git log", async () => {
  const local = await newProject({ files: { f: TEXT } });
  await local.submit("alice", await local.commit(local.tip(), { x: "x\n" }), { title: "Red \x1b[31m" });
  await moveMain(local, { m: "m\n" });
  await local.propose("mia", 1, { comment: "Clear \x1b[2J", accept: true });
  const log = await git(local.repo.gitDir, "log", "--format=%B", "main", "refs/reviews/1/meta");
  expect([log.includes("\x1b"), log.includes("Merge review 1: Red \\x1b[31m")]).toEqual([false, true]);
});
