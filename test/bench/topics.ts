// npm run bench -- topics --repo PATH [--merges 200]: replays a project's topic merges as reviews, and checks each
// landing against `git merge` in a work tree.
import { deepStrictEqual, strictEqual } from "node:assert";
import { join, resolve } from "node:path";
import { createProject } from "../../lib/site/setup.ts";
import { Person } from "../kit/person.ts";
import { gareth, git } from "../kit/programs.ts";
import { TestSite } from "../kit/site.ts";
import { flag } from "./measure.ts";

const COUNT = Number(flag("merges", 200));
const site = await new TestSite().start();
const work = new Person({ name: "alice", dir: join(site.root, "work") });
await git(site.root, "clone", "-q", "--shared", "--no-tags", resolve(flag("repo", ".")), work.dir);

const log = await work.git("log", "--first-parent", "--merges", `-${COUNT}`, "--reverse", "--format=%H %P");
const merges = log.split("\n").map((line) => line.split(" "));
const seed = join(site.root, "seed.git");
await git(site.root, "clone", "-q", "--bare", "--shared", "--no-tags", "--single-branch", work.dir, seed);
await git(seed, "update-ref", "refs/heads/main", merges[0][1]);
await git(seed, "symbolic-ref", "HEAD", "refs/heads/main");
for (const ref of (await git(seed, "for-each-ref", "--format=%(refname)")).split("\n"))
  if (ref !== "refs/heads/main") await git(seed, "update-ref", "-d", ref);
await createProject(site.model, "topics", { from: seed });
await site.append('  - { allow: force-push, to: "user:mia" }\n');
const repo = site.model.repoPath("topics");
const push = (user, refspec, ...options) =>
  work.git("push", "-q", site.remote("topics", user), refspec, ...options.flatMap((each) => ["-o", each]));
const api = (path, options) => site.api.request(`/projects/topics${path}`, options);

async function mergeInWorkTree(tip, topic) {
  await work.git("checkout", "-qf", "--detach", tip);
  const { status } = await work.tryGit("merge", "--no-commit", "--no-ff", topic);
  const conflicts = (await work.git("diff", "--name-only", "--diff-filter=U")).split("\n").filter(Boolean);
  const tree = status === 0 ? await work.git("write-tree") : undefined;
  await work.git("reset", "-q", "--hard");
  return { tree, conflicts };
}

const tally = { landed: 0, asUpstream: 0, empty: 0, conflicts: 0, warned: 0 };
for (const [merge, tip, topic] of merges) {
  // Each topic meets the very tip that it met upstream, which has the commits made there between merges.
  await push("mia", `+${tip}:refs/heads/main`);
  await push("alice", `${topic}:refs/for/main`, "new");
  const [{ number }] = (await api("/reviews?limit=1")).body.items;
  const preview = (await api(`/reviews/${number}/preview`)).body;
  const act = (as, body) => api(`/reviews/${number}/actions`, { as, body: { ...body, plan: preview.id } });
  strictEqual((await act("bob", { vote: 1 })).status, 200);
  const answer = await act("mia", { accept: true });
  const expected = await mergeInWorkTree(tip, topic);
  if (answer.status !== 200) await api(`/reviews/${number}/actions`, { as: "alice", body: { abandon: true } });
  if (preview.blockers[0]?.code === "already-landed") {
    deepStrictEqual([answer.status, await git(repo, "rev-parse", "main^{tree}")], [409, expected.tree], merge);
    tally.empty++;
  } else if (expected.tree) {
    strictEqual(answer.status, 200, `${merge}: ${JSON.stringify(answer.body)}`);
    strictEqual(await git(repo, "rev-parse", "main^{tree}"), expected.tree, merge);
    tally.landed++;
    tally.asUpstream += Number(expected.tree === (await work.git("rev-parse", `${merge}^{tree}`)));
    tally.warned += Number(preview.warnings.length > 0);
    if (process.argv.includes("--warnings")) for (const { message } of preview.warnings) console.log(message);
  } else {
    deepStrictEqual([answer.status, preview.blockers[0].files], [409, expected.conflicts], merge);
    tally.conflicts++;
  }
}

const mirror = join(site.root, "mirror.git");
await git(site.root, "clone", "-q", "--mirror", site.remote("topics"), mirror);
console.log(
  `${tally.landed} of ${merges.length} topics landed with git's tree, ${tally.asUpstream} of them with upstream's too.`,
);
console.log(`${tally.conflicts} were refused for the same conflicts as git's, and ${tally.warned} had a warning.`);
console.log(`${tally.empty} were refused as already there, and git's merge of them changes no file.`);
console.log(await gareth("verify", mirror));
await site.stop();
