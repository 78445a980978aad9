import { deepStrictEqual, strictEqual } from "node:assert";
import { join } from "node:path";
import { createProject } from "../../lib/site/setup.ts";
import { gareth, git, startServer } from "./programs.ts";
import { apiClient } from "./site.ts";

/** Each commit becomes a review: a first revision that is not quite right, a comment, the real commit, a vote, an accept. */
async function reviewCommit({ alice, bob, mia }, commit) {
  const rewrite = (tree) => {
    alice.env = { GIT_AUTHOR_NAME: commit.name, GIT_AUTHOR_EMAIL: commit.email, GIT_AUTHOR_DATE: commit.date };
    return alice.git("commit-tree", "-p", "HEAD", "-m", commit.message || "Untitled", tree);
  };
  await alice.git("read-tree", commit.id);
  await alice.git(
    "update-index",
    "--add",
    "--cacheinfo",
    `100644,${await alice.git("hash-object", "-w", "/dev/null")},left-over.orig`,
  );
  const opened = await alice.push(`${await rewrite(await alice.git("write-tree"))}:refs/for/main`);
  const number = /refs\/reviews\/(\d+)\/1/.exec(opened)[1];
  await bob.act(number, { vote: -1, comments: [{ path: "left-over.orig", body: "This file slipped in." }] });
  const head = await rewrite(`${commit.id}^{tree}`);
  strictEqual(
    /refs\/reviews\/(\d+)\/2/.exec(await alice.push(`${head}:refs/for/main`))?.[1],
    number,
    `${commit.id} was not taken as a revision`,
  );
  await mia.do(number, "vote=+2", "accept");
  await alice.git("update-ref", "HEAD", head);
  return number;
}

/** Replays the last first-parent commits of a repository as reviews, and checks the result and a mirror of it. */
export async function replayHistory(site, source, wanted) {
  const upstream = join(site.root, "upstream.git");
  await git(site.root, "init", "-q", "--bare", "-b", "main", upstream);
  await git(upstream, "fetch", "-q", "--no-tags", "--update-shallow", source, "HEAD:refs/heads/main");
  const log = await git(
    upstream,
    "log",
    "--first-parent",
    "--reverse",
    `-${wanted + 1}`,
    "--date=raw",
    "-z",
    "--format=%H%x00%an%x00%ae%x00%ad%x00%B",
  );
  const fields = log.split("\0");
  const [start, ...commits] = Array.from({ length: Math.floor(fields.length / 5) }, (_, at) => {
    const [id, name, email, date, message] = fields.slice(at * 5, at * 5 + 5);
    return { id, name, email, date, message };
  });
  const tip = await git(upstream, "rev-parse", "main");
  await git(upstream, "update-ref", "refs/upstream/tip", tip);
  await git(upstream, "update-ref", "refs/heads/main", start.id);
  await createProject(site.model, "replayed", { from: upstream });
  const people = {};
  for (const name of ["alice", "bob", "mia"]) people[name] = await site.clone("replayed", name);
  await people.alice.git("fetch", "-q", upstream, "refs/upstream/tip");
  const numbers = [];
  for (const commit of commits) numbers.push(await reviewCommit(people, commit));

  const mirror = join(site.root, "replayed.git");
  await git(site.root, "clone", "-q", "--mirror", site.remote("replayed"), mirror);
  const tree = await git(mirror, "rev-parse", "main^{tree}");
  strictEqual(tree, await git(upstream, "rev-parse", `${tip}^{tree}`));
  const verdict = await gareth("verify", mirror);
  const server = await startServer("--mirror", mirror);
  const routes = [
    "/reviews?limit=1000",
    "/events",
    ...numbers.flatMap((n) => ["", "/comments", "/diff", "/diff?from=1"].map((rest) => `/reviews/${n}${rest}`)),
  ];
  try {
    const [copy, original] = [server, site].map(({ url }) => apiClient(() => `${url}/api/1/projects/replayed`));
    for (const route of routes) deepStrictEqual(await copy(route), await original(route), route);
  } finally {
    await server.stop();
  }
  return { reviews: numbers.length, tree, verdict, answers: routes.length };
}
