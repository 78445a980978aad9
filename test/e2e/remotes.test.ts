import { spawn } from "node:child_process";
import { createHmac, randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createHolding, fetchCapped } from "../../lib/git/capped-transfer.ts";
import { Remotes } from "../../lib/remotes/remotes.ts";
import { CHROMIUM, press, sees, seriousFindings, useBrowser } from "../kit/browser.ts";
import { plainGitServer } from "../kit/plain-git-server.ts";
import { attempt, ENV, eventually, git, run } from "../kit/programs.ts";
import { addRemote, allowLoopback, ownRepository } from "../kit/remotes.ts";
import { startSshd } from "../kit/sshd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const SSHD = systemProgram("/usr/sbin/sshd", "openssh-server");
const site = useSite((fresh) => allowLoopback(fresh, "remotes: { megabytes: 2 }\n"));
const open = useBrowser(site);
let host, locked;
beforeAll(async () => {
  host = await plainGitServer(site.root);
  locked = await plainGitServer(site.root, { password: "open-sesame", secret: true });
});
afterAll(() => [host, locked].forEach((each) => each.stop()));

async function start({ settings = undefined, base = host.url, ...more } = {}) {
  const project = await site.project({ people: ["alice"], settings });
  const { alice } = project;
  const name = await ownRepository(site, project, alice);
  const remote = await addRemote(site, "alice", { project: project.name, url: `${base}/${name}`, ...more });
  const publish = async (branch) => {
    await alice.git("push", "-qf", "mine", `HEAD:refs/heads/${branch}`);
    return remote.fetch();
  };
  return { project, alice, name, remote, publish };
}

test("a review/ branch opens a review, extends it and revises it; other commits stay out of the project", async () => {
  const { project, alice, remote, publish } = await start();
  const unseen = await alice.commit({ "private.c": "mine\n" }, "Not yet");
  await publish("scratch");
  expect(await remote.subjects()).toEqual(["Not yet"]);
  await alice.checkout();
  await alice.commit({ "b.c": "one\n" });
  await publish("review/parser");
  await alice.commit({ "c.c": "two\n" });
  await publish("review/parser");
  const head = await alice.amend({ "c.c": "three\n" });
  await publish("review/parser");
  const review = await project.review(1);
  expect(review).toMatchObject({ name: "parser", target: "main" });
  expect(review.revisions.map(({ commits }) => commits.length)).toEqual([1, 2, 2]);
  expect(review.revisions[2].head).toBe(head);
  expect(await remote.subjects()).toEqual(["Not yet"]);
  expect((await attempt("git", ["cat-file", "-e", unseen], { cwd: project.repo })).status).not.toBe(0);
});

test("discarded commits fork the review where the project has chosen that, and the branch follows the fork", async () => {
  const { project, alice, publish } = await start({ settings: "rewrites: fork\n" });
  await alice.commit({ "b.c": "one\n" });
  await publish("review/x");
  await alice.amend({ "b.c": "two\n" });
  expect((await publish("review/x")).branches).toContainEqual(expect.objectContaining({ name: "review/x", review: 2 }));
  expect(await project.review(2)).toMatchObject({ forkOf: 1 });
});

test("someone else's commits on a review/ branch wait for a confirmation", async () => {
  const { project, alice, remote, publish } = await start();
  const head = await Object.assign(alice, { name: "bob" }).commit({ "b.c": "one\n" });
  expect((await publish("review/theirs")).branches[1].suggestion).toEqual({
    target: "main",
    reason: "its commits are by bob",
  });
  expect((await project.api("/reviews")).items).toEqual([]);
  await site.api(`${remote.path}/confirm?branch=review/theirs&head=${head}`, { as: "alice", method: "POST" });
  expect((await project.review(1)).revisions[0].head).toBe(head);
});

test("a range leaves out what lies below it, and more can be added to its review", async () => {
  const { project, alice, remote, publish } = await start();
  const commits = [];
  for (const name of ["debug", "fix", "test"]) commits.push(await alice.commit({ [name]: `${name}\n` }, name));
  await publish("work");
  expect(await remote.pick({ first: commits[1], last: commits[1] })).toEqual({ review: 1 });
  expect(await remote.pick({ first: commits[2], last: commits[2], review: 1 })).toEqual({ review: 1 });
  expect(await git(project.repo, "log", "--format=%s", "main..refs/reviews/1/2")).toBe("test\nfix");
  expect((await remote.pick({ last: "1".repeat(40) })).detail).toMatch(/has no commit/);
});

