import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Person } from "../kit/person.ts";
import { ENV, eventually, GARETH, gareth, git, startServer, tryGareth } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();
const folder = () => join(site.root, `copy-${++site.count}`);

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

test("a history that was rewritten, forged or signed by another key is refused, and the mirror stays as it was", async () => {
  const { alice, repo } = await site.project({ people: ["alice"] });
  await alice.propose({ "b.c": "one\n" });
  const origin = folder();
  const dir = folder();
  await git(site.root, "clone", "-q", "--mirror", repo, origin);
  await gareth("mirror", origin, dir);
  const before = await git(dir, "for-each-ref");
  const forger = new Person({ name: "eve", dir: origin });
  const journal = "refs/reviews/journal";
  const refused = async (tip, cause) => {
    await forger.git("update-ref", journal, tip);
    expect(await tryGareth(["mirror", origin, dir])).toMatchObject({ status: 1, stderr: expect.stringMatching(cause) });
    expect(await git(dir, "for-each-ref")).toBe(before);
  };
  const tip = await forger.git("rev-parse", journal);
  await refused(`${tip}^`, /rewritten: its journal ends at entry 1, but this copy has entry 2/);
  await refused(
    await forger.git("commit-tree", "-p", `${tip}^`, "-m", "Other", `${tip}^{tree}`),
    /rewritten: its entry 2 is not/,
  );
  await alice.do(1, "comment=More");
  await forger.git("fetch", "-q", repo, journal);
  await refused(await forger.git("commit-tree", "-p", tip, "-m", "Unsigned", "FETCH_HEAD^{tree}"), /entry 3 is forged/);

  await forger.git("update-ref", journal, tip);
  const fresh = folder();
  expect(await tryGareth(["mirror", origin, fresh, "--key", "SHA256:other"])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/not SHA256:other/),
  });
  await forger.git("update-ref", "refs/reviews/9/1", "main");
  expect(await tryGareth(["mirror", origin, fresh])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/forged: refs\/reviews\/9\/1/),
  });
  expect(existsSync(fresh)).toBe(false);
});

test("a site's mirrors hold what the caller may view, and become a new site whose key must be vouched for", async () => {
  const other = await new site.constructor().start();
  onTestFinished(() => other.stop());
  const { alice } = await other.project({ name: "team/tool", people: ["alice"] });
  await alice.propose({ "b.c": "one\n" });
  await other.project({ name: "secret", people: [] });
  const ada = await other.clone("site", "ada");
  await ada.commit({
    "access.yaml":
      "rules:\n- {allow: [view], to: [everyone], projects: [team/tool]}\n- {allow: [administer], to: [group:admins]}\n",
  });
  await ada.push("HEAD:main");
  const open = folder();
  const all = folder();
  const next = folder();
  await gareth("mirror", other.url, open);
  expect(readdirSync(open)).toEqual(["team"]);
  await gareth("mirror", other.url, all);
  const { api } = await served("--mirror", all);
  await gareth("mirror", other.url.replace("://", `://ada:${other.tokens.ada}@`), all);
  await expect
    .poll(async () => (await api("/projects")).items.map(({ name }) => name), { timeout: 30_000 })
    .toEqual(["secret", "site", "team/tool"]);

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
  expect(await tryGareth(["mirror", primary.url, open])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/handed over from the pinned key/),
  });
  await gareth("mirror", primary.url, open, "--key", key);
  expect(await git(join(open, "team/tool.git"), "for-each-ref")).toBe(await git(repo, "for-each-ref"));
});
