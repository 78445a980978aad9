import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { finishJointIntents } from "../../lib/operate/joint-landings.ts";
import { lastEntry } from "../../lib/store/journal.ts";
import { orRefusal, useLocalSite } from "../kit/in-process.ts";
import { gareth } from "../kit/programs.ts";

const newProject = useLocalSite();
const CHECKED = { checks: { required: ["build"], window: 4 } };

/** Each has a review 1. That of `app` depends on that of `lib`. */
async function appAndLib({ app: ofApp = undefined, lib: ofLib = ofApp } = {}) {
  const app = await newProject({ files: { a: "a\n" }, settings: ofApp });
  const lib = await newProject({ files: { l: "l\n" }, settings: ofLib });
  await lib.submit("alice", await lib.commit(lib.tip(), { "new-api": "1\n" }));
  await app.submit("alice", await app.commit(app.tip(), { caller: "1\n" }), { depends: [lib.nameOf(1)] });
  return { app, lib };
}

const states = (...locals) => Promise.all(locals.map(async (local) => (await local.review(1)).state));

function addHook({ repo }, name, script) {
  mkdirSync(join(repo.gitDir, "hooks"), { recursive: true });
  writeFileSync(join(repo.gitDir, "hooks", name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
}

test("a dependency in another project blocks, shows in the preview, and lands in the same step", async () => {
  const { app, lib } = await appAndLib();
  const { name } = lib.project;
  expect((await app.review(1)).blockers).toMatchObject([
    { code: "dependency", elsewhere: { project: name, review: 1 } },
  ]);
  const [shown] = (await app.preview(1)).elsewhere;
  expect((await orRefusal(app.propose("mia", 1, { accept: true }))).message).toContain(lib.nameOf(1));
  await app.accept(1);
  expect([shown.project, shown.targets[0].commit]).toEqual([name, lib.tip()]);
  expect(await states(app, lib)).toEqual(["merged", "merged"]);
  const ofApp = await lastEntry(app.repo);
  const ofLib = await lastEntry(lib.repo);
  expect(ofApp.together).toEqual({ id: ofLib.together.id, others: [ofLib.parent] });
});

test("each project's rules and hooks have their say, and one refusal lands nothing", async () => {
  const { app, lib } = await appAndLib({ lib: { requirements: { votes: [{ value: 1 }] } } });
  expect((await orRefusal(app.accept(1))).message).toMatch(new RegExp(`^in ${lib.project.name}: review 1 needs`));
  await lib.propose("bob", 1, { vote: 1 });
  for (const [refusing, other] of [
    [app, lib],
    [lib, app],
  ]) {
    addHook(other, "pre-receive", "exit 0");
    addHook(refusing, "pre-receive", "exit 1");
    expect(await orRefusal(app.accept(1))).toMatchObject({ code: "hook-declined" });
    expect(await states(app, lib)).toEqual(["open", "open"]);
  }
  addHook(lib, "pre-receive", "exit 0");
  addHook(lib, "post-receive", 'echo "$GARETH_USER" >> heard');
  await app.accept(1);
  expect(readFileSync(join(lib.repo.gitDir, "heard"), "utf8")).toBe("mia\n");
});

test("an accept names the other project's code too", async () => {
  const { app, lib } = await appAndLib();
  const { id } = await app.preview(1);
  await lib.submit("alice", await lib.commit(lib.tip(), { "new-api": "unseen\n" }), { review: 1 });
  for (const plan of [id, undefined])
    expect(await orRefusal(app.propose("mia", 1, { accept: true, withDependencies: true, plan }))).toMatchObject({
      code: "newer-revision",
    });
});

test("changes that need each other queue as one group, and land only when all have passed", async () => {
  const { app, lib } = await appAndLib({ app: CHECKED });
  await lib.propose("alice", 1, { depends: [app.nameOf(1)] });
  await app.report((await app.review(1)).revisions[0].head, "success");
  await lib.accept(1);
  const { candidates, hold, blockers } = await app.review(1);
  expect(blockers.filter(({ hint }) => hint)).toEqual([]);
  expect(candidates.map(({ commit }) => commit)).toEqual([app.candidate(1), lib.candidate(1)]);
  expect(lib.repo.refs.read(`refs/together/${hold.candidate.together}/1`)).toBe(lib.candidate(1));
  await lib.report(1, "success");
  expect(await states(app, lib)).toEqual(["open", "open"]);
  await app.report(1, "success");
  expect(await states(app, lib)).toEqual(["merged", "merged"]);
  expect((await lib.repo.refs.list("refs/together", "refs/landing")).size).toBe(0);
});

test("when one project's branch moves, the other's unchanged commit must pass again, and a late result is left out", async () => {
  const { app, lib } = await appAndLib({ app: CHECKED });
  await app.accept(1);
  const { commit, together } = (await app.review(1)).hold.candidate;
  await app.report(1, "success");
  await lib.setRef("refs/heads/main", await lib.commit(lib.tip(), { other: "x\n" }));
  await lib.report(1, "success");
  await app.report(commit, "success", { together });
  expect([app.candidate(1), ...(await states(app, lib))]).toEqual([commit, "open", "open"]);
  await app.report(1, "success", { together: (await app.review(1)).hold.candidate.together });
  expect(await states(app, lib)).toEqual(["merged", "merged"]);
});

test("an accept behind a group is tested with the group's other commits, again when those change, and not when they land", async () => {
  const { app, lib } = await appAndLib({ app: CHECKED });
  await app.submit("alice", await app.commit(app.tip(), { plain: "1\n" }), { new: true });
  await app.accept(1);
  await app.accept(2);
  const before = (await app.review(2)).hold.candidate;
  await lib.setRef("refs/heads/main", await lib.commit(lib.tip(), { other: "x\n" }));
  await app.report(2, "failure", { together: before.together });
  const { candidates, hold } = await app.review(2);
  expect(candidates).toMatchObject([{ commit: before.commit }, { commit: lib.candidate(1), ahead: true }]);
  await lib.report(1, "success");
  await app.report(1, "success");
  await app.report(2, "success", { together: hold.candidate.together });
  expect((await app.review(2)).state).toBe("merged");
  expect((await app.repo.refs.list("refs/together")).size).toBe(0);
});

test.each([
  ["fails", (lib) => lib.report(1, "failure"), "a required check failed in another project"],
  ["is taken back", (lib) => lib.propose("alice", 1, { release: true }), "taken back in another project"],
  ["is retitled", (lib) => lib.propose("alice", 1, { title: "Other" }), "changed after the accept"],
  ["is abandoned", (lib) => lib.propose("alice", 1, { abandon: true }), "changed after the accept"],
  ["is vetoed", (lib) => lib.propose("max", 1, { vote: -2 }), "in another project cannot land"],
])("a group is released in every project when its dependency %s", async (_, happen, reason) => {
  const { app, lib } = await appAndLib({ app: CHECKED });
  await app.accept(1);
  await happen(lib);
  expect(await app.review(1)).toMatchObject({ hold: undefined, released: expect.stringContaining(reason) });
  expect([(await lib.review(1)).hold, app.candidate(1), lib.candidate(1)]).toEqual([undefined, null, null]);
});

test("an accept whose dependency is in a queue by itself waits for that, and is then tested on its own", async () => {
  const { app, lib } = await appAndLib({ app: CHECKED });
  await lib.accept(1);
  await app.accept(1);
  expect(app.candidate(1)).toBeNull();
  await lib.report(1, "success");
  await app.report(1, "success");
  expect(await states(app, lib)).toEqual(["merged", "merged"]);
});

test("a dependency's failure by itself is not taken for that of the group which waited for it", async () => {
  const { app, lib } = await appAndLib({ app: CHECKED });
  await lib.accept(1);
  await app.accept(1);
  await lib.report(1, "failure");
  await lib.report(1, "success");
  await app.report(1, "success");
  expect(await states(app, lib)).toEqual(["merged", "merged"]);
});

test("a vote in another project sets off an accept that waited for it", async () => {
  const { app, lib } = await appAndLib({ lib: { requirements: { votes: [{ value: 1 }] } } });
  await app.accept(1, { whenReady: true });
  expect(await states(app, lib)).toEqual(["open", "open"]);
  await lib.propose("bob", 1, { vote: 1 });
  expect(await states(app, lib)).toEqual(["merged", "merged"]);
});

test("a fork, a split and a combination keep a dependency in another project", async () => {
  const { app } = await appAndLib();
  const first = (await app.review(1)).revisions[0].head;
  await app.submit("alice", await app.commit(first, { more: "2\n" }), { review: 1 });
  await app.propose("bob", 1, { fork: true });
  await app.propose("alice", 1, { split: [first] });
  const { id } = (await app.review(1)).elsewhere[0];
  await app.propose("alice", 1, { removeDepends: [id] });
  await app.propose("alice", 1, { combine: 3 });
  for (const number of [1, 2]) expect((await app.review(number)).elsewhere).toMatchObject([{ id }]);
});

test("a landing that its writer could apply in only one project is finished by the site", async () => {
  const { app, lib } = await appAndLib();
  const broken = vi.spyOn(lib.repo.refs, "update").mockRejectedValue(new Error("No space left on device"));
  expect((await orRefusal(app.accept(1))).message).toContain("recorded, but is not yet applied");
  broken.mockRestore();
  expect(await states(app, lib)).toEqual(["merged", "open"]);
  await finishJointIntents(app.project.site);
  expect(await states(app, lib)).toEqual(["merged", "merged"]);
  await gareth("verify", lib.repo.gitDir);
});
