import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { gerritComment, gerritUser } from "../kit/foreign.ts";
import { FormClient } from "../kit/form-client.ts";
import { GerritFolder } from "../kit/gerrit-folder.ts";
import { changeId, GerritClients, PYTHON, withChangeId } from "../kit/gerrit.ts";
import { ENV, eventually, gareth, git, run, tryGareth } from "../kit/programs.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const gitReview = systemProgram("git-review", "git-review");
const gerritlib = systemProgram("/usr/lib/python3/dist-packages/gerritlib", "python3-gerritlib");
const gerrit = new GerritClients();
const site = useSite((starting) => gerrit.prepare(starting));
afterAll(() => gerrit.close());

const onSite = (...args) => gareth(...args, "--site", site.dir);
const reviewOf = (project, number) =>
  site.api(`/projects/${encodeURIComponent(project)}/reviews/${number}`, { as: "ada" });

const BOT = `
import os, sys, time
from gerritlib.gerrit import Gerrit
gerrit = Gerrit("127.0.0.1", "zuul", int(sys.argv[1]), sys.argv[2])
gerrit.startWatching()
while gerrit.watcher_thread.state != "consuming":
    time.sleep(0.05)
print(gerrit.getVersion(), flush=True)
while (event := gerrit.getEvent())["type"] != "patchset-created":
    pass
change = event["change"]
gerrit.review(change["project"], "%s,%s" % (change["number"], event["patchSet"]["number"]), "Built", {"verified": 1})
print(gerrit.query(change["number"])["owner"]["username"], flush=True)
os._exit(0)`;

test.skipIf(!gitReview || !gerritlib)(
  "a site moves, and an author, a bot and a maintainer go on as before",
  async () => {
    const folder = new GerritFolder(site.root);
    const rules = `[access "refs/heads/*"]
    read = group Anonymous Users
    label-Code-Review = -2..+2 group Core
    label-Verified = -1..+1 group CI
    submit = group Core
  [access "refs/for/refs/*"]
    push = group Registered Users
  [label "Code-Review"]
    value = +2 Approved
  [label "Verified"]
    value = +1 Works`;
    await folder.project("All-Projects", rules, { code: false });
    await folder.allUsers({ 1: "alice", 2: "mia", 3: "zuul" }, { Core: [2], CI: [3] });
    const tool = await folder.project("moved/tool", "[project]\n\tdescription = A tool\n");
    await tool.change(7001, "moved");
    await tool.update(7001, 2, { footers: ["Patch-set: 1", "Label: Code-Review=+2"] });
    const drafts = `${site.root}/drafts`;
    await onSite("import", "gerrit", await folder.save(), "--draft-rules", drafts);
    // The other tests of this file keep the rules of a new site.
    const before = await git(site.model.repoPath("site"), "show", "main:access.yaml");
    onTestFinished(() => site.append(before.replace(/^[^]*?rules:\n/, "")));
    expect(await onSite("import", "gerrit", folder.dir, "--rules", drafts)).toContain("Imported 1 of 1 project");
    expect((await site.api("/projects/moved%2Ftool")).description).toBe("A tool");
    expect(await onSite("imported", "link", "--by-email")).toContain("gerrit:alice is linked to alice");
    expect(await reviewOf("moved/tool", 7001)).toMatchObject({
      owner: "alice",
      reviewers: ["mia"],
      votes: [{ user: "gerrit:mia", account: "mia", ignored: "no-access" }],
      blockers: [{ code: "votes" }, { code: "checks" }],
    });

    const { path } = await gerrit.key("zuul");
    const bot = spawn(PYTHON, ["-W", "ignore", "-c", BOT, gerrit.port, path], { env: { ...ENV, HOME: site.root } });
    onTestFinished(() => bot.kill());
    await once(bot.stdout, "data");
    const heard = text(bot.stdout);
    const alice = await site.clone("moved/tool", "alice");
    const hostLines = "[gerrit]\nhost=127.0.0.1\nproject=moved/tool.git\ndefaultbranch=main\ndefaultremote=origin\n";
    writeFileSync(`${alice.dir}/.gitreview`, hostLines);
    await run("git", ["review", "-d", "7001"], alice.options());
    await alice.amend({ "moved.c": "better\n" });
    await run("git", ["review"], alice.options());
    expect(await heard).toBe("alice\n");
    await gerrit.ssh("mia", "gerrit review 7001,2 --code-review +2 --submit");
    expect(await reviewOf("moved/tool", 7001)).toMatchObject({ state: "merged", forks: [], votes: [{ user: "mia" }] });
    const repo = site.model.repoPath("moved/tool");
    expect(await git(repo, "rev-parse", "main")).toBe(await alice.head());
    expect(await gareth("audit", repo)).toContain("review 7001: +2 mia");
    await alice.commit({ next: "next\n" }, withChangeId("next"));
    expect(await alice.submit()).toBeGreaterThan(7001);
  },
);

