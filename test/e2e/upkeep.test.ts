import { appendFileSync, chmodSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { trafficOn } from "../kit/faults.ts";
import { gareth, git, run, startServer, tryGareth } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";
import { expectRefusal, useSite } from "../kit/suite.ts";

const site = useSite(undefined, { indexHistory: true });

const everyObject = (repo) => git(repo, "cat-file", "--batch-all-objects", "--batch");

test("a backup of a busy site restores with its tokens, hooks and names, and doctor repairs it after a move", async () => {
  const traffic = await trafficOn(site);
  const { name, repo, alice } = traffic.project;
  writeFileSync(`${repo}/hooks/post-receive`, "#!/bin/sh\necho own hook\n", { mode: 0o755 });
  await traffic.during(() => gareth("backup", `${site.root}/backup`, "--site", site.dir));
  await gareth("restore", `${site.root}/backup`, "--site", `${site.root}/first`);
  const dir = `${site.root}/moved`;
  renameSync(`${site.root}/first`, dir);
  const copy = `${dir}/repos/${name}.git`;
  expect(await git(copy, "symbolic-ref", "refs/review/change-first")).toMatch(/^refs\/review-heads/);

  writeFileSync(
    `${dir}/hooks/proc-receive`,
    readFileSync(`${dir}/hooks/proc-receive`, "utf8").replace("dist/hook.js", "gone/hook.js"),
  );
  await git(copy, "config", "--unset-all", "receive.procReceiveRefs");
  chmodSync(`${dir}/secrets/signing-key.pem`, 0o644);
  expect(await tryGareth(["doctor", "--dry-run", "--site", dir])).toMatchObject({ status: 1 });
  expect((await gareth("doctor", "--site", dir)).split("\n")).toEqual([
    "repaired: the hook proc-receive is missing, changed or names another installation",
    "repaired: others can reach secrets/signing-key.pem",
    `repaired: ${name}: receive.procReceiveRefs is not refs`,
  ]);
  expect(await gareth("doctor", "--site", dir)).toBe("Nothing is wrong.");

  const server = await startServer("--site", dir);
  const api = apiClient(() => `${server.url}/api/1/projects/${name}`, site.tokens);
  const result = await api("/reviews/1/actions", { as: "mia", body: { accept: true } }).finally(() => server.stop());
  expect(result.messages).toContain("own hook");
  alice.env = { GARETH_USER: "alice" };
  await alice.commit({ later: "x\n" });
  await alice.git("push", copy, "HEAD:refs/for/main");
  expect(JSON.parse(await gareth("verify", copy, "--json")).keys).toHaveLength(1);
});

test("a hidden comment leaves every view, forks included, and only an administrator can hide one", async () => {
  const project = await site.project({ people: ["alice", "mia", "ada"] });
  const { name, alice, mia, ada, api, comments } = project;
  await alice.propose({ x: "x\n" });
  await alice.act(1, { comments: [{ path: "x", line: 1, body: "quixotic insult" }] });
  await mia.do(1, "fork");
  const [{ id }] = await comments(1);
  await expectRefusal(project, () => mia.tryDo(1, `hide=${id}`), '"administer"');
  await ada.do(1, `hide=${id}`);
  const page = await (await fetch(`${site.url}/p/${name}/-/reviews/2`)).text();
  const shown = JSON.stringify([page, await comments(1), await comments(2), await api("/events")]);
  expect([shown.includes("quixotic"), shown.includes("[hidden by an administrator]")]).toEqual([false, true]);
  expect((await site.api("/search?in=reviews&q=quixotic")).items).toEqual([]);
});

test("a purge removes text and code from every object, and verify and mirrors accept and report it", async () => {
  const { name, alice, bob, repo, api, comments } = await site.project();
  await alice.propose({ x: "password = hunter-in-code\n" });
  await bob.act(1, {
    comment: "My token is hunter-in-text, sorry",
    comments: [{ path: "x", line: 1, body: "Remove this" }],
  });
  await alice.amend({ x: "password = ask\n" });
  await alice.submit();
  await git(repo, "gc", "-q");
  const mirror = `${site.root}/purged.git`;
  await gareth("mirror", site.remote(name), mirror);
  const purge = ["purge", name, "1", "--site", site.dir, "--reason", "a leak"];
  expect((await tryGareth([...purge, "--text-file", "-"], { input: "hunter-in-text\r\n" })).status).toBe(0);
  expect(await tryGareth([...purge, "--revision", "1"])).toMatchObject({ status: 0, stderr: "" });
  expect(await everyObject(repo)).not.toContain("hunter");
  expect((await comments(1)).map(({ body }) => body)).toEqual(["My token is [purged], sorry", "Remove this"]);
  expect(JSON.stringify([await api("/events"), await api("/reviews/1/diff?to=1")])).not.toContain("hunter");
  expect(await gareth("verify", repo)).toMatch(/notice: entry 5 purges from review 1: a leak[^]*Intact/);
  expect(await gareth("mirror", site.remote(name), mirror)).toContain("The origin purged something in entry 5: a leak");
  await git(mirror, "gc", "-q", "--prune=now");
  expect(await everyObject(mirror)).not.toContain("hunter");
  await alice.amend({ x: "third\n" });
  expect(await alice.submit()).toBe(1);
});

test("after a rotation the running server signs with the new key, and the old one vouches for it", async () => {
  const { name, alice, repo } = await site.project({ people: ["alice"] });
  await alice.propose({ x: "x\n" });
  const mirror = `${site.root}/rotated.git`;
  await gareth("mirror", site.remote(name), mirror);
  const [old] = JSON.parse(await gareth("verify", repo, "--json")).keys;
  const { key } = JSON.parse(await gareth("rotate-key", "--site", site.dir, "--json"));
  await alice.do(1, "vote=+1");
  expect(await gareth("mirror", site.remote(name), mirror)).toContain(`Pinned the site's key ${key}`);
  expect(JSON.parse(await gareth("verify", mirror, "--key", old, "--json"))).toMatchObject({
    intact: true,
    keys: [old, key],
    handOvers: [],
  });
  expect(existsSync(`${site.dir}/secrets/retired-key.pem`)).toBe(false);
});

test("no secret is in a repository, a log, a metric or an error, and none is stored as it is", async () => {
  const { name, alice, repo } = await site.project({ people: ["alice"] });
  const log = [];
  const server = await startServer("--site", site.dir, "--log");
  server.lines.on("line", (line) => log.push(line));
  const token = site.tokens.alice;
  await alice.commit({ x: "x\n" });
  await alice.git(
    "push",
    site.remote(name, "alice").replace(new URL(site.url).port, new URL(server.url).port),
    "HEAD:refs/for/main",
  );
  const link = new URL((await gareth("user", "link", "alice", "--site", site.dir)).match(/http\S+/)[0]).pathname;
  await fetch(server.url + link, { redirect: "manual" });
  const error = await (
    await fetch(`${server.url}/api/1/user`, { headers: { authorization: `Bearer ${token}x` } })
  ).text();
  const metrics = await (await fetch(`${server.url}/metrics`)).text();
  await server.stop();
  expect(log.map((line) => JSON.parse(line).route)).toContain("/sign-in/:secret");
  expect(metrics).toContain('route="/git/:project/git-receive-pack",status="200"');
  const objects = await Promise.all([repo, site.model.repoPath("site"), `${site.dir}/accounts.git`].map(everyObject));
  const everything = [
    ...objects,
    ...log,
    error,
    metrics,
    await run("sh", ["-c", `cat ${site.dir}/secrets/secrets.db*`]),
  ].join();
  const signingKey = readFileSync(`${site.dir}/secrets/signing-key.pem`, "utf8").split("\n")[1];
  expect([token, link.slice(9), signingKey].filter((secret) => everything.includes(secret))).toEqual([]);
});

test("hostile objects, names that look like options and oversized input are refused", async () => {
  const project = await site.project({ people: ["alice"] });
  const { name, alice, api } = project;
  await alice.propose({ "--output=planted": "x\n" });
  const blob = await alice.git("rev-parse", "HEAD:a.c");
  const tree = await run("git", ["mktree"], { cwd: alice.dir, input: `100644 blob ${blob}\t.git\n` });
  const { output } = await alice.tryPush(
    `${await alice.git("commit-tree", "-p", "HEAD", "-m", "Bad", tree)}:refs/for/main`,
  );
  expect(output).toContain("hasDotgit");
  const planted = encodeURIComponent(`--output=${site.root}/planted`);
  for (const path of ["log?at=", "tree?at=", "blame/a.c?at=", "compare?to=main&from=", "log/", "commit/"]) {
    expect((await fetch(`${site.url}/p/${name}/-/${path}${planted}`)).status).toBeLessThan(500);
  }
  expect((await api("/reviews/1/diff?path=--output%3Dplanted")).files).toHaveLength(1);
  expect(
    (await tryGareth(["project", "create", "x", "--site", site.dir, `--from=--upload-pack=touch ${site.root}/planted`]))
      .status,
  ).toBe(1);
  expect(existsSync(`${site.root}/planted`)).toBe(false);
  await expectRefusal(project, () => alice.tryAct(1, `comment: ${"x".repeat(5e6)}`), "the limit is 4194304");
  await expectRefusal(project, () => alice.tryAct(1, { comment: "x".repeat(300_000) }), "limit of 262144 characters");
});

test("an address that passes the request limit is told when to come back", async () => {
  mkdirSync(`${site.root}/limited`);
  await gareth("init", `${site.root}/limited`);
  appendFileSync(`${site.root}/limited/site.yaml`, "requestsPerMinute: 3\n");
  const server = await startServer("--site", `${site.root}/limited`);
  const answers = [];
  for (let at = 0; at < 4; at++) answers.push(await fetch(`${server.url}/api/1/projects`));
  await server.stop();
  expect([answers.map(({ status }) => status), answers[3].headers.has("retry-after")]).toEqual([
    [200, 200, 200, 429],
    true,
  ]);
});
