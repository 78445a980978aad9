import { appendFileSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { OPERATOR } from "../../lib/access/caller.ts";
import { enqueue } from "../../lib/notify/outbox.ts";
import { renameProject } from "../../lib/operate/rename-project.ts";
import { storeOf } from "../../lib/plugins/store.ts";
import { personalReviewFile, preferencesOf } from "../../lib/site/personal.ts";
import { createProject, editSiteFiles, initSite } from "../../lib/site/setup.ts";
import { delivered } from "../kit/delivery.ts";
import { FormClient } from "../kit/form-client.ts";
import { startReceiver } from "../kit/listeners.ts";
import { eventually, GARETH, gareth, git, startServer, tryGareth } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";

const RULES = `rules:
  - allow: [view] # all but the hidden ones
    to: [everyone]
    projects: ["!site", "!secret", "!vault/*"]
  - { allow: [view], to: ["user:alice"], projects: [secret] } # by name
  - { allow: [submit], to: [signed-in] }
  - { allow: [accept, push], to: ["group:maintainers"] }
  - { allow: [administer], to: ["user:max"], projects: ["max/*"] }
  - { allow: [administer], to: ["group:admins"] }
`;

const site = useSite(
  async ({ dir, model }) => {
    appendFileSync(`${dir}/site.yaml`, "outgoing: { allow: [127.0.0.1] }\n");
    await editSiteFiles(model, { message: "Hide some" }, async () => ({ "access.yaml": RULES }));
  },
  { indexHistory: true },
);

const api = (name, path = "", options = {}) =>
  site.api.request(`/projects/${encodeURIComponent(name)}${path}`, options);
const siteFile = (file) => git(site.model.repoPath("site"), "show", `main:${file}`);
const rename = async (from, name) =>
  renameProject({ site: site.model, caller: OPERATOR, project: await site.model.findProject(from) }, { name });

// First, while the site has few projects to copy.
test("mirrors, a replica, a backup and promote follow swapped names and a new default branch", async () => {
  const left = await site.project({ name: "left", files: { side: "left\n" }, people: ["mia"] });
  await site.project({ name: "right", files: { side: "right\n" }, people: [] });
  await left.mia.push("HEAD:refs/heads/trunk");
  const [all, one, copies, backup] = ["all", "one.git", "replica", "backup"].map((name) => `${site.root}/${name}`);
  const address = site.url.replace("://", `://ada:${site.tokens.ada}@`);
  const update = () => Promise.all([gareth("mirror", address, all), gareth("mirror", `${site.url}/left.git`, one)]);
  const replica = await startServer("--replica-of", address, "--mirror", copies);
  try {
    await Promise.all([update(), gareth("backup", backup, "--site", site.dir)]);
    await eventually(() => existsSync(`${copies}/right.git`));
    await gareth("project", "edit", "left", "--default-branch", "trunk", "--site", site.dir);
    await rename("left", "middle");
    expect((await update())[0]).toContain("middle.git: renamed from left");
    expect(await git(one, "symbolic-ref", "HEAD")).toBe("refs/heads/trunk");
    expect((await fetch(`${replica.url}/p/left`)).url).toBe(`${replica.url}/p/middle`);
    const served = await startServer("--mirror", all);
    expect((await fetch(`${served.url}/p/left`).finally(() => served.stop())).url).toBe(`${served.url}/p/middle`);
    await rename("right", "left");
    await rename("middle", "right");
    await Promise.all([gareth("mirror", address, all), gareth("backup", backup, "--site", site.dir)]);
    const sides = async (folder) =>
      (await Promise.all(["left", "right"].map((name) => git(`${folder}/${name}.git`, "show", "HEAD:side")))).join();
    await eventually(async () => (await sides(copies).catch(() => "")) === "right,left");
    await gareth(
      "promote",
      ...["site", "left", "right"].map((name) => `${all}/${name}.git`),
      "--site",
      `${site.root}/next`,
    );
    for (const folder of [all, copies, `${backup}/repos`, `${site.root}/next/repos`]) {
      expect(await sides(folder)).toBe("right,left");
      expect(await git(`${folder}/right.git`, "symbolic-ref", "HEAD")).toBe("refs/heads/trunk");
    }
    expect(readdirSync(all).filter((name) => /middle|until/.test(name))).toEqual([]);
    const stale = await tryGareth(["promote", `${all}/site.git`, one, "--site", `${site.root}/stale`]);
    expect(stale.stderr).toContain("either side of a rename");
  } finally {
    await replica.stop();
  }
});

test("a renamed project keeps its reviews and what people set up, and its old name leads to it", async () => {
  const receiver = await startReceiver();
  const { alice, bob } = await site.project({ name: "first", people: ["alice", "bob"] });
  await api("first", "/hooks", { as: "ada", body: { url: `${receiver.url}/hook`, events: ["review"] } });
  await api("first", "/watch", { as: "bob", method: "PUT", body: { level: "watching" } });
  await site.api("/user/remotes", { as: "bob", body: { project: "first", fork: true } });
  const owner = { accounts: site.model.accounts, user: "bob" };
  await preferencesOf(owner).change("Star", ({ projects }) => projects.push("first"));
  await personalReviewFile(owner, "first", 1).change("Mark", (desk) => (desk.summary = "half a thought"));
  await alice.propose({ x: "x\n" });
  await delivered(site, "first");

  expect(await gareth("project", "rename", "first", "team/a b", "--site", site.dir)).toContain("Renamed first to");
  const visitor = new FormClient(site);
  expect(await visitor.send("/p/first/-/reviews/1?a=b")).toMatchObject({
    status: 301,
    location: `${site.url}/p/team/a%20b/-/reviews/1?a=b`,
  });
  expect((await api("first")).body).toMatchObject({ name: "team/a b", formerNames: ["first"] });
  expect((await api("first", "/reviews")).body.items).toHaveLength(1);
  for (const path of ["/first.git", "/p/first", "/~bob/first.git"])
    expect(await git(site.root, "ls-remote", site.url + path)).toContain("refs/heads/main");

  // Alice pushes to the old address over HTTP, and Bob through a forced command, whose hooks are two folders up now.
  await alice.checkout();
  await alice.propose({ y: "y\n" });
  const ssh = `${site.root}/ssh`;
  const shell = `SSH_ORIGINAL_COMMAND="$2" exec ${process.execPath} ${GARETH} shell bob --site ${site.dir}`;
  writeFileSync(ssh, `#!/bin/sh\n${shell}\n`, { mode: 0o755 });
  bob.env = { GIT_SSH: ssh, GIT_SSH_VARIANT: "simple" };
  await bob.git("remote", "set-url", "origin", "ssh://gareth.invalid/first.git");
  await bob.propose({ z: "z\n" });
  await delivered(site, "team/a b");
  const heard = () => receiver.posts("/hook").map(({ body }) => JSON.parse(body).project);
  expect(heard()).toEqual(["first", "team/a b", "team/a b"]);
  expect((await site.api("/user/watching", { as: "bob" })).projects).toMatchObject([{ project: "team/a b" }]);
  const { items } = await site.api("/user/inbox", { as: "bob" });
  expect(items.map(({ project, review }) => `${project} ${review}`).sort()).toEqual(["team/a b 1", "team/a b 2"]);
  expect((await preferencesOf(owner).read()).projects).toEqual(["team/a b"]);
  expect((await personalReviewFile(owner, "team/a b", 1).read()).summary).toBe("half a thought");

  // Back again, by the form. The server has to notice another process's write at a path that it watched before.
  const ada = await FormClient.signedIn(site, "ada");
  await ada.get("/p/first/-/settings");
  expect((await ada.post("/p/team/a b/-/rename", { name: "first" })).text).toContain("is now named first");
  await delivered(site, "first");
  await bob.do(3, "comment=Again");
  await delivered(site, "first");
  expect(heard().slice(3)).toEqual(["first"]);
  expect(await gareth("verify", site.model.repoPath("first"))).toContain("renames the project to first");
  expect((await tryGareth(["doctor", "--site", site.dir])).status).toBe(0);
  receiver.stop();
});

test("rules follow a hidden project, and its old name tells outsiders nothing", async () => {
  const { alice } = await site.project({ name: "secret", people: ["alice"] });
  expect((await api("secret", "/rename", { as: "ada", body: { name: "plans" } })).body.name).toBe("plans");
  expect(await siteFile("access.yaml")).toBe(RULES.replaceAll("secret", "plans").trim());
  await alice.propose({ x: "x\n" });
  for (const client of [new FormClient(site), await FormClient.signedIn(site, "bob")])
    for (const path of ["/p/@", "/api/1/projects/@", "/@.git/info/refs?service=git-upload-pack"]) {
      const answers = ["secret", "plans", "absent"].map(async (name) => {
        const { status, text } = await client.send(path.replace("@", name));
        return status + text.replaceAll(name, "@");
      });
      expect(new Set(await Promise.all(answers)).size).toBe(1);
    }
});

test("a rename that cannot be done gives the cause and a hint, and changes nothing", async () => {
  for (const name of ["vault/keys", "max/tool", "taken"]) await createProject(site.model, name);
  const state = async () => [
    await git(site.model.repoPath("site"), "rev-parse", "main"),
    readdirSync(`${site.dir}/repos/vault`),
  ];
  const before = await state();
  for (const [as, from, name, cause] of [
    ["ada", "vault/keys", "keys", "it would gain view for everyone"],
    ["ada", "vault/keys", "taken", "the project taken exists"],
    ["ada", "vault/keys", "site", "the project site exists"],
    ["ada", "vault/keys", "../keys", "cannot be a project's name"],
    ["ada", "vault/keys", "vault/keys", "already"],
    ["ada", "site", "rules", "cannot be renamed"],
    ["mia", "taken", "mine", 'the right "administer"'],
    ["max", "max/tool", "tool", 'the right "create-project"'],
  ])
    expect((await api(from, "/rename", { as, body: { name } })).body).toMatchObject({
      detail: expect.stringContaining(cause),
      hint: expect.any(String),
    });
  expect(await state()).toEqual(before);
  await gareth("project", "rename", "vault/keys", "keys", "--new-rights", "--site", site.dir);
  expect((await api("keys")).status).toBe(200);
  expect((await api("max/tool", "/rename", { as: "max", body: { name: "max/Tool" } })).status).toBe(200);
  expect((await api("max/tool", "", { as: "max", method: "DELETE" })).status).toBe(404);
});

test("with no server, a rename that died is dropped before its commit, and finished after it", async () => {
  const quiet = await initSite(`${site.root}/quiet`);
  const { repo } = await createProject(quiet, "early");
  const first = repo.refs.read("refs/reviews/journal");
  const intend = () =>
    writeFileSync(
      `${quiet.dir}/repos/.rename-move`,
      JSON.stringify({ from: "early", to: "late", actor: OPERATOR.actor }),
    );
  intend();
  expect(await gareth("doctor", "--site", quiet.dir)).toContain("early to late");
  expect(repo.refs.read("refs/reviews/journal")).toBe(first);

  enqueue(quiet, "mail", [{ lane: "bob", key: "", payload: { project: "early" } }]);
  storeOf(quiet, "github", "reviews").set("early org/repo 7", 1);
  intend();
  await editSiteFiles(quiet, { message: "Rename" }, async () => ({
    "projects/early.yaml": null,
    "projects/late.yaml": "formerNames: [early]\n",
  }));
  const late = await quiet.project("early", OPERATOR);
  expect(await late.repo.lines(["rev-parse", "refs/reviews/journal^"])).toEqual([first]);
  expect(quiet.secrets.db.all("SELECT payload FROM outbox")).toEqual([{ payload: '{"project":"late"}' }]);
  expect(storeOf(quiet, "github", "reviews").get("late org/repo 7")).toBe(1);
  await createProject(quiet, "early");
  expect((await quiet.project("early", OPERATOR)).name).toBe("early");
  expect(repo.refs.read("refs/reviews/journal")).not.toBe(first);
  quiet.close();
});