test("a link gives an account its reviews, threads and code, in forks and later imports too, and can be taken back", async () => {
  const folder = new GerritFolder(site.root);
  const source = await folder.project("linking");
  const first = await source.change(8001, "owned", { account: 11 });
  const footers = ["Patch-set: 1", `Reviewer: ${gerritUser(12)}`, "Label: Code-Review=-1"];
  await source.update(8001, 12, { footers, notes: { [first]: [gerritComment("why", 12, { path: "owned.c" })] } });
  await onSite("import", "gerrit", await folder.save());
  await site.configure("linking", { "review.yaml": "requirements: { votes: [{ value: 2 }] }\n" });
  const [bob, max, mia] = await Promise.all(["bob", "max", "mia"].map((user) => site.clone("linking", user)));
  await bob.checkout("refs/reviews/8001/1");
  await bob.amend({ more: "more\n" });
  const fork = await bob.submit();
  await max.do(fork, "vote=+2");
  const { updatedAt } = await reviewOf("linking", 8001);
  expect((await reviewOf("linking", fork)).blockers).toEqual([]);

  expect(await onSite("imported", "list")).toContain("gerrit:11\t-\t1\t2\tGerrit User 11");
  const admin = await FormClient.signedIn(site, "ada");
  await admin.get("/admin/users/max");
  expect((await admin.post("/admin/users/max/imported", { person: "gerrit:11" })).text).toContain("changed 2 reviews");
  await onSite("imported", "link", "gerrit:12", "mia@example.org");
  expect(await reviewOf("linking", 8001)).toMatchObject({ owner: "max", reviewers: ["mia"], turn: ["max"], updatedAt });
  expect((await reviewOf("linking", fork)).votes).toMatchObject([{ user: "max", ignored: "own-code" }]);
  const dashboard = await FormClient.signedIn(site, "max");
  await eventually(async () => (await dashboard.get("/dashboard?project=linking")).text.includes("/reviews/8001"));
  await mia.do(8001, "edit=why", "comment=Why not?", "vote=0");
  expect((await reviewOf("linking", 8001)).votes).toEqual([]);

  await source.change(8500, "later", { account: 11 });
  await source.save();
  await onSite("import", "gerrit", folder.dir);
  expect((await reviewOf("linking", 8500)).owner).toBe("max");
  for (const [args, cause] of [
    [["link", "gerrit:11", "bob"], "gerrit:11 is linked to max"],
    [["link", "11", "bob"], "did you mean gerrit:11?"],
    [["link", "alice", "bob"], 'no review names an imported person "alice"'],
    [["link", "gerrit:12", "nobody"], 'no user "nobody"'],
  ])
    expect((await tryGareth(["imported", ...args, "--site", site.dir])).stderr).toContain(cause);
  await onSite("imported", "unlink", "gerrit:11");
  expect((await reviewOf("linking", 8001)).owner).toBe("gerrit:11");
  expect(await gareth("verify", site.model.repoPath("linking"))).toContain("Intact");
});

