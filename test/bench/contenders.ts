// Gareth and Gitea, each serving a copy of one real repository, behind the same few verbs.
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Sessions } from "../../lib/auth/sessions.ts";
import { addUser, createProject } from "../../lib/site/setup.ts";
import { Site } from "../../lib/site/site.ts";
import { eventually, gareth, git, run, startServer } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";
import { download, peakMemory } from "./measure.ts";

const seconds = (start) => `${((performance.now() - start) / 1000).toFixed(0)} s`;

/** The greatest peak among a server's own Node processes, which are its indexers. */
function indexerPeak(pid) {
  try {
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
    const indexers = children.filter((child) => readFileSync(`/proc/${child}/cmdline`, "utf8").includes("indexer"));
    return Math.max(0, ...indexers.map((child) => peakMemory(child) || 0));
  } catch {
    return 0;
  }
}

/** Resolves to the indexer's peak memory. The query needs no patch, so asking takes little from the indexer. */
export async function untilIndexed({ url, pid }) {
  const isBehind = async (query) => JSON.parse(await download(`${url}/api/1/search?limit=1&${query}`)).indexing;
  let peak = 0;
  while (await isBehind("in=commits&q=project:real")) {
    peak = Math.max(peak, indexerPeak(pid));
    await sleep(1000);
  }
  return peak;
}

async function makeSite(kept, source) {
  const dir = join(kept, "site");
  rmSync(kept, { recursive: true, force: true });
  await gareth("init", dir);
  const site = await Site.open(dir);
  const { token } = await addUser(site, { user: "mia", name: "Mia", email: "mia@example.org" }, ["maintainers"]);
  const creation = performance.now();
  await createProject(site, "real", { from: source });
  const notes = [`creating the project: ${seconds(creation)}`];
  site.close();
  const server = await startServer("--site", dir);
  const indexing = performance.now();
  const peak = await untilIndexed(server);
  notes.push(`indexing its commits and code: ${seconds(indexing)}, with a peak of ${peak} MB in the indexer`);
  await server.stop();
  const megabytes = (folder) => readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);
  const size = (folder) => `${(megabytes(join(dir, folder)) / 2 ** 20).toFixed(0)} MB`;
  notes.push(`the index takes ${size("index/history")}, beside packs of ${size("repos/real.git/objects/pack")}`);
  writeFileSync(join(kept, "made.json"), JSON.stringify({ token, notes }));
}

/** The site is made once for each tip of the source, and kept in the temporary folder. Each run gets a copy. */
export async function startGareth(root, source, { fresh, settings = "" }) {
  const kept = join(tmpdir(), `gareth-real-${await git(source, "rev-parse", "--short", "HEAD")}`);
  const isKept = !fresh && existsSync(join(kept, "made.json"));
  if (!isKept) await makeSite(kept, source);
  const { token, notes } = JSON.parse(readFileSync(join(kept, "made.json"), "utf8"));
  for (const note of notes) console.log(isKept ? `${note} (from an earlier run; --fresh measures again)` : note);
  const dir = join(root, "site");
  await run("cp", ["-a", join(kept, "site"), dir]);
  appendFileSync(join(dir, "site.yaml"), settings);
  const site = await Site.open(dir);
  const cookie = `gareth_session=${new Sessions(site.secrets).start("mia", "password")}`;
  const lander = await addUser(site, { user: "max", name: "Max", email: "max@example.org" }, ["maintainers"]);
  site.close();
  const server = await startServer("--site", dir);
  await untilIndexed(server);
  const api = apiClient(() => `${server.url}/api/1/projects/real`, { max: lander.token });
  const act = (number, body) => api(`/reviews/${number}/actions`, { as: "max", body });
  return {
    ...server,
    repo: join(dir, "repos/real.git"),
    remote: `${server.url.replace("://", `://mia:${token}@`)}/real.git`,
    page: (path) => download(server.url + path, { cookie }),
    paths: {
      log: (commit) => `/p/real/-/log?at=${commit}`,
      code: (word) => `/search?in=code&q=project:real+${word}`,
      blame: (path) => `/p/real/-/blame/${path}`,
      file: (path) => `/p/real/-/tree/${path}`,
      list: () => "/p/real",
      review: (number) => `/p/real/-/reviews/${number}`,
      // One page has the conversation and the diff.
      diff: (number) => `/p/real/-/reviews/${number}`,
    },
    pushOptions: () => [],
    comment: (number, body) => act(number, { comments: [{ body }] }),
    untilLandable: async () => undefined,
    land: (number) => act(number, { accept: true }),
  };
}

