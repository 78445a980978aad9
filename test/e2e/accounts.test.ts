import { randomBytes } from "node:crypto";
import { appendFileSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { pendingCopiesOf } from "../../lib/actions/request-project.ts";
import { LIMITS } from "../../lib/limits.ts";
import { sweepPending } from "../../lib/operate/pending.ts";
import { createRepository } from "../../lib/site/repositories.ts";
import { plainGitServer } from "../kit/plain-git-server.ts";
import { attempt, git, run } from "../kit/programs.ts";
import { expectRefusal, systemProgram, useSite } from "../kit/suite.ts";
import { mailedLink, FormClient } from "../kit/form-client.ts";

const sshKeygen = systemProgram("ssh-keygen", "openssh-client");
const gpg = systemProgram("gpg", "gnupg");
const site = useSite(({ dir }) =>
  appendFileSync(`${dir}/site.yaml`, "registration: open\noutgoing: { allow: [127.0.0.1] }\n"),
);

const secretIn = ({ text }) => /value="(gareth_\w+)"/.exec(text)[1];

test("someone registers by a mailed link, forgets the password, and gets back in", async () => {
  const visitor = new FormClient(site);
  await visitor.post("/register", { user: "Nora", name: "Nora N", email: "nora@example.org" });
  const link = await mailedLink(site, "nora@example.org", "finish registering");
  expect((await visitor.post(link, { password: "long".repeat(300) })).status).toBe(400);
  await visitor.post(link, { password: "first password" });
  expect(await visitor.who()).toBe("nora");
  expect((await new FormClient(site).get(link)).status).toBe(403);
  const later = new FormClient(site);
  await later.post("/reset-password", { user: "nora@example.org" });
  expect((await later.get(await mailedLink(site, "nora@example.org", "new password"))).text).toContain("New password");
  await later.post("/user/settings/password", { password: "second password" });
  expect(await visitor.who()).toBeUndefined();
  await visitor.post("/sign-in", { user: "nora", password: "second password" });
  expect(await visitor.who()).toBe("nora");
});

test("a name that the rules mention cannot be registered", async () => {
  await site.append('  - { allow: administer, to: "user:future-boss" }\n');
  expect(
    (await new FormClient(site).post("/register", { user: "future-boss", name: "X", email: "x@example.org" })).text,
  ).toContain("is not available");
});

test.skipIf(!sshKeygen || !gpg)(
  "commits are attributed by verified addresses, and verified by the committer's own keys",
  async () => {
    const { alice, api } = await site.project({ people: ["alice"] });
    const browser = await FormClient.signedIn(site, "alice");
    const commit = async (...flags) => {
      await alice.stage({ x: `${Math.random()}\n` });
      return alice.git(...flags, "-m", "Work");
    };
    for (const type of ["ed25519", "ecdsa", "rsa", "unlisted"]) {
      const key = `${alice.dir}.${type}`;
      await run(sshKeygen, ["-q", "-t", type.replace("unlisted", "ed25519"), "-N", "", "-f", key]);
      if (type !== "unlisted")
        await browser.post("/user/settings/keys", { key: `${await run(sshKeygen, ["-y", "-f", key])}\r\n` });
      await commit("-c", "gpg.format=ssh", "commit", `-S${key}`);
    }
    const env = (alice.env = { GNUPGHOME: `${alice.dir}.gpg`, GIT_AUTHOR_EMAIL: "alice@work.example.org" });
    mkdirSync(env.GNUPGHOME, { mode: 0o700 });
    await run(gpg, ["--batch", "--passphrase", "", "--quick-gen-key", "alice@example.org", "ed25519"], { env });
    await browser.post("/user/settings/keys", { key: await run(gpg, ["--armor", "--export"], { env }) });
    await commit("commit", "-Salice@example.org");
    await run("gpgconf", ["--kill", "gpg-agent"], { env });
    await alice.submit();
    const seen = async () => (await api("/reviews/1/commits")).items.map(({ user, signedBy }) => `${user} ${signedBy}`);
    await browser.post("/user/settings/emails", { email: "alice@work.example.org" });
    expect(await seen()).toEqual(["alice alice", "alice alice", "alice alice", "alice undefined", "undefined alice"]);
    await browser.get(await mailedLink(site, "alice@work.example.org", "add this address"));
    expect((await seen()).at(-1)).toBe("alice alice");
    const key = await run(sshKeygen, ["-y", "-f", `${alice.dir}.rsa`]);
    expect((await site.api.request("/user/keys", { as: "bob", body: { key } })).body.code).toBe("already-exists");
  },
);

test("an account holds a limited number of tokens", async () => {
  await site.addUser("hoarder");
  const { tokens, secrets } = site.model;
  secrets.db.transaction(() => Array.from({ length: 999 }, () => tokens.issue({ user: "hoarder" })));
  expect(() => tokens.issue({ user: "hoarder" })).toThrow("the limit of 1000 tokens");
});

test("a personal token is held to its scopes, on the API and on git, until it is revoked", async () => {
  const { name, mia, api, tip } = await site.project({ people: ["mia"] });
  const browser = await FormClient.signedIn(site, "mia");
  const token = secretIn(await browser.post("/user/settings/tokens", { name: "CI", scopes: "repo:status", days: "1" }));
  await api(`/commits/${await tip()}/statuses`, { as: token, body: { context: "build", state: "success" } });
  await mia.commit({ x: "x\n" });
  const push = (secret) =>
    mia.tryGit("push", site.remote(name).replace("://", `://x:${secret}@`), "HEAD:refs/for/main");
  expect((await push(token)).output).toContain("scopes do not cover");
  expect(
    (await push(secretIn(await browser.post("/user/settings/tokens", { name: "Git", scopes: "public_repo" })))).status,
  ).toBe(0);
  const page = await browser.get("/user/settings/tokens");
  expect(page.text).not.toContain(token);
  await browser.post("/user/settings/tokens/revoke", {
    hash: /<b>CI<[^]*?name="hash" value="(\w+)"/.exec(page.text)[1],
  });
  expect((await api.request("", { as: token })).status).toBe(401);
  expect(
    (await api.request("", { as: site.model.tokens.issue({ user: "mia", expires: Date.now() - 1 }) })).status,
  ).toBe(401);
});

test("an administrator edits groups as commits, sees why a user has a right, and disables the user everywhere", async () => {
  await site.addUser("carl");
  const [ada, carl] = await Promise.all(["ada", "carl"].map((user) => FormClient.signedIn(site, user)));
  await ada.post("/admin/groups", { name: "release", users: "carl" });
  await ada.post("/admin/groups", { name: "maintainers", users: "mia max", groups: "release" });
  expect(await git(site.model.repoPath("site"), "log", "-1", "--format=%an: %s", "main")).toBe(
    "Ada: Change the group maintainers",
  );
  expect((await ada.get("/admin/users/carl?project=any")).text).toContain(
    "Rule 3 gives accept, push, report-status to group:maintainers",
  );
  expect((await ada.get("/admin/users/carl?project=site")).text).not.toContain("<b>push</b>");
  expect((await ada.post("/admin/groups", { name: "Release", new: "yes" })).status).toBe(409);
  expect((await ada.post("/admin/groups", { name: "release", delete: "on" })).text).toContain("there is no group");
  const project = await site.project({ people: ["carl"], transport: "hooks" });
  await project.carl.commit({ x: "x\n" });
  await ada.post("/admin/users/carl", { disabled: "on" });
  await expectRefusal(project, () => project.carl.tryPush("HEAD:refs/for/main"), 'no user "carl"');
  await ada.post("/admin/users/carl", { disabled: "" });
  expect([await carl.who(), (await site.api.request("/user", { as: "carl" })).status]).toEqual([undefined, 401]);
});

describe("creating and removing projects", () => {
  let source, outside, bob, ada;
  afterAll(() => outside.stop());
  beforeAll(async () => {
    ({ alice: source } = await site.project({ people: ["alice"] }));
    await git(site.root, "clone", "-q", "--bare", source.dir, "outside.git");
    outside = await plainGitServer(site.root);
    [bob, ada] = await Promise.all(["bob", "ada"].map((user) => FormClient.signedIn(site, user)));
  });

  test("someone without the right cannot accept their own request for a project", async () => {
    expect((await bob.post("/projects/new", { name: "copy", accept: "on" })).status).toBe(403);
  });

  test("a project cannot be copied from a path on the site's machine", async () => {
    expect((await bob.post("/projects/new", { name: "copy", from: `file://${site.root}/outside.git` })).status).toBe(
      400,
    );
  });

  test("a project that is copied from a URL can be looked at, and exists once its review is accepted", async () => {
    const { url } = await bob.post("/projects/new", { name: "tools/copy", from: `${outside.url}/outside.git` });
    const review = `/projects/site/reviews/${url.split("/").at(-1)}`;
    const pending = /\/p\/(pending.+)\/-\//.exec((await site.api(review)).description)[1];
    expect(await git(site.root, "ls-remote", `${site.url}/${pending}.git`, "main")).toContain(await source.head());
    expect((await bob.get(`/p/${pending}/-/log`)).text).toMatch(/tools\/copy<.*Not yet accepted.*>Start</s);
    expect((await site.api.request("/projects/tools%2Fcopy")).status).toBe(404);
    await site.api(`${review}/actions`, { as: "ada", body: { accept: true } });
    const alice = await site.clone("tools/copy", "alice");
    expect(await alice.head()).toBe(await source.head());
  });

  test("past the limit of pending copies, only a request that is accepted at once goes through", async () => {
    const another = { name: "another", from: `${outside.url}/outside.git` };
    await bob.post("/projects/new", { ...another, name: "first-of-many" });
    const first = `${site.dir}/pending/${pendingCopiesOf(site.model, "bob")[0]}`;
    const others = Array.from({ length: LIMITS.pendingCopies - 1 }, (_, at) => `${first}-${at}`);
    for (const folder of others) mkdirSync(folder);
    onTestFinished(() => [first, ...others].forEach((folder) => rmSync(folder, { recursive: true })));
    expect((await bob.post("/projects/new", another)).text).toContain("the limit of 25 pending copies");
    expect((await ada.post("/projects/new", { ...another, accept: "on" })).url).toBe(`${site.url}/p/another`);
  });

  test("an administrator describes a project", async () => {
    const { name } = await site.project({ people: [] });
    await ada.post(`/p/${name}/-/settings`, { description: "A copy: of sorts" });
    expect((await site.api(`/projects/${name}`)).description).toBe("A copy: of sorts");
  });

  test("an archived project is read-only, and once it is deleted its name starts afresh", async () => {
    const { alice } = await site.project({ name: "tools/old", people: ["alice"] });
    await alice.propose({ x: "x\n" });
    await ada.post("/p/tools/old/-/archive", { archived: "on" });
    expect((await alice.tryDo(1, "vote=+1")).output).toContain("tools/old is archived");
    await ada.post("/p/tools/old/-/delete", { name: "tools/old" });
    expect((await attempt("git", ["ls-remote", site.remote("tools/old", "ada")])).output).toContain(
      "there is no project",
    );
    expect((await ada.post("/projects/new", { name: "tools/old", accept: "on" })).url).toBe(`${site.url}/p/tools/old`);
    expect((await site.api("/projects/tools%2Fold/reviews")).items).toEqual([]);
  });
});

test("a pending repository is removed a week after its review is abandoned, and the review then cannot land", async () => {
  const bob = await FormClient.signedIn(site, "bob");
  const request = async (name) =>
    `/projects/site/reviews/${(await bob.post("/projects/new", { name })).url.split("/").at(-1)}/actions`;
  const dropped = await request("dropped");
  const kept = await request("kept");
  await site.api(dropped, { as: "bob", body: { abandon: true } });
  const leftAfter = async (days) => {
    await sweepPending(site.model, Date.now() + days * 86_400_000);
    return readdirSync(`${site.dir}/pending`)
      .flatMap((id) => readdirSync(`${site.dir}/pending/${id}`))
      .sort();
  };
  expect([await leftAfter(6), await leftAfter(8)]).toEqual([["dropped.git", "kept.git"], ["kept.git"]]);
  await site.api(dropped, { as: "bob", body: { restore: true } });
  const accept = (actions) => site.api.request(actions, { as: "ada", body: { accept: true } });
  expect((await accept(dropped)).body.detail).toContain("its pending repository is gone");
  expect((await accept(kept)).status).toBe(200);
});

test("a copy that outgrows its limit is stopped, and leaves nothing behind", async () => {
  const { repo } = await site.project({ people: [], files: { large: randomBytes(2 ** 21) } });
  // This git sends its pack and then never ends, so only the watch on the size can stop it.
  const env = { GIT_SSH_VARIANT: "simple", GIT_SSH_COMMAND: `f() { git upload-pack '${repo}'; sleep 600; }; f` };
  const from = { url: "host:large", env, seconds: 600, bytes: 2 ** 20 };
  await expect(createRepository(site.model, "large", { from })).rejects.toThrow("larger than the limit of 1 MiB");
  expect(readdirSync(`${site.dir}/repos`).filter((name) => /^(large|\.new-)/.test(name))).toEqual([]);
});

test("a group of a type that no plugin computes is refused with its line, but one in force blocks nothing", async () => {
  await site.append("  former: { computed: { gone: staff } }\n", "groups.yaml");
  const ada = await site.clone("site", "ada");
  const groups = await ada.git("show", "HEAD:groups.yaml");
  await ada.commit({ "groups.yaml": `${groups}\n  leads: { computed: { ldap: "(ou=leads)" } }\n` });
  expect((await ada.tryPush("HEAD:main")).output).toMatch(
    new RegExp(`groups.yaml:${groups.split("\n").length + 1}:\\d+: no plugin computes groups of the type "ldap"`),
  );
  await ada.amend({ "groups.yaml": `${groups}\n  leads: { users: [mia] }\n` });
  expect((await ada.tryPush("HEAD:main")).status).toBe(0);
});

test("the example plugin in the manual gates accepts, in the server and in hooks alike", async () => {
  const example = /```js\n([^]*?)```/.exec(await run("cat", ["docs/plugins.md"]))[1];
  writeFileSync(`${site.dir}/freeze.mjs`, example);
  appendFileSync(`${site.dir}/site.yaml`, "plugins:\n  freeze: { use: ./freeze.mjs, branches: main }\n");
  await site.restart();
  const project = await site.project({ transport: "hooks" });
  await project.alice.propose({ x: "x\n" });
  expect((await project.review(1)).blockers[0].message).toBe("main is frozen");
  expect((await project.mia.tryDo(1, "accept")).output).toContain("main is frozen");
  expect(await (await fetch(`${site.url}/plugins/freeze/branches`)).json()).toEqual(["main"]);
  expect((await new FormClient(site).get(`/p/${project.name}`)).text).toContain("Frozen: main");
});
