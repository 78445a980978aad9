// npm run bench -- backports --repo PATH [--quick]
// Real commits are landed, backported and reverted, and each result is compared with git's in a work tree.
import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { addUser, createProject, initSite } from "../../lib/site/setup.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { inclusionsOf } from "../../lib/views/included.ts";
import { LocalProject, orRefusal } from "../kit/in-process.ts";
import { Person } from "../kit/person.ts";
import { git, temporaryFolder } from "../kit/programs.ts";
import { flag, QUICK } from "./measure.ts";

const COUNT = QUICK ? 10 : 100;
/** First parents between a commit and the branch that it is backported to. */
const BEHIND = 300;

const root = temporaryFolder();
const site = await initSite(join(root, "site"));
await addUser(site, { user: "alice", name: "alice", email: "alice@example.org" }, []);
await addUser(site, { user: "mia", name: "mia", email: "mia@example.org" }, ["maintainers"]);
const local = new LocalProject(await createProject(site, "real", { from: resolve(flag("repo")) }));
const { gitDir } = local.repo;
const person = new Person({ name: "mia", dir: join(root, "work") });
await git(root, "clone", "-q", "--shared", "--no-tags", gitDir, person.dir);

const times = {};
async function timed(name, work) {
  const start = performance.now();
  const result = await work();
  (times[name] ??= []).push(performance.now() - start);
  return result;
}

/** The tree that git makes, or its conflicts. */
async function byGit(name, onto, ...args) {
  await person.git("checkout", "-q", "-f", "--detach", onto);
  const { status } = await timed(`git ${name}`, () => person.tryGit(...args));
  if (status === 0) return person.git("rev-parse", "HEAD^{tree}");
  const conflicts = await person.git("diff", "--name-only", "--diff-filter=U");
  await person.tryGit(args[0], "--abort");
  return conflicts ? "conflict" : "nothing-new";
}

async function byGareth(name, number, proposal) {
  const refusal = await timed(name, () => orRefusal(local.propose("mia", number, proposal)));
  if (refusal instanceof Error) return refusal.code;
  const { backports = [], reverts = [] } = await readReview(local.repo, number);
  const { revisions } = await readReview(local.repo, Math.max(...backports, ...reverts));
  return git(gitDir, "rev-parse", `${revisions[0].head}^{tree}`);
}

const newest = local.repo.refs.read("HEAD");
const commits = (await git(gitDir, "rev-list", "--no-merges", `-${COUNT * 50}`, newest)).split("\n");
const tally = { same: 0, conflicts: 0, tagsAgree: 0 };
for (let at = 0; at < COUNT; at++) {
  const commit = commits[at * 50];
  const trunk = `trunk-${at}`;
  const stable = `stable-${at}`;
  await local.setRef(`refs/heads/${trunk}`, await git(gitDir, "rev-parse", `${commit}~`));
  await local.setRef(`refs/heads/${stable}`, await git(gitDir, "rev-parse", `${commit}~${BEHIND}`));
  const number = await local.submit("alice", commit, { target: trunk, new: true });
  await local.propose("mia", number, { accept: true });
  await local.setRef(`refs/heads/${trunk}`, newest);
  const review = await readReview(local.repo, number);
  const { items } = await timed("included", () => inclusionsOf(local.project, review));
  const tags = await timed("git included", () => git(gitDir, "tag", "--contains", commit));
  tally.tagsAgree += tags.split("\n").every((tag) => !tag || items.some(({ name }) => name === tag));
  const pairs = [
    [
      await byGareth("backport", number, { backport: [stable] }),
      await byGit("backport", local.tip(stable), "cherry-pick", "-x", commit),
    ],
    [await byGareth("revert", number, { revert: true }), await byGit("revert", newest, "revert", "--no-edit", commit)],
  ];
  for (const [ours, theirs] of pairs) {
    if (ours === theirs) tally.same++;
    else console.log(`${commit}: ${ours}, where git has ${theirs}`);
    tally.conflicts += theirs === "conflict";
  }
  for (const branch of [trunk, stable]) await local.setRef(`refs/heads/${branch}`, null);
}
console.log(`${tally.same} of ${2 * COUNT} backports and reverts end as git's do, ${tally.conflicts} in a conflict`);
console.log(`${tally.tagsAgree} of ${COUNT} lists have every tag that git tag --contains names`);
const median = (name) => times[name].toSorted((a, b) => a - b)[COUNT >> 1];
for (const name of ["backport", "revert", "included"]) {
  const ours = median(name);
  const theirs = median(`git ${name}`);
  const worst = Math.max(...times[name]).toFixed(0);
  console.log(
    `${name}: ${ours.toFixed(0)} ms (at most ${worst}) against ${theirs.toFixed(0)} ms = ${(ours / theirs).toFixed(2)}×`,
  );
}
site.close();
rmSync(root, { recursive: true, force: true });
