import { existsSync, readdirSync, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { pendingCopiesOf } from "../actions/request-project.ts";
import { LIMITS } from "../limits.ts";
import { log } from "../log.ts";
import { Refusal } from "../refusal.ts";
import { latest } from "../review/review.ts";
import type { Service } from "../site/extensions.ts";
import { listedProjects, readListing, SITE_REF } from "../site/settings.ts";
import type { Site } from "../site/site.ts";
import { listMetas, readReview } from "../store/reviews.ts";

const DAY = 86_400_000;

/** The pending repositories named by the listings that `commit` has and `base` does not. */
async function namedBy({ siteProject: { repo } }: Site, base: string | null, commit: string | null): Promise<string[]> {
  const before = await listedProjects(repo, base);
  const added = [...(await listedProjects(repo, commit))].filter(([name, oid]) => before.get(name) !== oid);
  const pendingOf = async (name: string): Promise<string[]> => {
    try {
      return [(await readListing(repo, commit, name)).pending ?? []].flat();
    } catch (error) {
      // A review may hold a listing that could never be accepted.
      if (error instanceof Refusal && error.code === "invalid-settings") return [];
      throw error;
    }
  };
  return (await Promise.all(added.map(([name]) => pendingOf(name)))).flat();
}

/** Removes the pending repositories that no review wants: none that is open, and none that may soon be restored. */
export async function sweepPending(site: Site, now = Date.now()): Promise<void> {
  const folder = join(site.dir, "pending");
  const since = now - LIMITS.pendingDays * DAY;
  const { repo } = site.siteProject;
  const isOld = (id: string): boolean =>
    (statSync(join(folder, id), { throwIfNoEntry: false })?.mtimeMs ?? now) < since;
  const old = existsSync(folder) ? readdirSync(folder).filter(isOld) : [];
  if (old.length === 0) return;
  const wanted = await namedBy(site, null, repo.refs.read(SITE_REF));
  for (const number of (await listMetas(repo)).keys()) {
    const review = await readReview(repo, number);
    if (review.state === "open" || Date.parse(review.updatedAt) >= since)
      wanted.push(...(await namedBy(site, latest(review).base, latest(review).head)));
  }
  for (const id of old) if (!wanted.includes(id)) await rm(join(folder, id), { recursive: true, force: true });
}

/** Removes a user's pending copies at once, except those that were accepted. Returns how many. */
export async function dropPendingCopies(site: Site, user: string): Promise<number> {
  const accepted = await namedBy(site, null, site.siteProject.repo.refs.read(SITE_REF));
  const unwanted = pendingCopiesOf(site, user).filter((id) => !accepted.includes(id));
  for (const id of unwanted) await rm(join(site.dir, "pending", id), { recursive: true, force: true });
  return unwanted.length;
}

/** Sweeps at the start, and then daily. */
export function pendingSweeper(site: Site): Service {
  return async () => {
    const sweep = (): Promise<void> =>
      sweepPending(site).catch((error: unknown) => log.error("pending copies could not be swept", { error }));
    let running = sweep();
    const timer = setInterval(() => (running = sweep()), DAY).unref();
    return () => {
      clearInterval(timer);
      return running;
    };
  };
}
