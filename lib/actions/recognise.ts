import { LIKENESS, readTraits, resemblances, type Traits } from "../diff/likeness.ts";
import { isAncestor } from "../git/history.ts";
import { latest, type Review, revisionOf } from "../review/review.ts";
import { targetRef } from "../store/layout.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Action } from "./action.ts";

/** A pushed commit's tie to a review: it is one of the review's commits, or a rewrite of one. */
export interface Mark {
  review: Review;
  score: number;
}

/** Commits that a review has, or had. */
interface Holding {
  review: Review;
  commits: string[];
}

export interface Recognition {
  marks: Map<string, Mark>;
  /** The pusher's reviews that a commit resembles equally. */
  doubts: Set<number>;
}

interface Pushed {
  target: string;
  chain: string[];
  named?: Review;
  /** Reviews for another target that the push may bring to this one. */
  moving: Review[];
  rewrites: boolean;
}

/** Among forks, which share commits: the named review, then the pusher's own newest, then the oldest of the others. */
function preference({ caller }: Action, named: Review | undefined): (a: Review, b: Review) => number {
  const rank = ({ number, owner }: Review): number => {
    if (number === named?.number) return Infinity;
    return owner.user === caller.actor.user ? number : -number;
  };
  return (a, b) => (a.number === b.number ? 0 : rank(b) - rank(a));
}

/** The revisions of landed reviews that these still rest on, though the target may have got other commits. */
async function landedBelow({ tx }: Action, reviews: Review[]): Promise<Holding[]> {
  const found = new Map<string, Holding>();
  const pending = reviews.flatMap((review) => latest(review).restsOn);
  for (const below of pending) {
    const key = `${below.review}/${below.revision}`;
    const review = await tx.review(below.review);
    if (review.state !== "merged" || found.has(key)) continue;
    const { commits, restsOn } = revisionOf(review, below.revision);
    found.set(key, { review, commits });
    pending.push(...restsOn);
  }
  return [...found.values()];
}

/** The reviews that landed on a target as copies or a squash of these very commits, and are still there. */
async function landedAsCopies({ project, tx }: Action, target: string, commits: string[]): Promise<Holding[]> {
  const tip = tx.ref(targetRef(target));
  const holdings: Holding[] = [];
  for (const review of await project.openReviews.findStored(tx, commits.map(KEYS.copied))) {
    const { landing } = review;
    if (!tip || !landing || review.target !== target || !(await isAncestor(tx.repo, landing.commit, tip))) continue;
    holdings.push({ review, commits: revisionOf(review, landing.revision).commits });
  }
  return holdings;
}

/** The first holder of a commit keeps it. */
function markExact(marks: Map<string, Mark>, chain: Set<string>, holdings: Holding[]): void {
  for (const { review, commits } of holdings)
    for (const oid of commits) if (chain.has(oid) && !marks.has(oid)) marks.set(oid, { review, score: LIKENESS.same });
}

async function markRewrites(
  action: Action,
  { marks, doubts }: Recognition,
  pushed: Traits[],
  reviews: Review[],
): Promise<void> {
  const earlier: (Traits & { review: Review; rank: number })[] = [];
  for (const [rank, review] of reviews.entries()) {
    // A commit that is in the push as it is has not been rewritten.
    const gone = latest(review).commits.filter((oid) => !marks.has(oid));
    for (const traits of await readTraits(action.tx.repo, gone)) earlier.push({ ...traits, review, rank });
  }
  const isOwn = ({ owner }: Review): boolean => owner.user === action.caller.actor.user;
  const weight = ({ earlier, score }: { earlier: { review: Review }; score: number }): number =>
    score + (earlier.review.forkOf && isOwn(earlier.review) ? 10 : 0);
  const pairs = resemblances(earlier, pushed).sort((a, b) => weight(b) - weight(a) || a.earlier.rank - b.earlier.rank);
  const used = new Set<Traits>();
  const undecided = new Set<string>();
  for (const [at, { earlier, later, score }] of pairs.entries()) {
    const { oid } = later.commit;
    if (marks.has(oid) || undecided.has(oid) || used.has(earlier)) continue;
    const next = pairs[at + 1];
    const rival =
      next?.later === later && next.score === score && !used.has(next.earlier) ? next.earlier.review : earlier.review;
    if (rival !== earlier.review && isOwn(rival) && isOwn(earlier.review) && !earlier.review.forkOf) {
      undecided.add(oid);
      doubts.add(earlier.review.number).add(rival.number);
      continue;
    }
    used.add(earlier);
    marks.set(oid, { review: earlier.review, score });
  }
}

/** Finds, for pushed commits, the open reviews of the same target that hold them or their earlier forms. */
export async function recognise(
  action: Action,
  { target, chain, named, moving, rewrites }: Pushed,
): Promise<Recognition> {
  const { project, tx } = action;
  const recognition: Recognition = { marks: new Map(), doubts: new Set() };
  if (!tx.previous?.lastReview) return recognition;
  const find = async (keys: string[]): Promise<Review[]> =>
    (await project.openReviews.find(tx, keys))
      .filter((review) => review.target === target || moving.some(({ number }) => number === review.number))
      .sort(preference(action, named));
  const holders = await find(chain.map(KEYS.commit));
  const { marks } = recognition;
  const inChain = new Set(chain);
  const unmarked = (): string[] => chain.filter((oid) => !marks.has(oid));
  markExact(
    marks,
    inChain,
    holders.map((review) => ({ review, commits: latest(review).commits })),
  );
  markExact(marks, inChain, await landedAsCopies(action, target, unmarked()));
  markExact(
    marks,
    inChain,
    holders.flatMap((review) => review.revisions.map(({ commits }) => ({ review, commits }))),
  );
  const candidates = rewrites ? await readTraits(tx.repo, unmarked()) : [];
  const similar = await find(candidates.flatMap(({ keys }) => keys));
  markExact(marks, inChain, await landedBelow(action, [...holders, ...similar, ...(named ? [named] : [])]));
  const pushed = candidates.filter(({ commit }) => !marks.has(commit.oid));
  await markRewrites(action, recognition, pushed, similar);
  return recognition;
}
