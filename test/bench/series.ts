// npm run bench -- series --repo PATH [--commits 500]: a long series made from a real project's own commits.
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { createProject } from "../../lib/site/setup.ts";
import { Person } from "../kit/person.ts";
import { plainGitServer } from "../kit/plain-git-server.ts";
import { git } from "../kit/programs.ts";
import { TestSite } from "../kit/site.ts";
import { compare, flag } from "./measure.ts";

const COUNT = Number(flag("commits", 500));
const site = await new TestSite().start();
const alice = new Person({ name: "alice", dir: join(site.root, "work") });
await git(site.root, "clone", "-q", "--shared", "--no-tags", resolve(flag("repo", ".")), alice.dir);

// The project's history without its merges: each commit that still applies, in order, on one line.
const fork = (await alice.git("rev-list", "--first-parent", `--max-count=${Math.ceil(COUNT * 0.6)}`, "HEAD"))
  .split("\n")
  .at(-1);
const picks = (await alice.git("rev-list", "--reverse", "--topo-order", "--no-merges", `${fork}..HEAD`)).split("\n");
await alice.git("checkout", "-q", "--detach", fork);
let length = 0;
for (const commit of picks) {
  if (length === COUNT) break;
  if ((await alice.tryGit("cherry-pick", commit)).status === 0) length++;
  else await alice.git("reset", "-q", "--hard");
}
// One commit without parents stands for the history below, so that each round can have a project of its own.
const base = await alice.git("commit-tree", "-m", "Start", `${fork}^{tree}`);
await alice.git("rebase", "-q", "--onto", base, fork);
const first = await alice.head();
await alice.git("checkout", "-q", "--detach", base);
// Upstream moves on in the files that the series changes most, so that landing has to merge their contents.
const touched = (await alice.git("log", "--format=", "--name-only", "--diff-filter=M", `${base}..${first}`)).split(
  "\n",
);
const counts = Object.entries(touched.reduce((all, path) => ({ ...all, [path]: (all[path] ?? 0) + 1 }), {}));
const busiest = counts
  .filter(([path]) => path.endsWith(".c") && existsSync(join(alice.dir, path)))
  .sort((a, b) => b[1] - a[1])
  .slice(0, 10);
for (const [path] of busiest) {
  const lines = (await alice.git("show", `${base}:${path}`)).split("\n");
  writeFileSync(
    join(alice.dir, path),
    `${lines.toSpliced(Math.floor(lines.length / 2), 0, "/* upstream */").join("\n")}\n`,
  );
  await alice.git("commit", "-qam", `Touch ${path}`);
  if ((await alice.tryGit("merge-tree", "--write-tree", "HEAD", first)).status !== 0)
    await alice.git("reset", "-q", "--hard", "HEAD~");
}
const moved = await alice.head();
const rebase = () => alice.git("rebase", "-q", "--onto", moved, base);
await alice.git("checkout", "-q", "--detach", first);
await rebase();
const second = await alice.amend({ "afterthought.txt": "One more thing.\n" });
console.log(
  `${length} commits; upstream changed ${await alice.git("rev-list", "--count", `${base}..${moved}`)} of the files that they change most`,
);

const seed = join(site.root, "seed.git");
await git(site.root, "init", "-q", "--bare", "-b", "main", seed);
await alice.git("push", "-q", seed, `${base}:refs/heads/main`);
const plain = await plainGitServer(site.root, { password: "x" });
// Every round has the same commits, so a server that stayed up would answer from its caches.
const rounds = { rounds: 5, warmUp: 1, before: () => site.restart() };
const push = (round, user, ...refspecs) => alice.git("push", "-q", site.remote(`series-${round}`, user), ...refspecs);
const api = (round, path, options) => site.api(`/projects/series-${round}/reviews/1${path}`, options);

await compare("pushing the series", {
  prepare: async (round) => {
    await createProject(site.model, `series-${round}`, { from: seed });
    await git(site.root, "clone", "-q", "--bare", "--no-local", seed, `plain-${round}.git`);
  },
  work: (round) => push(round, "alice", `${first}:refs/for/main`),
  baseline: (round) =>
    alice.git(
      "push",
      "-q",
      `${plain.url.replace("://", "://alice:x@")}/plain-${round}.git`,
      `${first}:refs/heads/topic`,
    ),
  target: 4,
  ...rounds,
});
await compare("pushing its second revision, rebased and amended", {
  prepare: (round) => push(round, "mia", `${moved}:refs/heads/main`),
  work: (round) => push(round, "alice", `${second}:refs/for/main`),
  baseline: (round) =>
    alice.git(
      "push",
      "-q",
      `${plain.url.replace("://", "://alice:x@")}/plain-${round}.git`,
      `+${second}:refs/heads/topic`,
    ),
  ...rounds,
});
await compare("comparing the two revisions", {
  work: (round) => api(round, "/diff?from=1&to=2"),
  baseline: (round) =>
    git(site.model.repoPath(`series-${round}`), "range-diff", `${base}..${first}`, `${moved}..${second}`),
  target: 2,
  ...rounds,
});
await compare("landing the first revision by rebase", {
  prepare: async (round) => {
    await site.configure(`series-${round}`, { "review.yaml": "landing: rebase\n" });
    await push(round, "alice", `${first}:refs/for/main%review=1`);
    await alice.git("checkout", "-q", "--detach", first);
  },
  work: (round) => api(round, "/actions", { as: "mia", body: { accept: true } }),
  baseline: rebase,
  target: 2,
  ...rounds,
});
console.log(
  `the same tree as git rebase: ${(await git(site.model.repoPath("series-1"), "rev-parse", "main^{tree}")) === (await alice.git("rev-parse", "HEAD^{tree}"))}`,
);
plain.stop();
await site.stop();
rmSync(site.root, { recursive: true, force: true });