test("Depends-On footers become dependencies, by address or by Change-Id, and go when a patch set drops them", async () => {
  const folder = new GerritFolder(site.root);
  const app = await folder.project("needs/app");
  const library = await folder.project("needs/library");
  const on = (...targets) => ({ footers: targets.map((target) => `Depends-On: ${target}`), account: 21 });
  await library.change(9001, "call");
  await app.change(9002, "long", on("https://old.example.org/r/c/needs/library/+/9001/2"));
  await app.change(9003, "short", on("https://old.example.org/#/c/9001/", changeId("long")));
  await app.change(9004, "foreign", on("https://elsewhere.example.org/9001"));
  await app.change(9005, "hen", on(changeId("egg")));
  await app.change(9006, "egg", on(changeId("hen")));
  await folder.project("needs/nothing");
  const args = ["import", "gerrit", await folder.save(), "--url", "https://old.example.org", "--json"];
  const { projects } = JSON.parse(await onSite(...args));
  expect(Object.keys(projects)).toEqual(["needs/app", "needs/library", "needs/nothing"]);
  expect(projects["needs/app"].leftOut).toMatchObject([
    { examples: ["change 9004: https://elsewhere.example.org/9001", `change 9006: ${changeId("hen")}`] },
  ]);
  const needs = async (number) => {
    const header = JSON.parse(
      await git(site.model.repoPath("needs/app"), "show", `refs/reviews/${number}/meta:review.json`),
    );
    return [...header.dependsOn, ...(header.elsewhere ?? []).map((each) => each.number)];
  };
  expect(await Promise.all([9002, 9003, 9004, 9005, 9006].map(needs))).toEqual([[9001], [9002, 9001], [], [9006], []]);

  await app.change(9002, "long", { patchSet: 2, account: 21 });
  await app.save();
  expect(JSON.parse(await onSite(...args)).projects["needs/app"].taken).toMatchObject({
    revisions: 1,
    "changes of dependencies": 1,
  });
  await onSite("imported", "link", "gerrit:21", "bob");
  const bob = await site.clone("needs/app", "bob");
  await bob.checkout("refs/reviews/9003/1");
  await bob.amend({}, withChangeId("short", "Depends-On: https://old.example.org/#/c/9001/"));
  expect(await bob.submit()).toBe(9003);
  expect([await needs(9002), await needs(9003)]).toEqual([[], [9001]]);
  const mia = await site.clone("needs/app", "mia");
  await mia.do(9003, "accept", "with-dependencies");
  expect((await reviewOf("needs/library", 9001)).state).toBe("merged");
});

test("a project that Gerrit hides waits for its rules, and a faulty draft changes nothing", async () => {
  const folder = new GerritFolder(site.root);
  await folder.project("shy", '[access "refs/*"]\n\tread = block group Anonymous Users\n\tread = group Insiders\n');
  await folder.project("orphan", "[access]\n\tinheritFrom = Absent\n");
  await folder.project("broken", "[access\n");
  await folder.project("plain");
  const importing = (...flags) => tryGareth(["import", "gerrit", folder.dir, "--site", site.dir, ...flags]);
  await folder.save();
  const { status, stdout, stderr } = await importing();
  expect([status, stdout.split("\n").at(-2)]).toEqual([1, "Imported 1 of 4 projects"]);
  expect(stderr).toMatch(
    /^broken: error: .*project.config of broken:1[^]*^orphan: .*inherits from Absent[^]*^shy: error: visitors/m,
  );
  const drafts = `${site.root}/faulty`;
  await importing("--draft-rules", drafts);
  expect((await importing("--draft-rules", drafts)).stderr).toContain("may hold your edits");
  const file = `${drafts}/projects/shy/review.yaml`;
  writeFileSync(file, `${readFileSync(file, "utf8")}landng: rebase\n`);
  const tip = await git(site.model.repoPath("site"), "rev-parse", "main");
  expect((await importing("--rules", drafts)).stderr).toMatch(/shy\/review.yaml:\d+:1: .*landng/);
  expect(await git(site.model.repoPath("site"), "rev-parse", "main")).toBe(tip);
});
