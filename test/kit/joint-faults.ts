import { deepStrictEqual, ok, strictEqual } from "node:assert";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "../bench/sites.ts";
import { LocalProject } from "./in-process.ts";
import { gareth, git } from "./programs.ts";

const PATIENCE_MS = 60_000;

/** Three projects, and groups of three reviews that need each other in a ring. Each group adds one file to each project. */
class Ring {
  groups = [];

  static async on(site, settings) {
    const projects = [];
    while (projects.length < 3) projects.push(await site.project({ people: [], settings }));
    const locals = await Promise.all(
      projects.map(async ({ name }) => new LocalProject(await site.model.findProject(name))),
    );
    return Object.assign(new Ring(), { site, projects, locals, isGated: !!settings });
  }

  async open() {
    const file = `group-${this.groups.length}`;
    const numbers = [];
    for (const local of this.locals)
      numbers.push(await local.submit("alice", await local.commit(local.tip(), { [file]: "new\n" }), { new: true }));
    for (const [at, local] of this.locals.entries())
      await local.propose("alice", numbers[at], { depends: [this.locals[(at + 1) % 3].nameOf(numbers[(at + 1) % 3])] });
    this.groups.push({ file, numbers });
    return this.groups.at(-1);
  }

  /** Through the server, from any of the three projects. Rejects if the server dies. */
  async land(group, at) {
    const { api } = this.projects[at];
    const path = `/reviews/${group.numbers[at]}`;
    const { plan, hold } = await api(path);
    if (plan && !hold)
      await api(`${path}/actions`, { as: "mia", body: { accept: true, withDependencies: true, plan } });
    for (let review; (review = await api(path)).state === "open";)
      for (const { project, commit } of review.candidates ?? []) {
        const body = { context: "build", state: "success", together: review.hold.candidate.together };
        await this.projects
          .find(({ name }) => name === project)
          .api(`/commits/${commit}/statuses`, { as: "max", body });
      }
    group.isAcknowledged = true;
  }

  /** Git and the record agree that each group is in all three projects or in none, and so do their holds. */
  async check(groups) {
    const files = await Promise.all(this.projects.map(({ repo }) => git(repo, "ls-tree", "--name-only", "main")));
    deepStrictEqual(files, [files[0], files[0], files[0]], "half a landing");
    for (const { file, numbers, isAcknowledged } of groups) {
      const hasLanded = files[0].split("\n").includes(file);
      ok(hasLanded || !isAcknowledged, `${file} is lost`);
      const reviews = await Promise.all(this.locals.map((local, at) => local.stored(numbers[at])));
      for (const { state, hold } of reviews)
        deepStrictEqual([state === "merged", !!hold], [hasLanded, !!reviews[0].hold], `${file} is half recorded`);
    }
  }
}

async function inTime(work) {
  const timer = new AbortController();
  const late = sleep(PATIENCE_MS, undefined, timer).then(() => Promise.reject(new Error("the writers are deadlocked")));
  return Promise.race([work, late]).finally(() => timer.abort());
}

/**
 * Kills the server while it lands two groups from different ends, with and without a queue. Every other kill waits for
 * the moment between the commit of a change and its end.
 */
export async function killDuringLandings(site, { kills, seed }) {
  const random = seededRandom(seed);
  const rings = [await Ring.on(site), await Ring.on(site, "checks: { required: [build], window: 2 }\n")];
  const intents = join(site.dir, "repos", ".together");
  const isMidway = () => existsSync(intents) && readdirSync(intents).some((name) => !name.endsWith(".new"));
  let midway = 0;
  for (let kill = 0; kill < kills; kill++) {
    const ring = rings[(kill >> 1) % 2];
    const groups = [await ring.open(), await ring.open()];
    const landBoth = () => groups.map((group, at) => ring.land(group, (kill + 2 * at) % 3));
    let isOver = false;
    const landing = Promise.allSettled(landBoth()).then(() => (isOver = true));
    if (kill % 2 || ring.isGated) await sleep(random() * (ring.isGated ? 1500 : 600));
    if (kill % 2 === 0) while (!isOver && !isMidway()) await sleep(0);
    await site.server.stop("SIGKILL");
    midway += isMidway();
    await landing;
    await site.restart();
    strictEqual(isMidway(), false, "an intent is left over");
    await ring.check(groups);
    await inTime(Promise.all(landBoth()));
    await ring.check(groups);
  }
  for (const { repo } of rings.flatMap(({ projects }) => projects)) {
    await git(repo, "fsck", "--no-dangling");
    await gareth("verify", repo);
  }
  return { midway, landed: rings[0].groups.length + rings[1].groups.length };
}
