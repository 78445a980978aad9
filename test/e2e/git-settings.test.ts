import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { tryIn } from "../kit/clone.ts";
import { git, startServerIn, tryGareth } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite(undefined, { indexHistory: true });
const home = `${site.root}/home`;
const OPERATOR = { HOME: home, GIT_DIFF_OPTS: "-u0", GIT_GLOB_PATHSPECS: "1" };
const SETTINGS = `[diff]
suppressBlankEmpty = true
renameLimit = 1
[color]
ui = always
[blame]
ignoreRevsFile = .git-blame-ignore-revs
[uploadpack]
hideRefs = refs/reviews
[clone]
rejectShallow = true
[user]
name = The operator
[url "${site.root}/"]
insteadOf = elsewhere:
`;
const TEXT = "one\n\ntwo\n\nthree\n\nfour\n";
let project;
let server;

beforeAll(async () => {
  mkdirSync(`${home}/.config/git`, { recursive: true });
  writeFileSync(`${home}/.gitconfig`, SETTINGS);
  writeFileSync(`${home}/.config/git/attributes`, "* -diff\n");
  project = await site.project({ files: { "a.c": TEXT } });
  await project.alice.propose({ "a.c": TEXT.replace("three", "3") });
  server = await startServerIn({ env: OPERATOR }, "--site", site.dir);
});
afterAll(() => server.stop());

const throughOperator = (url) => url.replace(new URL(site.url).port, new URL(server.url).port);

test.each([
  ["a diff", () => `/api/1/projects/${project.name}/reviews/1/diff`, '"text":"3"'],
  ["a search of the code", () => "/api/1/search?in=code&q=three", "a.c"],
  ["blame", () => `/p/${project.name}/-/blame/a.c`, "three"],
])("the operator's git settings do not change %s", async (_, path, expected) => {
  const read = async (url) => (await (await fetch(url + path())).text()).replaceAll(url, "");
  const plain = await read(site.url);
  expect(plain).toContain(expected);
  expect(await read(server.url)).toBe(plain);
});

test("the operator's git settings hide no refs", async () => {
  const url = site.remote(project.name);
  expect(await git(site.root, "ls-remote", throughOperator(url))).toBe(await git(site.root, "ls-remote", url));
});

test("the operator's settings for reaching other hosts are used, and no others with them", async () => {
  await git(site.root, "clone", "-q", "--depth=1", `file://${project.repo}`, "shallow");
  const args = ["project", "create", "copied", "--from", "elsewhere:shallow", "--site", site.dir];
  expect(await tryGareth(args, { env: OPERATOR })).toMatchObject({ status: 0, stderr: "" });
});

test("a project's own hooks see the operator's settings", async () => {
  const { name, mia, repo } = await site.project({ people: ["mia"] });
  for (const hook of ["pre-receive", "post-receive"])
    writeFileSync(`${repo}/hooks/${hook}`, `#!/bin/sh\necho ${hook}: $(git config user.name)\n`, { mode: 0o755 });
  await mia.commit({ x: "x\n" });
  const { output } = await mia.tryGit("push", throughOperator(site.remote(name, "mia")), "HEAD:main");
  expect(output).toMatch(/pre-receive: The operator[^]*post-receive: The operator/);
});

test("a repository's own settings are read", async () => {
  const { name, repo } = await site.project({ people: [] });
  await git(repo, "config", "uploadpack.hideRefs", "refs/heads");
  expect(await git(site.root, "ls-remote", "--heads", throughOperator(site.remote(name)))).toBe("");
});

test("in a clone, the command uses the person's settings, and its diffs do not depend on them", async () => {
  const { bob, name } = project;
  const env = { GIT_CONFIG_GLOBAL: `${site.root}/bob.gitconfig`, GIT_DIFF_OPTS: "-u0" };
  writeFileSync(env.GIT_CONFIG_GLOBAL, `${SETTINGS}[url "${site.remote(name)}"]\ninsteadOf = work:\n`);
  await bob.git("remote", "set-url", "origin", "work:");
  expect(await tryIn(bob, ["sync"], { env })).toMatchObject({ status: 0 });
  const { stdout } = await tryIn(bob, ["diff", "1", "--json"], { env });
  expect(JSON.parse(stdout)).toEqual(await project.api("/reviews/1/diff"));
});

test("when git cannot serve a project, the client gets an error and the log has git's words", async () => {
  const { name, repo } = await site.project({ people: [] });
  const logged = await startServerIn({ log: `${site.root}/log` }, "--site", site.dir);
  writeFileSync(`${repo}/config`, "[broken\n");
  const { status } = await fetch(`${logged.url}/${name}.git/info/refs?service=git-upload-pack`);
  await logged.stop();
  expect([status, readFileSync(`${site.root}/log`, "utf8")]).toEqual([500, expect.stringContaining("bad config line")]);
});