/** Fills a bare repository with the packs, branches and tags of another. */
export async function copyHistory(from, to) {
  mkdirSync(join(to, "objects"), { recursive: true });
  await run("cp", ["-a", join(from, "objects/pack"), join(to, "objects")]);
  const refs = await git(from, "for-each-ref", "--format=%(objectname) %(refname)", "refs/heads", "refs/tags");
  writeFileSync(join(to, "packed-refs"), `${refs}\n`);
}

async function signIn({ url, password }) {
  const cookies = new Map();
  const header = () => [...cookies].map((pair) => pair.join("=")).join("; ");
  const visit = async (options) => {
    const answer = await fetch(`${url}/user/login`, { redirect: "manual", headers: { cookie: header() }, ...options });
    for (const line of answer.headers.getSetCookie()) cookies.set(...line.split(";")[0].split(/=(.*)/, 2));
    return answer.status;
  };
  await visit({});
  const body = new URLSearchParams({ user_name: "tea", password, _csrf: cookies.get("_csrf") ?? "" });
  if ((await visit({ method: "POST", body })) !== 303) throw new Error("could not sign in to Gitea");
  return header();
}

/** Gitea has its default settings, the same packs, and the commit graph that `git gc` would give it. */
export async function fillGitea(gitea, { repo: from, branch }) {
  await gitea.api("/user/repos", { name: "real", default_branch: branch });
  // With the password, each request would pay for hashing it.
  const { sha1: token } = await gitea.api("/users/tea/tokens", { name: "bench", scopes: ["all"] });
  const repo = join(gitea.home, "data/gitea-repositories/tea/real.git");
  await copyHistory(from, repo);
  await run("chown", ["-R", String(process.getuid()), repo]);
  // Gitea learns that a repository is not empty from a push that creates a branch.
  await git(repo, "update-ref", "refs/tags/copied", branch);
  await git(repo, "update-ref", "-d", `refs/heads/${branch}`);
  await git(repo, "commit-graph", "write", "--reachable");
  if (gitea.identity.uid) await run("chown", ["-R", `${gitea.identity.uid}:${gitea.identity.gid}`, repo]);
  const remote = `${gitea.url.replace("://", `://tea:${token}@`)}/tea/real.git`;
  await git(from, "push", "-q", "--no-verify", remote, branch);
  await eventually(async () => !(await gitea.api("/repos/tea/real")).empty);
  const cookie = await signIn(gitea);
  const api = apiClient(() => `${gitea.url}/api/v1/repos/tea/real`, { tea: token });
  // A moment after a target moves, Gitea checks its open requests again, and refuses to merge them meanwhile.
  const untilLandable = async (number) => {
    await sleep(2000);
    await eventually(async () => {
      await download(`${gitea.url}/tea/real/pulls/${number}`, { cookie });
      return (await api(`/pulls/${number}`, { as: "tea" })).mergeable;
    }, 120);
  };
  return {
    ...gitea,
    remote,
    page: (path) => download(gitea.url + path, { cookie }),
    paths: {
      log: (commit) => `/tea/real/commits/commit/${commit}`,
      code: (word) => `/tea/real/search?q=${word}`,
      blame: (path) => `/tea/real/blame/branch/${branch}/${path}`,
      file: (path) => `/tea/real/src/branch/${branch}/${path}`,
      list: () => "/tea/real/pulls",
      review: (number) => `/tea/real/pulls/${number}`,
      diff: (number) => `/tea/real/pulls/${number}/files`,
    },
    pushOptions: (round) => ["-o", `topic=topic-${round}`],
    comment: (number, body) => api(`/issues/${number}/comments`, { as: "tea", body: { body } }),
    untilLandable,
    land: async (number) => {
      const merge = () => api.request(`/pulls/${number}/merge`, { as: "tea", body: { Do: "merge" } });
      await eventually(async () => (await merge()).status === 200 || void (await untilLandable(number)), 120);
    },
  };
}
