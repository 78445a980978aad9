// npm run bench -- queue [--repo PATH] [--landing merge] [--seed 1] [--quick]
// A scripted CI drives the real queue. Every build takes one unit of time, and 5% of the changes break it.
import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { findEntry } from "../../lib/git/trees.ts";
import { addUser, createProject, initSite } from "../../lib/site/setup.ts";
import { LocalProject } from "../kit/in-process.ts";
import { temporaryFolder } from "../kit/programs.ts";
import { compare, flag, quantile, QUICK } from "./measure.ts";
import { seededRandom } from "./sites.ts";

const ACCEPTS = QUICK ? 40 : 200;
const QUEUED = 100;

const root = temporaryFolder();
const site = await initSite(join(root, "site"));
for (const user of ["alice", "mia", "max"])
  await addUser(site, { user, name: user, email: `${user}@example.org` }, user === "alice" ? [] : ["maintainers"]);

let projects = 0;
/** Each review adds a file of its own, and those in `broken` add it to the folder that fails the build. */
async function withReviews(count, window, broken = new Set()) {
  const from = flag("repo") && resolve(flag("repo"));
  const local = new LocalProject(await createProject(site, `queue-${++projects}`, { from }));
  await local.setRef(
    "refs/heads/main",
    from ? local.repo.refs.read("HEAD") : await local.commit(null, { start: "start\n" }),
  );
  await local.configure({ landing: flag("landing", "merge"), checks: { required: ["build"], window } });
  for (let number = 1; number <= count; number++) {
    const file = `${broken.has(number) ? "broken" : "changes"}/${number}`;
    await local.submit("alice", await local.commit(local.tip(), { [file]: `${number}\n` }), { new: true });
  }
  return local;
}

const accept = (local, number) => local.propose("mia", number, { accept: true });

async function drive(window, broken) {
  const local = await withReviews(ACCEPTS, window, broken);
  for (let number = 1; number <= ACCEPTS; number++) await accept(local, number);
  const reports = [];
  let time = 0;
  for (let builds; (builds = [...(await local.repo.refs.list("refs/landing")).values()]).length > 0; time++)
    for (const commit of builds) {
      const state = (await findEntry(local.repo, commit, "broken")) ? "failure" : "success";
      const start = performance.now();
      await local.report(commit, state);
      reports.push(performance.now() - start);
    }
  for (let number = 1; number <= ACCEPTS; number++)
    if (((await local.stored(number)).state === "merged") === broken.has(number))
      throw new Error(`review ${number} ended wrongly`);
  const landed = ACCEPTS - broken.size;
  const cost = `a report takes ${quantile(reports, 0.5).toFixed(0)} ms, at most ${Math.max(...reports).toFixed(0)}`;
  console.log(`window ${window}: ${landed} landed in ${time} build times, with ${reports.length} builds; ${cost}`);
  return landed / time;
}

const random = seededRandom(Number(flag("seed", 1)));
const broken = new Set();
while (broken.size < ACCEPTS / 20) broken.add(1 + Math.floor(random() * ACCEPTS));
const gain = (await drive(8, broken)) / (await drive(1, broken));
console.log(
  `landings per build time, window 8 against 1: ${gain.toFixed(2)}×, target 4×: ${gain >= 4 ? "met" : "MISSED"}`,
);

// In both, the accepted review needs a merge: it is behind its target.
const full = await withReviews(QUEUED + 1, 8);
const empty = await withReviews(1, 8);
for (const local of [full, empty])
  await local.setRef("refs/heads/main", await local.commit(local.tip(), { moved: "on\n" }));
for (let number = 1; number <= QUEUED; number++) await accept(full, number);
await compare(`accepting into a queue of ${QUEUED}, against an empty one`, {
  work: () => accept(full, QUEUED + 1),
  baseline: () => accept(empty, 1),
  prepare: async (round) => {
    if (round === 0) return;
    await full.propose("mia", QUEUED + 1, { release: true });
    await empty.propose("mia", 1, { release: true });
  },
  target: 2,
});
site.close();
rmSync(root, { recursive: true, force: true });
