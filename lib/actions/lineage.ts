// Where the commits of a new revision come from. Whatever follows the code follows these findings, for every verb.
import type { PushedCommits, Revision } from "../../schemas/index.ts";
import { holdsPartOf, LIKENESS, likeness, readTraits, type Traits } from "../diff/likeness.ts";
import { presumedPushers, pushersIn } from "../review/authors.ts";
import { latest, type Review } from "../review/review.ts";
import type { Action } from "./action.ts";
import {
  addOrigin,
  type Arrival,
  type Origin,
  originOf,
  type Origins,
  type Source,
  type SourceTraits,
  traceRewrites,
  traceSame,
  traitsIn,
} from "./origins.ts";
import { traceElsewhere } from "./trace-elsewhere.ts";

export interface Lineage {
  /** By new commit. One that is written afresh has none. */
  origins: Origins;
  /** Commits of the review's previous revision of which nothing is left. */
  dropped: string[];
}

/** Only a subject says that one of `fresh` is its rewrite, and none has any of its lines. Its pusher should hear of that. */
const isReplacedBySubject = (earlier: SourceTraits, fresh: Traits[]): boolean =>
  fresh.every((later) => likeness(earlier, later) <= LIKENESS.subjectAndFile && !holdsPartOf(later, earlier));

/** Follows the commits of the review's own previous revision. Returns those of which nothing is left. */
async function tracePrevious(
  action: Action,
  origins: Origins,
  arrival: Arrival,
  previous: Revision,
): Promise<string[]> {
  const { review, commits, keepsCode, pushed = commits } = arrival;
  const source = { review, revision: previous };
  if (keepsCode && commits.length === previous.commits.length) {
    commits.forEach((oid, at) => addOrigin(origins, oid, { source, commit: previous.commits[at]!, changed: false }));
    return [];
  }
  traceSame(action, origins, commits, source);
  if (keepsCode) return [];
  const kept = new Set([...pushed, ...[...origins.values()].flat().map(({ commit }) => commit)]);
  const gone = await traitsIn(action, source, kept);
  if (gone.length === 0) return [];
  const before = new Set(previous.commits);
  const fresh = await readTraits(
    action.tx.repo,
    commits.filter((oid) => !before.has(oid)),
  );
  const lost = traceRewrites(origins, gone, fresh, LIKENESS.subjectAndFile).filter((earlier) => {
    const heirs = fresh.filter((later) => holdsPartOf(later, earlier));
    for (const heir of heirs) addOrigin(origins, heir.commit.oid, originOf(earlier, heir));
    return heirs.length === 0;
  });
  const elsewhere = await readTraits(action.tx.repo, lost.length > 0 ? pushed : []);
  const nowhere = traceRewrites(new Map(), lost, elsewhere, LIKENESS.subjectAndFile);
  const replaced = gone.filter((earlier) => !lost.includes(earlier) && isReplacedBySubject(earlier, fresh));
  return [...nowhere, ...replaced].map(({ commit }) => commit.oid);
}

/** The review whose code comes back when a revert is reverted, also where that revert was a backport of one. */
async function broughtBackBy({ tx }: Action, { revertOf }: Review): Promise<number | undefined> {
  if (revertOf === undefined) return undefined;
  let undone = await tx.review(revertOf);
  while (undone.revertOf === undefined && undone.backportOf !== undefined) undone = await tx.review(undone.backportOf);
  return undone.revertOf;
}

/** The reviews that a verb has made this one from. */
async function linkedSources(action: Action, { review, previous }: Arrival): Promise<Source[]> {
  const { tx } = action;
  const absorbed = (review.events.at(-1)?.type === "absorbed" && review.absorbed.slice(-1)) || [];
  const numbers = previous
    ? absorbed
    : [review.forkOf, review.splitFrom ?? review.backportOf ?? (await broughtBackBy(action, review))];
  const reviews = await Promise.all(
    numbers.filter((number) => number !== undefined).map((number) => tx.review(number)),
  );
  return reviews.map((each) => ({ review: each, revision: latest(each) }));
}

export async function lineageOf(action: Action, arrival: Arrival): Promise<Lineage> {
  const { previous, commits } = arrival;
  const origins: Origins = new Map();
  const dropped = previous ? await tracePrevious(action, origins, arrival, previous) : [];
  for (const source of await linkedSources(action, arrival)) {
    traceSame(action, origins, commits, source);
    const fresh = commits.filter((oid) => !origins.has(oid));
    if (fresh.length === 0) continue;
    const gone = await traitsIn(action, source, new Set(commits));
    const lost = traceRewrites(origins, gone, await readTraits(action.tx.repo, fresh), LIKENESS.subjectAndFile);
    // A fork continues its original, however it was rewritten. A backport may take only some commits, unless they are one.
    const takesPart = source.review.number === arrival.review.backportOf && source.review.landing?.method !== "squash";
    const heir = takesPart ? fresh.findLast((oid) => !origins.has(oid)) : fresh.at(-1);
    if (heir) for (const { commit } of lost) addOrigin(origins, heir, { source, commit: commit.oid, changed: true });
  }
  if (action.tx.previous?.lastReview) await traceElsewhere(action, origins, arrival);
  return { origins, dropped };
}

/** The other reviews' revisions that a new revision has code of, each with those of its commits that came. */
export function sourcesIn({ origins }: Pick<Lineage, "origins">, review: Review): Map<Source, Set<string>> {
  const sources = new Map<Source, Set<string>>();
  for (const { source, commit } of [...origins.values()].flat()) {
    if (source.review.number === review.number) continue;
    sources.set(source, (sources.get(source) ?? new Set<string>()).add(commit));
  }
  return sources;
}

function byUser(commits: string[], usersOf: (commit: string) => string[]): PushedCommits[] {
  const lists = new Map<string, string[]>();
  for (const oid of commits) {
    for (const user of new Set(usersOf(oid))) {
      if (!lists.has(user)) lists.set(user, []);
      lists.get(user)!.push(oid);
    }
  }
  return [...lists].map(([user, oids]) => ({ user, commits: oids }));
}

/** What a revision records of who pushed its code and whose it drops. `pushers` is left out where it says nothing. */
export function authorshipOf(
  pusher: string,
  arrival: Arrival,
  { origins, dropped }: Lineage,
): Pick<Revision, "pushers" | "dropped"> {
  const { review, previous, commits, keepsCode } = arrival;
  const lookups = new Map<Source, (commit: string) => string[]>();
  const earlierPushers = ({ source, commit }: Origin): string[] => {
    if (!lookups.has(source)) lookups.set(source, pushersIn(source.review, source.revision));
    return [source.review.owner.user, ...lookups.get(source)!(commit)];
  };
  const usersOf = (oid: string): string[] => {
    const from = origins.get(oid) ?? [];
    const isWritten = !keepsCode && from.every(({ changed }) => changed);
    const users = [...from.flatMap(earlierPushers), ...(isWritten ? [pusher] : [])];
    return users.filter((user) => user !== review.owner.user);
  };
  const pushers = byUser(commits, usersOf);
  const presumed = presumedPushers(review, { number: Infinity, commits });
  const isPlain = pushers.length + presumed.length === 0 && pusher === review.owner.user;
  const before = previous && pushersIn(review, previous);
  const droppedBy = (oid: string): string[] => (before!(oid).length > 0 ? before!(oid) : [review.owner.user]);
  return {
    pushers: isPlain ? undefined : pushers,
    dropped: dropped.length > 0 ? byUser(dropped, droppedBy) : undefined,
  };
}
