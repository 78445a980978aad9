// Finds code of a new revision in reviews, and in revisions, that nothing has linked it to.
import { holdsMostOf, LIKENESS, lineKey, linesOf, readTraits, type Traits } from "../diff/likeness.ts";
import { present } from "../git/copy-objects.ts";
import { latest, type Review, targetsOf } from "../review/review.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Action } from "./action.ts";
import {
  addOrigin,
  type Arrival,
  originOf,
  type Origins,
  type SourceTraits,
  traceRewrites,
  traceSame,
  traitsIn,
} from "./origins.ts";

/** Of one push, no more lines than this are looked up. */
const SOUGHT_LINES = 20_000;

/** The other open and abandoned reviews that have any of the keys. */
async function othersWith(
  { project, tx }: Action,
  { review }: Pick<Arrival, "review">,
  keys: string[],
): Promise<Review[]> {
  if (keys.length === 0) return [];
  const found = await project.openReviews.findStored(tx, [...keys, ...keys.map(KEYS.abandoned)]);
  return found.filter(({ number }) => number !== review.number);
}

/** The commits that a review has dropped, each with the last revision that had it. */
async function droppedFrom({ tx }: Action, review: Review): Promise<SourceTraits[]> {
  const found: SourceTraits[] = [];
  for (const [at, { dropped = [] }] of review.revisions.entries()) {
    const oids = await present(tx.repo, [...new Set(dropped.flatMap(({ commits }) => commits))]);
    const source = { review, revision: review.revisions[at - 1]! };
    for (const traits of await readTraits(tx.repo, oids)) found.push({ ...traits, source });
  }
  return found;
}

/** What the arriving review has dropped, and all that the others for its targets have or have dropped. */
async function candidatesIn(action: Action, arrival: Arrival, others: Review[]): Promise<SourceTraits[]> {
  const { review, commits, pushed = commits } = arrival;
  const unchanged = new Set(others.length > 0 ? pushed : []);
  const lists = others
    .filter((each) => targetsOf(each).some((target) => targetsOf(review).includes(target)))
    .flatMap((each) => [
      traitsIn(action, { review: each, revision: latest(each) }, unchanged),
      droppedFrom(action, each),
    ]);
  return (await Promise.all([droppedFrom(action, review), ...lists])).flat();
}

async function traceCopies(action: Action, origins: Origins, arrival: Arrival): Promise<void> {
  // That a commit copies a landed one does not say who else has proposed that copy.
  const untraced = (): string[] =>
    arrival.commits.filter((oid) => (origins.get(oid) ?? []).every(({ source }) => source.review.state === "merged"));
  const strangers = untraced();
  const holders = await othersWith(action, arrival, strangers.map(KEYS.commit));
  for (const holder of holders) traceSame(action, origins, strangers, { review: holder, revision: latest(holder) });
  // An earlier revision speaks for a commit only when no review has it now.
  const forgotten = untraced();
  for (const holder of holders)
    for (const revision of holder.revisions.toReversed())
      traceSame(action, origins, forgotten, { review: holder, revision });
  const later = await readTraits(action.tx.repo, untraced());
  if (later.length === 0) return;
  const similar = await othersWith(
    action,
    arrival,
    later.flatMap(({ keys }) => keys),
  );
  traceRewrites(origins, await candidatesIn(action, arrival, similar), later, LIKENESS.dateAndMore);
}

/** A commit that was squashed into another leaves nothing but its lines. */
async function traceSquashes(action: Action, origins: Origins, arrival: Arrival): Promise<void> {
  const { repo } = action.tx;
  const written = arrival.commits.filter((oid) => origins.get(oid)?.every(({ changed }) => changed) ?? true);
  const gains = new Map<Traits, Set<string>>();
  for (const later of await readTraits(repo, written)) {
    const forms = await readTraits(repo, origins.get(later.commit.oid)?.map(({ commit }) => commit) ?? []);
    const known = new Set(forms.flatMap(linesOf));
    gains.set(later, new Set(linesOf(later).filter((line) => !known.has(line))));
  }
  const sought = [...gains.values()].flatMap((lines) => [...lines]).slice(0, SOUGHT_LINES);
  if (sought.length === 0) return;
  const others = await othersWith(action, arrival, sought.map(lineKey));
  for (const earlier of await candidatesIn(action, arrival, others)) {
    for (const [later, gained] of gains) {
      const isTied = origins.get(later.commit.oid)?.some(({ commit }) => commit === earlier.commit.oid);
      if (!isTied && holdsMostOf(later, gained, earlier))
        addOrigin(origins, later.commit.oid, originOf(earlier, later));
    }
  }
}

/** Looks for commits and their earlier forms in the project's open and abandoned reviews, and in what those dropped. */
export async function traceElsewhere(action: Action, origins: Origins, arrival: Arrival): Promise<void> {
  await traceCopies(action, origins, arrival);
  if (!arrival.keepsCode) await traceSquashes(action, origins, arrival);
}

/** Looks for a review's commits and their rewrites in the other reviews that are, or were, for its present target. */
export async function traceOnTarget(action: Action, review: Review): Promise<Origins> {
  const own = await readTraits(action.tx.repo, latest(review).commits);
  const keys = own.flatMap((traits) => [KEYS.commit(traits.commit.oid), ...traits.keys]);
  const origins: Origins = new Map();
  for (const other of await othersWith(action, { review }, keys)) {
    if (!targetsOf(other).includes(review.target)) continue;
    const theirs = await traitsIn(action, { review: other, revision: latest(other) }, new Set());
    traceRewrites(origins, theirs, own, LIKENESS.dateAndMore);
  }
  return origins;
}
