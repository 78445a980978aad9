import { LIKENESS, readTraits, resemblances, type Traits } from "../diff/likeness.ts";
import { latest, type Review } from "../review/review.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Action } from "./action.ts";

/** A pushed commit's tie to a review: it is one of the review's commits, or a rewrite of one. */
export interface Mark {
  review: Review;
  score: number;
}

export interface Recognition {
  marks: Map<string, Mark>;
  /** The pusher's reviews that a commit resembles equally. */
  doubts: Set<number>;
}

/** Among forks, which share commits: the named review, then the pusher's own newest, then the oldest of the others. */
function preference({ caller }: Action, named: Review | undefined): (a: Review, b: Review) => number {
  const rank = ({ number, owner }: Review): number => {
    if (number === named?.number) return Infinity;
    return owner.user === caller.actor.user ? number : -number;
  };
  return (a, b) => (a.number === b.number ? 0 : rank(b) - rank(a));
}

/** Reviews that landed in another form while these still rest on their original commits. */
async function landedBelow({ tx }: Action, reviews: Review[]): Promise<Review[]> {
  const found = new Map(reviews.map((review) => [review.number, review]));
  for (const review of found.values()) {
    for (const { review: number } of latest(review).restsOn) {
      const below = found.get(number) ?? (await tx.review(number));
      if (below.state === "merged") found.set(number, below);
    }
  }
  return [...found.values()].filter(({ state }) => state === "merged");
}

function markExact(marks: Map<string, Mark>, chain: Set<string>, reviews: Review[]): void {
  const mark = (review: Review, commits: string[]): void => {
    for (const oid of commits) if (chain.has(oid) && !marks.has(oid)) marks.set(oid, { review, score: LIKENESS.same });
  };
  for (const review of reviews) mark(review, latest(review).commits);
  for (const review of reviews)
    mark(
      review,
      review.revisions.flatMap(({ commits }) => commits),
    );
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
  { target, chain, named, rewrites }: { target: string; chain: string[]; named?: Review; rewrites: boolean },
): Promise<Recognition> {
  const { project, tx } = action;
  const recognition: Recognition = { marks: new Map(), doubts: new Set() };
  if (!tx.previous?.lastReview) return recognition;
  const find = async (keys: string[]): Promise<Review[]> =>
    (await project.openReviews.find(tx, keys))
      .filter((review) => review.target === target)
      .sort(preference(action, named));
  const holders = await find(chain.map(KEYS.commit));
  markExact(recognition.marks, new Set(chain), holders);
  const pushed = rewrites
    ? await readTraits(
        tx.repo,
        chain.filter((oid) => !recognition.marks.has(oid)),
      )
    : [];
  const similar = await find(pushed.flatMap(({ keys }) => keys));
  markExact(
    recognition.marks,
    new Set(chain),
    await landedBelow(action, [...holders, ...similar, ...(named ? [named] : [])]),
  );
  await markRewrites(action, recognition, pushed, similar);
  return recognition;
}
