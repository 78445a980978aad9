import type { Review } from "../review/review.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Action } from "./action.ts";
import { restedOn } from "./stacks.ts";

/** Landed reviews in the order of their landing, and then open ones. */
function byLanding(a: Review, b: Review): number {
  const when = ({ landing }: Review): number => (landing ? Date.parse(landing.at) : Number.MAX_SAFE_INTEGER);
  return when(a) - when(b) || a.number - b.number;
}

async function seriesOf({ project, tx }: Action, review: Review): Promise<Review[]> {
  if (!review.series) return [review];
  const stored = await project.openReviews.findStored(tx, [KEYS.series(review.series)]);
  const numbers = new Set([...stored, ...tx.touched(), review].map(({ number }) => number));
  const now = await Promise.all([...numbers].map((number) => tx.review(number)));
  return now.filter(({ series }) => series === review.series).sort(byLanding);
}

/**
 * A review with the open and landed ones that it is built on, each after those below it. With `withSeries`, a review in
 * a series stands for all of that series. Only those for its target count.
 */
export async function relativesOf(
  action: Action,
  review: Review,
  { withSeries }: { withSeries?: boolean },
): Promise<Review[]> {
  const order: Review[] = [];
  const seen = new Set<number>();
  const visit = async (each: Review): Promise<void> => {
    if (seen.has(each.number) || each.target !== review.target || !["open", "merged"].includes(each.state)) return;
    seen.add(each.number);
    for (const below of await restedOn(action, each))
      if (!withSeries || !review.series || below.series === review.series) await visit(below);
    order.push(each);
  };
  for (const each of withSeries ? await seriesOf(action, review) : [review]) await visit(each);
  return order;
}
