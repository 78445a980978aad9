import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Sessions } from "../../lib/auth/sessions.ts";
import { addUser, createProject, editSiteFiles } from "../../lib/site/setup.ts";
import { Site } from "../../lib/site/site.ts";
import { gitPath } from "../../lib/text/paths.ts";
import { Person } from "./person.ts";
import { ENV, gareth, git, startServer, temporaryFolder } from "./programs.ts";
import { appendConfig } from "../../lib/git/create.ts";

/** Alice and Bob contribute, Mia and Max maintain, Ada administers. */
const USERS = { alice: [], bob: [], mia: ["maintainers"], max: ["maintainers"], ada: ["admins"] };

export const numbered = (count, word = "line") =>
  Array.from({ length: count }, (_, at) => `${word} ${at + 1}\n`).join("");

/** Calls the API. `api(path)` resolves to the body of a GET that must succeed. */
export function apiClient(base, tokens = {}) {
  const request = async (path, { as = undefined, body = undefined, method = body ? "POST" : "GET" } = {}) => {
    const headers = {
      ...(as && { authorization: `Bearer ${tokens[as] ?? as}` }),
      ...(body && { "content-type": "application/json" }),
    };
    const response = await fetch(base() + path, { method, headers, body: body && JSON.stringify(body) });
    const text = await response.text();
    return {
      status: response.status,
      headers: response.headers,
      body: /json/.test(response.headers.get("content-type")) ? JSON.parse(text) : text,
    };
  };
  const api = async (path, options = {}) => {
    const { status, body } = await request(path, options);
    if (status >= 300) throw new Error(`${path} answered ${status}: ${JSON.stringify(body)}`);
    return body;
  };
  return Object.assign(api, { request });
}

/** A served site with five users. */
export class TestSite {
  root = temporaryFolder();
  dir = join(this.root, "site");
  tokens = {};
  count = 0;
  api = apiClient(() => `${this.url}/api/1`, this.tokens);

  /** `prepare` runs before the server starts, for a test that needs its own site.yaml. */
  async start(prepare = undefined) {
    await gareth("init", this.dir, "--ref-format", ENV.GIT_DEFAULT_REF_FORMAT ?? "files");
    this.model = await Site.open(this.dir);
    for (const [user, groups] of Object.entries(USERS)) await this.addUser(user, groups);
    await prepare?.(this);
    this.server = await startServer("--site", this.dir);
    this.url = this.server.url;
    return this;
  }

  async addUser(user, groups = []) {
    const name = user[0].toUpperCase() + user.slice(1);
    this.tokens[user] = (await addUser(this.model, { user, name, email: `${user}@example.org` }, groups)).token;
  }

  /** Signs a browser in. */
  sessionCookie(user) {
    return { name: "gareth_session", value: new Sessions(this.model.secrets).start(user, "password"), url: this.url };
  }

  /** Appends to access.yaml, or to groups.yaml, which is not checked since this process has no plugins. */
  append(text, file = "access.yaml") {
    return editSiteFiles(this.model, { message: "Change the rules", check: file === "access.yaml" }, async (read) => ({
      [file]: (await read(file)) + text,
    }));
  }

  async restart(signal = "SIGTERM") {
    await this.server.stop(signal);
    this.server = await startServer("--site", this.dir, "--port", new URL(this.url).port);
  }

  async stop() {
    await this.server?.stop();
    this.model?.close();
    rmSync(this.root, { recursive: true, force: true, maxRetries: 3 });
  }

  remote(project, user) {
    return this.url.replace("://", user ? `://${user}:${this.tokens[user]}@` : "://") + gitPath(project);
  }

  /** With the transport "hooks", the clone pushes by file path and no server takes part. */
  async clone(project, name, transport = "http") {
    const dir = join(this.root, `clone-${++this.count}`);
    const byPath = transport === "hooks";
    await git(
      this.root,
      "clone",
      "-q",
      "--template=",
      byPath ? `file://${this.model.repoPath(project)}` : this.remote(project, name),
      dir,
    );
    return new Person({ name, dir, env: byPath ? { GARETH_USER: name } : {}, repo: this.model.repoPath(project) });
  }

  /** What cloning a new project gives, made by copying files: most of a test's time goes to starting programs. */
  copyOf(seed, project, name, transport) {
    const dir = join(this.root, `clone-${++this.count}`);
    const repo = this.model.repoPath(project);
    const byPath = transport === "hooks";
    cpSync(seed.dir, dir, { recursive: true });
    if (existsSync(`${dir}/.git/reftable`))
      execFileSync("git", ["update-ref", "refs/remotes/origin/main", "main"], { cwd: dir, env: ENV });
    else cpSync(`${dir}/.git/refs/heads`, `${dir}/.git/refs/remotes/origin`, { recursive: true });
    appendConfig(`${dir}/.git`, [
      ["remote.origin.url", byPath ? `file://${repo}` : this.remote(project, name)],
      ["remote.origin.fetch", "+refs/heads/*:refs/remotes/origin/*"],
      ["branch.main.remote", "origin"],
      ["branch.main.merge", "refs/heads/main"],
      ["maintenance.auto", "false"],
    ]);
    return new Person({ name, dir, repo, env: byPath ? { GARETH_USER: name } : {} });
  }

  /** A new project whose main has these files, with a clone for each of `people`. */
  async project({
    name = `project-${++this.count}`,
    transport = "http",
    files = { "a.c": numbered(60) },
    people = ["alice", "bob", "mia"],
    settings = undefined,
  } = {}) {
    const seed = new Person({ name: "max", dir: join(this.root, `seed-${++this.count}`) });
    mkdirSync(seed.dir);
    await seed.git("init", "-q", "--template=", "-b", "main");
    await seed.commit(files, "Start");
    await createProject(this.model, name, { from: seed.dir });
    const repo = this.model.repoPath(name);
    const clones = people.map((user) => [user, this.copyOf(seed, name, user, transport)]);
    const api = apiClient(() => `${this.url}/api/1/projects/${encodeURIComponent(name)}`, this.tokens);
    const configure = (config) => this.configure(name, config);
    if (settings) await configure({ "review.yaml": settings });
    return {
      ...Object.fromEntries(clones),
      name,
      repo,
      api,
      configure,
      review: (number) => api(`/reviews/${number}`),
      comments: async (number, query = "") => (await api(`/reviews/${number}/comments${query}`)).items,
      tip: (ref = "main") => git(repo, "rev-parse", ref),
      refs: () => git(repo, "for-each-ref"),
    };
  }

  /** Replaces the files of a project's refs/meta/config, as the administrator. Resolves to the push's result. */
  async configure(project, files) {
    const ada = await this.clone(project, "ada");
    await ada.git("switch", "-q", "--orphan", "config");
    await ada.commit(files);
    return ada.tryPush("+HEAD:refs/meta/config");
  }
}
