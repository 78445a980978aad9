import { appendFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { delivered } from "../kit/delivery.ts";
import { FormClient } from "../kit/form-client.ts";
import { startReceiver } from "../kit/listeners.ts";
import { attempt, gareth } from "../kit/programs.ts";
import { addRemote, allowLoopback } from "../kit/remotes.ts";
import { freePort, sshKey } from "../kit/sshd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const SSH = systemProgram("ssh", "openssh-client");
const port = await freePort();
let receiver;
let open;
let hidden;

const site = useSite(async (fresh) => {
  receiver = await startReceiver();
  allowLoopback(fresh);
  appendFileSync(`${fresh.dir}/site.yaml`, `ssh: { port: ${port} }\n`);
  await hide(fresh, "hidden*");
  await fresh.append('  - { allow: view, to: ["user:alice", "group:admins"] }\n');
});
beforeAll(async () => {
  open = await site.project({ name: "open", people: ["alice"] });
  hidden = await site.project({ name: "hidden", people: ["alice"] });
  for (const name of ["site", "open", "hidden"]) await delivered(site, name);
});
afterAll(() => receiver.stop());

function hide({ model }, pattern) {
  return editSiteFiles(model, { message: "Hide" }, async (read) => {
    const rules = await read("access.yaml");
    const narrowed = rules.replace(
      /to: \[everyone\](\n {4}projects: .*)?/,
      `to: [everyone]\n    projects: ["!${pattern}"]`,
    );
    return { "access.yaml": narrowed };
  });
}

const tokenOf = (user, ...scopes) => site.model.tokens.issue({ user, scopes });

test("a webhook hears only of the projects that the token which added it could read", async () => {
  const narrow = tokenOf("alice", "admin:user_hook");
  const wide = tokenOf("alice", "admin:user_hook", "read:repository");
  const add = (path, as, to) => site.api(`${path}/hooks`, { as, body: { url: receiver.url + to } });
  await add("/user", narrow, "/narrow");
  await add("/groups/admins", tokenOf("ada", "admin:org_hook"), "/group");
  const { id } = await add("/user", wide, "/wide");
  for (const project of [open, hidden]) {
    await project.alice.propose({ "b.c": "b\n" });
    await delivered(site, project.name);
  }
  const heard = (path) => receiver.posts(path).map(({ body }) => JSON.parse(body).project);
  expect(["/narrow", "/group", "/wide"].map(heard)).toEqual([["open"], ["open"], ["open", "hidden"]]);
  const log = await site.api(`/user/hooks/${id}/deliveries`, { as: narrow });
  expect(log.items.map(({ project }) => project)).toEqual(["open"]);
});

test("a token cannot add a webhook to a project that it may not read", async () => {
  const request = { as: tokenOf("ada", "write:repo_hook"), body: { url: receiver.url } };
  expect((await hidden.api.request("/hooks", request)).body.hint).toContain("read:repository");
  expect((await open.api.request("/hooks", request)).status).toBe(200);
});

test("a token watches, and finds in the inbox, only projects that it may read", async () => {
  const watch = (project, as) => project.api.request("/watch", { as, method: "PUT", body: { level: "watching" } });
  const narrow = tokenOf("ada", "notification");
  expect((await watch(hidden, narrow)).status).toBe(404);
  await watch(open, narrow);
  await watch(hidden, "ada");
  for (const project of [open, hidden]) {
    await project.alice.propose({ "c.c": "c\n" });
    await delivered(site, project.name);
  }
  const projectsIn = (items) => [...new Set(items.map(({ project }) => project))].sort();
  expect(projectsIn((await site.api("/user/inbox", { as: narrow })).items)).toEqual(["open"]);
  expect(projectsIn((await site.api("/user/watching", { as: narrow })).projects)).toEqual(["open"]);
  expect(projectsIn((await site.api("/user/inbox", { as: "ada" })).items)).toEqual(["hidden", "open"]);
});

async function keyAddedWith(...scopes) {
  const key = await sshKey(`${site.root}/key-${++site.count}`);
  const { fingerprint } = await site.api("/user/keys", { as: tokenOf("alice", ...scopes), body: { key: key.line } });
  return { ...key, fingerprint };
}

test.skipIf(!SSH)("an SSH key does no more than the token that added it", async () => {
  const { alice } = open;
  const url = (name) => `ssh://git@127.0.0.1:${port}/${name}.git`;
  await alice.commit({ "d.c": "d\n" });
  alice.env = (await keyAddedWith("write:public_key")).env;
  expect((await alice.tryGit("ls-remote", url("open"))).status).toBe(0);
  expect((await alice.tryGit("ls-remote", url("hidden"))).output).toContain('no project "hidden"');
  expect((await alice.tryGit("push", url("open"), "HEAD:refs/for/main")).output).toContain("scopes do not cover");
  alice.env = (await keyAddedWith("write:public_key", "write:repository")).env;
  expect((await alice.tryGit("ls-remote", url("hidden"))).status).toBe(0);
});

test.skipIf(!SSH)("the command that OpenSSH is given for such a key has the same limit", async () => {
  const { fingerprint } = await keyAddedWith("write:public_key");
  const [, command] = /^command="(.*)",restrict/.exec(await gareth("authorized-keys", fingerprint, "--site", site.dir));
  const env = { SSH_ORIGINAL_COMMAND: "git-upload-pack '/hidden.git'" };
  expect((await attempt("sh", ["-c", command], { env })).output).toContain('no project "hidden"');
});

test("a token gets no further token, from the settings or by consenting to an application", async () => {
  const client_id = (
    await site.api("/user/applications", { as: "alice", body: { name: "App", redirectUris: [receiver.url] } })
  ).id;
  const consent = `/login/oauth/authorize?response_type=code&scope=repo&client_id=${client_id}`;
  for (const token of [tokenOf("alice", "all"), site.tokens.alice]) {
    const client = new FormClient(site, { authorization: `Bearer ${token}` });
    const made = await client.send("/user/settings/tokens", { method: "POST", fields: { name: "More" } });
    const granted = await client.send(consent, { method: "POST", fields: {} });
    expect([401, 403]).toContain(made.status);
    expect(granted.location ?? "").not.toContain("code=");
  }
});

test("a remote that a public-only token added stops when its project turns private", async () => {
  const as = tokenOf("alice", "write:repository", "public-only");
  const refused = await site.api.request("/user/remotes", { as, body: { project: "hidden", fork: true } });
  expect(refused.status).toBe(404);
  const { path } = await addRemote(site, as, { project: "open", fork: true });
  await hide(site, "*");
  expect((await site.api("/user/remotes", { as })).items).toEqual([]);
  const fetched = await site.api(`${path}/fetch?wait=true`, { as: "alice", method: "POST" });
  await hide(site, "hidden*");
  expect(fetched.error).toContain('no project "open"');
});

test("a token for groups makes no one an administrator unless it has sudo", async () => {
  const put = async (name, ...scopes) => {
    const options = { as: tokenOf("ada", ...scopes), method: "PUT", body: { users: ["ada", "bob"] } };
    return (await site.api.request(`/groups/${name}`, options)).status;
  };
  expect(await put("admins", "write:org")).toBe(403);
  expect(await put("testers", "write:org")).toBeLessThan(300);
  expect(await put("admins", "write:org", "sudo")).toBeLessThan(300);
});
