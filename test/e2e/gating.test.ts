import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { behindTheOthers } from "../../lib/operate/joint-landings.ts";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { CHROMIUM, openMenu, press, sees, seriousFindings, useBrowser } from "../kit/browser.ts";
import { journalRead } from "../kit/delivery.ts";
import { jenkinsStandIn } from "../kit/jenkins.ts";
import { killDuringLandings } from "../kit/joint-faults.ts";
import { eventually, gareth, git, run } from "../kit/programs.ts";
import { expectRefusal, useSite } from "../kit/suite.ts";

let jenkins;
const site = useSite(async (fresh) => {
  jenkins = await jenkinsStandIn();
  await fresh.addUser("jenkins", ["maintainers"]);
  const options = `url: "${jenkins.url}", user: gareth, token: api-token, pollSeconds: 0.05, jobs: { built: team/build }`;
  writeFileSync(join(fresh.dir, "site.yaml"), `plugins:\n  jenkins: { ${options} }\n`);
  const rules = [
    { allow: ["view"], to: ["everyone"], projects: ["**", "!secret/**", "!site"] },
    { allow: ["submit"], to: ["signed-in"] },
    { allow: ["view", "accept", "push", "report-status"], to: ["group:maintainers"] },
    { allow: ["administer"], to: ["group:admins"] },
  ];
  await editSiteFiles(fresh.model, { message: "Hide some" }, async () => ({
    "access.yaml": JSON.stringify({ rules }),
  }));
});
const open = useBrowser(site);
afterAll(() => jenkins.stop());

const WINDOW = "checks: { required: [build], window: 4 }\n";
const pageOf = ({ name }, number) => `${site.url}/p/${name}/-/reviews/${number}`;

async function acceptAll({ api }, number, more = {}) {
  const { plan } = await api(`/reviews/${number}`, { as: "mia" });
  return api(`/reviews/${number}/actions`, {
    as: "mia",
    body: { accept: true, withDependencies: true, plan, ...more },
  });
}

test("a footer declares a dependency, which outlives a rename, lands by a push with no server, and leaves whole mirrors", async () => {
  const lib = await site.project({ name: "tools/lib", people: ["alice"] });
  const app = await site.project({ people: ["alice", "mia"], transport: "hooks" });
  await lib.alice.propose({ api: "new\n" });
  await app.alice.commit({ caller: "new\n" }, `Call it\n\nDepends-On: ${pageOf(lib, 7)}`);
  await expectRefusal(app, () => app.alice.tryPush("HEAD:refs/for/main"), /Depends-On: .*tools\/lib has no review 7/);
  await app.alice.amend(
    {},
    `Call it\r\n\r\nDepends-On: https://elsewhere.example/1\r\ndepends-on: ${pageOf(lib, 1)}?to=1\r\n`,
  );
  expect(await app.alice.push("HEAD:refs/for/main")).toContain("depends on tools/lib#1, which is open");
  await site.api("/projects/tools%2Flib/rename", { as: "ada", body: { name: "base/lib" } });
  const moved = await site.model.findProject("base/lib");
  const copies = [moved, await site.model.findProject(app.name)].map((project, at) => ({
    project,
    path: `${site.root}/copy-${at}.git`,
  }));
  await gareth("mirror", site.remote("base/lib"), copies[0].path);
  expect(await app.mia.do(1, "accept", "with-dependencies")).toContain("in base/lib: review 1 landed on main");
  await gareth("mirror", site.remote(app.name), copies[1].path);
  expect(await gareth("verify", copies[1].path)).toContain("Intact");
  expect(await git(moved.repo.gitDir, "ls-tree", "--name-only", "main")).toContain("api");
  // A backup that had made these two copies would make the first again.
  expect((await behindTheOthers(copies)).map(({ path }) => path)).toEqual([copies[0].path]);
});