test("each host's kind of signature starts a fetch, as does the hook in the manual, and a wrong one does not", async () => {
  const { project, alice, name, remote } = await start();
  const { url, secret } = remote.webhook;
  const digest = createHmac("sha256", secret).update("{}").digest("hex");
  const post = async (headers) => (await fetch(url, { method: "POST", headers, body: "{}" })).status;
  expect([await post({}), await post({ "x-gitlab-token": "wrong" })]).toEqual([403, 403]);
  expect((await remote.view()).state).toBe("new");
  const proofs = { "x-hub-signature-256": `sha256=${digest}`, "x-forgejo-signature": digest, "x-gitlab-token": secret };
  for (const proof of Object.entries(proofs)) expect(await post([proof])).toBe(202);
  await remote.fetch();
  const hook = /#!\/bin\/sh[^`]*/.exec(readFileSync("docs/remotes.md", "utf8"))[0];
  mkdirSync(`${site.root}/${name}/hooks`, { recursive: true });
  writeFileSync(`${site.root}/${name}/hooks/post-receive`, hook.replace("ADDRESS", url).replace("SECRET", secret), {
    mode: 0o755,
  });
  await alice.commit({ "b.c": "one\n" });
  await alice.git("push", "-q", "mine", "HEAD:refs/heads/review/hooked");
  expect(await eventually(async () => (await project.api("/reviews")).items[0])).toMatchObject({ number: 1 });
});

test("a token opens a private remote, and is in no file and no answer", async () => {
  const { project, name, remote } = await start({ base: locked.url, token: "open-sesame" });
  const fetched = await remote.fetch();
  expect(fetched).toMatchObject({ state: "fetched", hasToken: true });
  expect(JSON.stringify(fetched)).not.toContain("sesame");
  expect((await attempt("grep", ["-rl", "open-sesame", site.dir])).status).toBe(1);
  const without = await addRemote(site, "bob", { project: project.name, url: `${locked.url}/${name}` });
  expect(await without.fetch()).toMatchObject({
    state: "failed",
    error: expect.stringMatching(/asks for credentials/),
  });
  expect((await site.api.request(remote.path, { as: "bob" })).status).toBe(404);
});

test.skipIf(!SSHD)("the generated key opens a remote on OpenSSH", async () => {
  const sshd = await startSshd(SSHD, site.root);
  try {
    const { project, alice, remote, publish } = await start({ base: sshd.url + site.root });
    expect((await remote.fetch()).error).toMatch(/Permission denied/);
    writeFileSync(`${site.root}/authorized_keys`, `${remote.publicKey}\n`);
    const head = await alice.commit({ "b.c": "one\n" });
    expect(await publish("review/by-ssh")).toMatchObject({ state: "fetched" });
    expect((await project.review(1)).revisions[0].head).toBe(head);
    expect(readdirSync(`${site.dir}/index/keys-in-use`)).toEqual([]);
  } finally {
    sshd.stop();
  }
});

test("other schemes, private addresses, credentials in an address and too much data are refused", async () => {
  const { project, alice, remote, publish } = await start();
  const refusals = {
    [`file://${project.repo}`]: /not an address/,
    [project.repo]: /not an address/,
    "ext::true": /not an address/,
    "https://127.0.0.2/x.git": /private address/,
    "git@127.0.0.2:x.git": /private address/,
    "ssh://-v@127.0.0.1/x.git": /not an ssh address/,
    "https://me:word@127.0.0.1/x.git": /password/,
    "https://token@127.0.0.1/x.git": /token/,
    [remote.url]: /already have/,
  };
  for (const [url, cause] of Object.entries(refusals)) {
    const { body } = await site.api.request("/user/remotes", { as: "alice", body: { project: project.name, url } });
    expect(body.detail, url).toMatch(cause);
  }
  await alice.commit({ big: randomBytes(3 << 20) });
  expect((await publish("review/big")).error).toMatch(/limit of 2 MiB/);
  expect((await project.api("/reviews")).items).toEqual([]);
});

test("git's own protocol is fetched", async () => {
  const serve = (socket) => {
    const daemon = spawn("git", ["daemon", "--inetd", "--export-all", `--base-path=${site.root}`], { env: ENV });
    socket.on("error", () => undefined).pipe(daemon.stdin.on("error", () => undefined));
    daemon.stdout.pipe(socket);
  };
  const server = createServer(serve).unref();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { alice, remote, publish } = await start({ base: `git://127.0.0.1:${server.address().port}` });
  await alice.commit({ "b.c": "one\n" }, "Over git");
  await publish("work");
  expect(await remote.subjects()).toEqual(["Over git"]);
});

test("a server that never answers is given up at the time limit", async () => {
  const holding = await createHolding(`${site.root}/holding.git`, site.model.siteProject.repo);
  const url = `${(await heldLine(host.url, 0)).url}/none.git`;
  await expect(fetchCapped(holding, { url }, "+refs/heads/*:refs/heads/*", { seconds: 0.3 })).rejects.toThrow(
    /longer than the limit/,
  );
});

