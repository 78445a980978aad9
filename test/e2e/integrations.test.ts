import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { contextFor } from "../../lib/plugins/context.ts";
import { journalRead } from "../kit/delivery.ts";
import { FormClient } from "../kit/form-client.ts";
import { jenkinsStandIn } from "../kit/jenkins.ts";
import { attempt, eventually, git, run } from "../kit/programs.ts";
import { addRemote, allowLoopback } from "../kit/remotes.ts";
import { useSite } from "../kit/suite.ts";

let jenkins, called;
let proxied;
const site = useSite(async (fresh) => {
  jenkins = await jenkinsStandIn();
  await fresh.addUser("jenkins", ["maintainers"]);
  called = await jenkinsStandIn();
  const jobs = "{ built: team/build, misnamed: nothing, doomed: team/build, proxied: team/build }";
  allowLoopback(
    fresh,
    `plugins:\n  git-flow: {}\n  jenkins: { url: "${jenkins.url}", user: gareth, token: api-token, pollSeconds: 0.03, jobs: ${jobs} }\n` +
      `  slow: { use: jenkins, url: "${called.url}", user: gareth, token: api-token, account: jenkins, pollSeconds: 3600, jobs: { called: team/build } }\n`,
  );
});
afterAll(() => [jenkins, called].forEach((each) => each.stop()));

async function statusOf({ repo }, commit, context = "jenkins") {
  const { status, output } = await attempt("git", ["notes", "--ref=ci", "show", commit], { cwd: repo });
  return status === 0 ? JSON.parse(output).statuses[context] : undefined;
}

test("git-flow: branches find their targets, a release is tagged and merged back, and a conflict opens a review", async () => {
  const project = await site.project({
    people: ["alice", "mia"],
    settings: "plugins:\n  git-flow: { tagPrefix: v }\n",
  });
  const { alice, mia } = project;
  const summary = (number) => eventually(async () => (await project.comments(number))[0]?.body);
  await mia.commit({ version: "next\n" });
  await mia.push("HEAD:refs/heads/develop");
  await mia.commit({ "pushed.c": "one\n" });
  await mia.push("HEAD:refs/heads/feature/pushed");
  expect(await eventually(async () => (await project.api("/reviews")).items[0])).toMatchObject({ target: "develop" });

  await alice.commit({ notes: "1.0\n" });
  await alice.push("HEAD:refs/for/release/1.0");
  await mia.do(2, "accept");
  expect(await summary(2)).toBe("Tagged as v1.0. Merged back into develop.");
  expect(await project.tip("v1.0^{tag}^{commit}")).toBe(await project.tip());
  expect(await project.tip("develop^2")).toBe(await project.tip());
  await git(project.repo, "fsck", "--strict");

  const fork = await addRemote(site, "alice", { project: project.name, fork: true });
  await alice.commit({ version: "1.0.1\n" });
  await alice.git(
    "push",
    "-q",
    fork.url.replace("://", `://alice:${site.tokens.alice}@`),
    "HEAD:refs/heads/hotfix/1.0.1",
  );
  await fork.fetch();
  await mia.do(3, "accept");
  expect(await summary(3)).toMatch(
    /^Tagged as v1.0.1. Review 4 merges it back into develop, because .* conflicts with develop in version/,
  );
  expect(await project.review(4)).toMatchObject({ target: "develop", state: "open" });

  await alice.commit({ notes: "again\n" });
  await alice.push("HEAD:refs/for/hotfix/1.0");
  expect((await mia.tryDo(5, "accept")).output).toContain("the tag v1.0 exists");
});

test("git-flow: a server that is killed between the steps of a release finishes it, once", async () => {
  const project = await site.project({ people: ["alice", "mia"], settings: "plugins:\n  git-flow: {}\n" });
  const { alice, mia, repo } = project;
  await mia.commit({ version: "next\n" });
  await mia.push("HEAD:refs/heads/develop");
  await alice.commit({ notes: "1.0\n" });
  await alice.push("HEAD:refs/for/release/1.0");
  // The project's own hook holds the server before each step, until the test has killed it there once.
  const mark = `${site.root}/held-$(basename $1)`;
  const hook = `#!/bin/sh\n[ $1 = refs/heads/main ] || [ -e ${mark} ] || { touch ${mark}; while kill -0 $PPID; do sleep 0.1; done; }\n`;
  mkdirSync(`${repo}/hooks/update.d`, { recursive: true });
  writeFileSync(`${repo}/hooks/update.d/hold`, hook, { mode: 0o755 });
  await mia.do(1, "accept");
  for (const [step, tags] of [
    ["1.0", ""],
    ["develop", "1.0"],
  ]) {
    await eventually(() => existsSync(`${site.root}/held-${step}`));
    expect([await git(repo, "tag"), await project.tip("develop")]).toEqual([tags, await mia.head()]);
    await site.restart("SIGKILL");
  }
  await journalRead(site, project.name);
  expect([await project.tip("1.0^{commit}"), await project.tip("develop^2")]).toEqual(
    Array(2).fill(await project.tip()),
  );

  // No hook runs once the review of a conflict has opened, so the state of a crash there is made by hand.
  await alice.commit({ version: "1.0.1\n" });
  await alice.push("HEAD:refs/for/hotfix/1.0.1");
  await site.server.stop();
  writeFileSync(`${site.root}/held-1.0.1`, "");
  const offline = await site.clone(project.name, "mia", "hooks");
  await offline.do(2, "accept");
  const submission = { target: "develop", head: await project.tip(), name: "merge-back/1.0.1" };
  await contextFor(site.model, "git-flow", {}).submit("mia", project.name, submission);
  await site.restart();
  await journalRead(site, project.name);
  const said = async (number) => (await project.comments(number)).map(({ body }) => body.split(",")[0]);
  expect([await said(1), await said(2)]).toEqual([
    ["Tagged as 1.0. Merged back into develop."],
    ["Tagged as 1.0.1. Review 3 merges it back into develop"],
  ]);
});

