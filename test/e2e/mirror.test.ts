import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Person } from "../kit/person.ts";
import { ENV, eventually, GARETH, gareth, git, startServer, tryGareth } from "../kit/programs.ts";
import { apiClient, TestSite } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();
const folder = () => join(site.root, `copy-${++site.count}`);

function copyOf(dir) {
  const copy = folder();
  cpSync(dir, copy, { recursive: true });
  return copy;
}

async function served(...flags) {
  const server = await startServer(...flags);
  onTestFinished(() => server.stop());
  return { url: server.url, api: apiClient(() => `${server.url}/api/1`) };
}

test("a mirror follows the journal to the origin's refs, serves them, and points writers to the origin", async () => {
  const { name, alice, ada, refs, review } = await site.project({ people: ["alice", "ada"] });
  const url = site.remote(name, "bob");
  const dir = join(folder(), `${name}.git`);
  await alice.propose({ "b.c": "one\n" });
  await ada.push("HEAD:refs/heads/old");
  expect(await gareth("mirror", url, dir)).toContain("Pinned the site's key");
  const mirror = await served("--mirror", dir);
  const follower = spawn(process.execPath, [GARETH, "mirror", url, dir, "--follow", "--interval", "1"], { env: ENV });
  onTestFinished(() => follower.kill());
  await ada.do(1, "accept");
  await ada.push(":old");
  await ada.push("HEAD:refs/heads/old/new");
  await alice.propose({ "c.c": "two\n" });
  const wanted = await refs();
  await eventually(async () => (await git(dir, "for-each-ref")) === wanted);
  follower.kill();
  expect(await once(follower, "exit")).toEqual([0, null]);

  expect(await mirror.api(`/projects/${name}/reviews/2`)).toEqual(await review(2));
  expect((await fetch(`${mirror.url}/p/${name}/-/reviews/2`)).status).toBe(200);
  await alice.git("fetch", "-q", `${mirror.url}/${name}.git`, "refs/reviews/1/1");
  const { output } = await alice.tryGit("push", `${mirror.url}/${name}.git`, "HEAD:refs/for/main");
  expect(output).toContain(`hint: send changes to ${site.remote(name)}`);
  expect(await gareth("verify", dir)).toContain("Intact: 2 reviews");
});

describe("when the origin was tampered with", () => {
  const journal = "refs/reviews/journal";
  let origin, dir, before, forger, tip, nextEntry;
  beforeAll(async () => {
    const { alice, repo } = await site.project({ people: ["alice"] });
    await alice.propose({ "b.c": "one\n" });
    origin = folder();
    dir = folder();
    await git(site.root, "clone", "-q", "--mirror", repo, origin);
    await gareth("mirror", origin, dir);
    before = await git(dir, "for-each-ref");
    forger = new Person({ name: "eve", dir: origin });
    tip = await forger.git("rev-parse", journal);
    await alice.do(1, "comment=More");
    await forger.git("fetch", "-q", repo, journal);
    nextEntry = await forger.git("rev-parse", "FETCH_HEAD^{tree}");
  });

  afterEach(() => forger.git("update-ref", journal, tip));

  /** Expects an update from a journal that ends at this commit to fail, and to leave the mirror as it was. */
  const refused = async (commit, cause) => {
    await forger.git("update-ref", journal, commit);
    expect(await tryGareth(["mirror", origin, dir])).toMatchObject({ status: 1, stderr: expect.stringMatching(cause) });
    expect(await git(dir, "for-each-ref")).toBe(before);
  };

  test("a mirror refuses a journal that was cut short", async () => {
    await refused(`${tip}^`, /rewritten: its journal ends at entry 1, but this copy has entry 2/);
  });

  test("a mirror refuses a journal whose last entry was replaced", async () => {
    await refused(
      await forger.git("commit-tree", "-p", `${tip}^`, "-m", "Other", `${tip}^{tree}`),
      /rewritten: its entry 2 is not/,
    );
  });

  test("a mirror refuses an entry that the site's key did not sign", async () => {
    await refused(await forger.git("commit-tree", "-p", tip, "-m", "Unsigned", nextEntry), /entry 3 is forged/);
  });

  test("no first copy is made if the key is not the one named", async () => {
    const fresh = folder();
    expect(await tryGareth(["mirror", origin, fresh, "--key", "SHA256:other"])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/not SHA256:other/),
    });
    expect(existsSync(fresh)).toBe(false);
  });

  test("no first copy is made if a ref is not in the journal", async () => {
    const fresh = folder();
    onTestFinished(() => forger.git("update-ref", "-d", "refs/reviews/9/1"));
    await forger.git("update-ref", "refs/reviews/9/1", "main");
    expect(await tryGareth(["mirror", origin, fresh])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/forged: refs\/reviews\/9\/1/),
    });
    expect(existsSync(fresh)).toBe(false);
  });
});

describe("mirrors of a whole site", () => {
  const other = new TestSite();
  const asAdministrator = () => other.url.replace("://", `://ada:${other.tokens.ada}@`);
  let alice, open, all;
  afterAll(() => other.stop());
  beforeAll(async () => {
    await other.start();
    ({ alice } = await other.project({ name: "team/tool", people: ["alice"] }));
    await alice.propose({ "b.c": "one\n" });
    await other.project({ name: "secret", people: [] });
    const ada = await other.clone("site", "ada");
    await ada.commit({
      "access.yaml":
        "rules:\n- {allow: [view], to: [everyone], projects: [team/tool]}\n- {allow: [administer], to: [group:admins]}\n",
    });
    await ada.push("HEAD:main");
    open = folder();
    all = folder();
    await gareth("mirror", other.url, open);
    await gareth("mirror", asAdministrator(), all);
  });

  test("hold only the projects that the caller may view", () => {
    expect(readdirSync(open)).toEqual(["team"]);
    expect(readdirSync(all).sort()).toEqual(["secret.git", "site.git", "team"]);
  });

  test("show the projects that are added while they are served", async () => {
    const growing = copyOf(open);
    const { api } = await served("--mirror", growing);
    await gareth("mirror", asAdministrator(), growing);
    await expect
      .poll(async () => (await api("/projects")).items.map(({ name }) => name), { timeout: 30_000 })
      .toEqual(["secret", "site", "team/tool"]);
  });

  test("become a new site, whose key other mirrors must be told", async () => {
    const next = folder();
    const follower = copyOf(open);
    const { key, projects } = JSON.parse(await gareth("promote", all, "--site", next, "--json"));
    const repo = join(next, "repos/team/tool.git");
    expect(await gareth("verify", repo, "--key", key)).toContain(
      `notice: entry 3 hands the journal over to the key ${key}`,
    );
    expect(await tryGareth(["verify", repo, "--key", projects[0].previousKey])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^handed over: /),
    });
    const { token } = JSON.parse(
      await gareth("user", "add", "ada", "--email", "ada@example.org", "--site", next, "--json"),
    );
    const primary = await served("--site", next);
    expect((await primary.api.request("/projects/secret")).status).toBe(404);
    await alice.git("remote", "set-url", "origin", `${primary.url.replace("://", `://ada:${token}@`)}/team/tool.git`);
    await alice.do(1, "accept");
    expect(await tryGareth(["mirror", primary.url, follower])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/handed over from the pinned key/),
    });
    await gareth("mirror", primary.url, follower, "--key", key);
    expect(await git(join(follower, "team/tool.git"), "for-each-ref")).toBe(await git(repo, "for-each-ref"));
  });
});