test("a private project's name and words reach neither an outsider nor the public project's record", async () => {
  const secret = await site.project({
    name: "secret/plans",
    people: ["max"],
    settings: "checks: { required: [hush] }\n",
  });
  const app = await site.project({ people: ["alice", "max"] });
  await secret.max.propose({ "hush.c": "new\n" });
  await app.alice.propose({ caller: "new\n" });
  await expectRefusal(app, () => app.alice.tryDo(1, "depends=secret/plans#1"), /there is no project "secret\/plans"/);
  await app.max.commit({ other: "new\n" }, `Other\n\nDepends-On: ${pageOf(secret, 1)}`);
  await expectRefusal(
    app,
    () => app.max.tryPush("HEAD:refs/for/main"),
    /would show the name[^]*-o '?depends=secret\/plans#1/,
  );
  await app.max.do(1, "depends=secret/plans#1");
  const seen = [await app.alice.do(1, "comment=Well?")];
  const look = async () => {
    const paths = ["/reviews/1", "/reviews/1/preview", "/queue", "/events"].map(
      (path) => `/api/1/projects/${app.name}${path}`,
    );
    for (const path of [
      ...paths,
      ...["reviews/1", "reviews/1/landing", "queue"].map((page) => `/p/${app.name}/-/${page}`),
    ])
      seen.push(
        await (await fetch(site.url + path, { headers: { authorization: `Bearer ${site.tokens.alice}` } })).text(),
      );
  };
  const { candidates } = (await acceptAll(app, 1)).review;
  await look();
  const failure = { context: "hush", state: "failure", description: "hush.c is broken" };
  await secret.api(`/commits/${candidates[1].commit}/statuses`, { as: "max", body: failure });
  await look();
  expect(seen[0]).toContain("an open review in a project that you may not view");
  expect((await app.review(1)).released).toBe("a required check failed in another project");
  expect((await app.api("/reviews/1", { as: "mia" })).dependenciesElsewhere[0].released).toContain("hush.c is broken");
  await gareth("mirror", site.remote(app.name), `${site.root}/public.git`);
  seen.push(await git(`${site.root}/public.git`, "cat-file", "--batch-all-objects", "--batch"));
  expect(seen.join().match(/.{0,80}(secret|plans|hush).{0,80}/g)).toBeNull();
});

test("deleting a project frees the queue that waited for it", async () => {
  const lib = await site.project({ people: ["alice"], settings: WINDOW });
  const app = await site.project({ people: ["alice"], settings: WINDOW });
  await lib.alice.propose({ api: "new\n" });
  await acceptAll(app, await app.alice.propose({ caller: "new\n" }, `depends=${lib.name}#1`));
  await site.api(`/projects/${lib.name}`, { as: "ada", method: "DELETE" });
  await eventually(async () => (await app.review(1)).released);
  expect((await app.api("/queue")).branches).toEqual([]);
});

test("the manual's script tests a window and a set with git alone, and stops an outdated build", async () => {
  const lib = await site.project({ people: ["alice"], settings: WINDOW });
  const app = await site.project({ people: ["alice"], settings: WINDOW });
  const folder = join(site.root, "ci");
  mkdirSync(folder);
  for (const [name, project] of Object.entries({ lib, app }))
    await git(folder, "clone", "-q", site.remote(project.name, "max"), name);
  const started = join(site.root, "started");
  const slow = `test ! -e slow || { touch ${started}; exec sleep 600; }`;
  const check = `sh -c 'test ! -e broken || exit 1; ${slow}; test ! -e caller || test -e ../lib/api'`;
  const [, script] = /```sh\n(build\(\)[^`]*)/.exec(readFileSync("docs/queue.md", "utf8"));
  const serve = () =>
    run("sh", ["-ec", script.replace("make check", check).replace("sleep 30", "sleep 0.2")], { cwd: folder });
  await lib.alice.propose({ api: "new\n" });
  for (const [files, ...options] of [
    [{ broken: "yes\n" }],
    [{ caller: "new\n" }, `depends=${lib.name}#1`],
    [{ behind: "it\n" }],
  ]) {
    await app.alice.checkout();
    await acceptAll(app, await app.alice.propose(files, ...options));
  }
  await serve();
  expect([(await app.review(1)).released, (await app.review(2)).released]).toEqual([
    expect.stringContaining("failed"),
    undefined,
  ]);
  await serve();
  expect([(await app.review(3)).state, (await lib.review(1)).state]).toEqual(["merged", "merged"]);

  await app.alice.checkout();
  await acceptAll(app, await app.alice.propose({ slow: "yes\n" }));
  const serving = serve();
  await eventually(() => existsSync(started));
  // A later run neither waits for that build nor starts it again.
  await serve();
  await app.api("/reviews/4/actions", { as: "mia", body: { release: true } });
  await serving;
  expect((await app.review(4)).blockers).toMatchObject([{ code: "checks" }]);
});

