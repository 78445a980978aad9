import { existsSync } from "node:fs";
import { join, relative } from "node:path";
import { present } from "../../git/copy-objects.ts";
import { dropUnreachable, objectsOnlyIn } from "../../git/housekeeping.ts";
import { objectsHolding, reachableAmong } from "../../git/object-search.ts";
import { Repository } from "../../git/repository.ts";
import { messageOf } from "../../refusal.ts";
import { markPurge } from "../../site/purge-mark.ts";
import type { Site } from "../../site/site.ts";
import { WriteLock } from "../../store/lock.ts";
import { listed } from "../../text/wording.ts";
import { contentsOfSite } from "./files.ts";
import { describePlaces } from "./places.ts";
import type { Remnant, Sought } from "./sought.ts";

interface Swept {
  places: string[];
  kept: string[];
  /** How many of the sought objects were deleted. */
  removed: number;
}

/** Forks have no lock. Git itself keeps the pack of a push that is under way there. */
function whileStill<T>(repo: Repository, work: () => Promise<T>): Promise<T> {
  const path = join(repo.gitDir, "gareth.lock");
  return existsSync(path) ? new WriteLock(path).hold(work) : work();
}

/** `lent` are objects that a repository which borrows from a project sees without having them. */
async function sweep(repo: Repository, sought: Sought, formerTips: string[], lent: Set<string>): Promise<Swept> {
  const holding = await objectsHolding(repo, sought.needles);
  const found = new Set([...holding.keys(), ...(await present(repo, sought.objects))]);
  const candidates = new Set([...found, ...formerTips, ...(await objectsOnlyIn(repo, formerTips))]);
  const isBorrower = existsSync(join(repo.gitDir, "objects/info/alternates"));
  const { reachable, doomed } = await whileStill(repo, async () => {
    const reachable = await reachableAmong(repo, candidates);
    const doomed = [...candidates].filter((oid) => !reachable.has(oid) && !(isBorrower && lent.has(oid)));
    if (doomed.length > 0) await dropUnreachable(repo, doomed);
    return { reachable, doomed };
  });
  // A new process, since one that is up still has the deleted packs open.
  const afterwards = await repo.lines(["cat-file", "--batch-check"], {
    input: doomed.map((oid) => `${oid}\n`).join(""),
  });
  const stuck = afterwards.filter((line) => !line.endsWith("missing")).map((line) => line.slice(0, 40));
  const remaining = new Set([...found].filter((oid) => reachable.has(oid)));
  for (const oid of remaining) lent.add(oid);
  const places = await describePlaces(repo, remaining, sought);
  const stuckSought = stuck.filter((oid) => found.has(oid));
  if (stuckSought.length > 0)
    places.push(`the object ${listed(stuckSought)}, which no ref reaches, in a pack that has a .keep file`);
  const removed = doomed.filter((oid) => found.has(oid)).length - stuckSought.length;
  return { places, kept: formerTips.filter((oid) => reachable.has(oid)), removed };
}

/**
 * In every repository of the site, deletes the sought objects that no ref reaches, and describes the others.
 * `formerTips` has, by git folder, the values that the purge took from refs; their history goes too.
 */
export async function sweepRepositories(
  site: Site,
  sought: Sought,
  formerTips: Map<string, string[]>,
): Promise<{ remains: Remnant[]; kept: string[]; removed: number }> {
  const result = { remains: [] as Remnant[], kept: [] as string[], removed: 0 };
  const lent = new Set<string>();
  const isProject = (gitDir: string): boolean => relative(site.dir, gitDir).startsWith("repos/");
  const all = [...new Set([...formerTips.keys(), ...contentsOfSite(site.dir).repositories])];
  for (const gitDir of all.sort((a, b) => Number(isProject(b)) - Number(isProject(a)))) {
    const repo = new Repository(gitDir);
    const path = relative(site.dir, gitDir);
    try {
      const { places, kept, removed } = await sweep(repo, sought, formerTips.get(gitDir) ?? [], lent);
      if (removed > 0 || formerTips.has(gitDir)) await markPurge(site.dir);
      result.remains.push(...places.map((where) => ({ path, where })));
      result.kept.push(...kept);
      result.removed += removed;
    } catch (error) {
      result.remains.push({ path, where: `perhaps anywhere, since it could not be searched: ${messageOf(error)}` });
    } finally {
      repo.close();
    }
  }
  return result;
}