test("a fork takes its user's pushes alone, up to its size, and acts as their remote", async () => {
  const project = await site.project({ people: ["alice"] });
  const fork = await addRemote(site, "alice", { project: project.name, fork: true });
  const as = (user) => fork.url.replace("://", `://${user}:${site.tokens[user]}@`);
  const head = await project.alice.commit({ "b.c": "one\n" });
  expect((await project.alice.tryGit("push", as("bob"), "HEAD:refs/heads/x")).status).not.toBe(0);
  expect((await project.alice.tryGit("push", as("alice"), "HEAD:refs/for/main")).status).not.toBe(0);
  await project.alice.git("push", "-q", as("alice"), "HEAD:refs/heads/review/forked");
  await eventually(async () => (await project.api("/reviews")).items[0]);
  expect(await run("git", ["ls-remote", fork.url])).toContain(`${head}\trefs/heads/review/forked`);
  const grow = async (name) => {
    await project.alice.commit({ [name]: randomBytes(1_200_000) });
    return project.alice.tryGit("push", as("alice"), "HEAD:refs/heads/large");
  };
  expect((await grow("fits")).status).toBe(0);
  expect((await grow("too-much")).output).toContain("pack exceeds maximum allowed size");
  await site.api(`/projects/${project.name}`, { as: "ada", method: "DELETE" });
  expect((await site.api.request(fork.path, { as: "alice" })).status).toBe(404);
  expect(readdirSync(`${site.dir}/deleted`).join()).toContain("fork-alice");
});

test("the timer fetches what is due", async () => {
  const { remote } = await start();
  new Remotes(site.model).update(remote.id, { triedAt: "2020-01-01T00:00:00.000Z" });
  await site.restart();
  expect(await eventually(async () => (await remote.view()).branches[0])).toMatchObject({ name: "main" });
});

/** Passes a server's answers on until `bytes` have gone by, and the rest once it is released. */
async function heldLine(target, bytes) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const server = createServer(async (near) => {
    const far = connect(new URL(target).port, "127.0.0.1");
    near.on("error", () => undefined).pipe(far);
    for await (const chunk of far.on("error", () => undefined)) {
      if ((bytes -= chunk.length) < 0) await released;
      near.write(chunk);
    }
    near.end();
  }).unref();
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${server.address().port}`, release };
}

test("deleting a project ends a fetch for it that is under way", async () => {
  const { project, remote } = await start({ base: (await heldLine(host.url, 0)).url });
  const fetched = site.api.request(`${remote.path}/fetch?wait=true`, { as: "alice", method: "POST" });
  await eventually(() => existsSync(`${site.dir}/index/remotes/${remote.id}.git/gareth.whole`));
  await site.api(`/projects/${project.name}`, { as: "ada", method: "DELETE" });
  expect((await fetched).status).toBe(404);
});

test.skipIf(!CHROMIUM)("in a browser: add a remote, push there, watch the fetch, pick commits, land", async () => {
  const project = await site.project({ people: ["alice"] });
  const { alice } = project;
  const name = await ownRepository(site, project, alice);
  const line = await heldLine(host.url, 600_000);
  const page = await open("alice");
  await page.goto(`/user/settings/remotes?project=${project.name}`);
  await page.getByLabel("Address").fill(`${line.url}/${name}`);
  await press(page, "Add and fetch");
  await sees(page, "Every fetched commit is in a branch or a review");
  const tables = Array.from({ length: 40 }, (_, at) => [`tables/${at}`, randomBytes(30_000)]);
  await alice.commit(Object.fromEntries(tables), "Add the tables");
  const wanted = await alice.commit({ "b.c": "one\n" }, "Use the tables");
  await alice.commit({ "c.c": "two\n" }, "Try something");
  await alice.git("push", "-q", "mine", "HEAD:refs/heads/tables");
  await press(page, "Fetch now");
  await sees(page, "Receiving objects");
  expect(await page.getByRole("progressbar").evaluate((bar) => bar.value > 0 && bar.value < 95)).toBe(true);
  line.release();
  await page.getByLabel("last: Use the tables").check();
  expect(await page.locator(".picked").count()).toBe(2);
  expect(await seriousFindings(page)).toEqual([]);
  await press(page, "Propose");
  await sees(page, "Review 1 has the commits");
  const mia = await open("mia");
  await mia.goto(page.url());
  await mia.locator("#accept").click();
  await mia
    .getByRole("button", { name: /^Accept/ })
    .first()
    .click();
  await eventually(async () => (await project.tip()) === wanted);
});