test("Jenkins builds revisions and held accepts, whichever side restarts meanwhile", async () => {
  const project = await site.project({
    name: "built",
    people: ["alice", "mia"],
    settings: "checks: { required: [jenkins] }\n",
  });
  const { alice, mia } = project;
  const queued = () => eventually(() => jenkins.queue[0]);
  const reaches = (commit, state) => eventually(async () => (await statusOf(project, commit))?.state === state);
  await alice.propose({ "b.c": "one\n" });
  const head = await alice.head();
  await queued();
  const first = jenkins.begin();
  expect(first.asked).toMatchObject({
    GARETH_REF: "refs/reviews/1/1",
    GARETH_COMMIT: head,
    GARETH_URL: `${site.url}/built.git`,
  });
  first.end("UNSTABLE");
  await reaches(head, "failure");
  expect((await statusOf(project, head)).url).toBe(`${jenkins.url}/job/team/job/build/1/`);

  await mia.commit({ "c.c": "two\n" });
  await mia.push("HEAD:main");
  await mia.do(1, "accept");
  await queued();
  jenkins.queue.length = 0;
  await queued();
  jenkins.down = true;
  await site.restart("SIGKILL");
  const second = jenkins.begin();
  second.end("SUCCESS");
  Object.assign(jenkins, { left: [], down: false });
  await eventually(async () => (await project.review(1)).state === "merged");
  expect(second.asked).toMatchObject({ GARETH_REF: "refs/landing/1", GARETH_COMMIT: await project.tip() });
  expect([jenkins.builds.length, jenkins.queue]).toEqual([2, []]);
});

test("Jenkins's callback brings the result without waiting for the timer", async () => {
  const project = await site.project({ name: "called", people: ["alice"] });
  await project.alice.propose({ "b.c": "one\n" });
  await eventually(() => called.queue[0]);
  called.begin().end("SUCCESS");
  expect((await fetch(`${site.url}/plugins/slow/finished`, { method: "POST" })).status).toBe(202);
  await eventually(async () => (await statusOf(project, await project.alice.head(), "slow"))?.state === "success");
});

test.each([404, 403])("a build outlasts a proxy that answers %i in Jenkins's place, at each step", async (status) => {
  proxied ??= await site.project({ name: "proxied", people: ["alice"] });
  const outage = async (meanwhile) => {
    Object.assign(jenkins, { down: status, refusals: 0 });
    await meanwhile();
    await eventually(() => jenkins.refusals > 10);
    jenkins.down = false;
  };
  const description = async () => (await statusOf(proxied, await proxied.alice.head())).description;
  const builds = jenkins.builds.length;
  await outage(() => proxied.alice.propose({ [`${status}.c`]: "one\n" }));
  await eventually(() => jenkins.queue[0]);
  let build;
  await outage(() => (build = jenkins.begin()));
  await eventually(async () => (await description()).endsWith("is running"));
  await outage(() => build.end("SUCCESS"));
  await eventually(async () => (await description()).endsWith("success"));
  expect([jenkins.builds.length, jenkins.queue]).toEqual([builds + 1, []]);
});

test("a job that Jenkins lacks shows as an error on the commit", async () => {
  const project = await site.project({ name: "misnamed", people: ["alice"] });
  await project.alice.propose({ "b.c": "one\n" });
  const head = await project.alice.head();
  await eventually(async () => (await statusOf(project, head))?.state === "error");
  expect((await statusOf(project, head)).description).toBe("Jenkins answered 404 to starting the job nothing");
});

test("the build of a project that is deleted meanwhile is forgotten", async () => {
  const { alice } = await site.project({ name: "doomed", people: ["alice"] });
  await alice.propose({ "b.c": "one\n" });
  await eventually(() => jenkins.queue[0]);
  const runs = contextFor(site.model, "jenkins", {}).store("runs");
  const isFollowed = () => runs.entries().some(([, { project }]) => project === "doomed");
  expect(isFollowed()).toBe(true);
  await (await FormClient.signedIn(site, "ada")).post("/p/doomed/-/delete", { name: "doomed" });
  jenkins.begin().end("SUCCESS");
  await eventually(() => !isFollowed());
});

test("the manual's recipe tests each revision and held accept once, with git alone", async () => {
  const project = await site.project({ people: ["alice", "mia", "max"], settings: "checks: { required: [build] }\n" });
  const recipe = /```sh\n(git fetch[^`]*)/.exec(readFileSync("docs/integrations.md", "utf8"))[1];
  const serve = () => run("sh", ["-ec", recipe.replace("make check", "test ! -e broken")], project.max.options());
  expect(recipe.trim().split("\n").length).toBeLessThanOrEqual(10);
  await project.mia.propose({ broken: "yes\n" });
  await project.alice.propose({ "b.c": "one\n" });
  await project.max.commit({ "c.c": "two\n" });
  await project.max.push("HEAD:main");
  await project.mia.do(2, "accept");
  await serve();
  expect((await statusOf(project, await project.mia.head(), "build")).state).toBe("failure");
  expect((await project.review(2)).state).toBe("merged");
  const before = await project.refs();
  await serve();
  expect(await project.refs()).toBe(before);
});