test("Jenkins gets the other project's commit, and is told to stop when that is outdated", async () => {
  const lib = await site.project({ people: ["alice", "mia"] });
  const app = await site.project({
    name: "built",
    people: ["alice", "mia"],
    settings: "checks: { required: [jenkins] }\n",
  });
  const next = async (ref) => {
    await eventually(() => jenkins.queue.length === 1 && jenkins.queue[0].asked.GARETH_REF === ref);
    return jenkins.begin();
  };
  const line = async (ref) => `${lib.name} main ${site.url}/${lib.name}.git ${ref} ${await lib.tip(ref)}`;
  await lib.alice.propose({ api: "new\n" });
  await app.alice.propose({ caller: "new\n" }, `depends=${lib.name}#1`);
  expect((await next("refs/reviews/1/1")).asked.GARETH_WITH).toBe(await line("refs/reviews/1/1"));
  await acceptAll(app, 1);
  await next("refs/landing/1");
  await lib.mia.commit({ other: "new\n" });
  await lib.mia.push("HEAD:main");
  const last = await next("refs/landing/1");
  expect(last.asked.GARETH_WITH).toBe(await line("refs/landing/1"));
  await eventually(() => jenkins.builds.map(({ result }) => result).join() === "ABORTED,ABORTED,");
  last.end("SUCCESS");
  await eventually(async () => (await lib.review(1)).state === "merged");

  // A commit that is staged again while its build is being stopped gets another.
  await app.alice.checkout();
  await app.alice.propose({ second: "new\n" });
  await next("refs/reviews/2/1");
  await app.mia.checkout();
  await app.mia.commit({ other: "new\n" });
  await app.mia.push("HEAD:main");
  await acceptAll(app, 2);
  await next("refs/landing/2");
  jenkins.whileStopping = () => acceptAll(app, 2).then(() => journalRead(site, app.name));
  await app.mia.do(2, "release");
  (await next("refs/landing/2")).end("SUCCESS");
  await eventually(async () => (await app.review(2)).state === "merged");
});

test.skipIf(!CHROMIUM)(
  "without JavaScript a maintainer accepts early and jumps, and the queue's page follows live",
  async () => {
    const lib = await site.project({ people: ["alice"] });
    const app = await site.project({
      people: ["alice"],
      settings: `${WINDOW}requirements: { votes: [{ value: 1 }] }\n`,
    });
    await lib.alice.propose({ api: "new\n" });
    await acceptAll(app, await app.alice.propose({ first: "1\n" }), { vote: 1 });
    await app.alice.checkout();
    await app.alice.propose({ caller: "new\n" }, `depends=${lib.name}#1`);
    const queue = await open("bob");
    await queue.goto(`/p/${app.name}/-/queue`);
    await queue.locator("#live[data-connected]").waitFor({ state: "attached" });
    const page = await open("mia", { javaScriptEnabled: false });
    await page.goto(pageOf(app, 2));
    await sees(page.getByLabel("Dependencies"), `${lib.name}#1 Change api`);
    await openMenu(page, "Land when ready");
    await press(page, "Accept, to land when it is ready");
    await sees(queue, "Lands when ready");
    await app.api("/reviews/2/actions", { as: "bob", body: { vote: 1 } });
    await page.reload();
    await press(page, "Jump the queue");
    await sees(queue.locator("#queues li").first(), `lands with ${lib.name}#1`);
    expect(await seriousFindings(queue)).toEqual([]);
  },
);

test("a server that is killed during landings across three projects leaves none half done", async () => {
  expect((await killDuringLandings(site, { kills: 3, seed: 1 })).landed).toBe(6);
});
