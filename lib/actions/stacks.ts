// Reviews that are built on one another.
import { continuation } from "../landing/dependencies.ts";
import { latest, type Review } from "../review/review.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Action } from "./action.ts";

/** The reviews that this one is built on directly, in whatever state and for whatever target they are now. */
export async function restedOn({ tx }: Action, review: Review): Promise<Review[]> {
  const below = await Promise.all(latest(review).restsOn.map((each) => continuation(tx, each.review)));
  return below.filter(({ number }) => number !== review.number);
}

/** The open review for a target that this one is built on. */
export async function reviewBelow(action: Action, review: Review, target = review.target): Promise<Review | undefined> {
  return (await restedOn(action, review)).find((each) => each.state === "open" && each.target === target);
}

/** A review and the open ones for its target that it is built on, the lowest first. */
export async function withReviewsBelow(action: Action, review: Review): Promise<Review[]> {
  const stack = [review];
  for (let below; (below = await reviewBelow(action, stack[0]!));) stack.unshift(below);
  return stack;
}

/** The open reviews that are built on this one directly. */
export async function reviewsAbove(action: Action, lower: Review): Promise<Review[]> {
  const keys = [lower.number, ...lower.absorbed].map(KEYS.dependsOn);
  const above: Review[] = [];
  for (const upper of await action.project.openReviews.find(action.tx, keys))
    if ((await reviewBelow(action, upper, lower.target))?.number === lower.number) above.push(upper);
  return above;
}

/** What a review rests on, itself, and all for its target that rests on any of those; each after the one below it. */
export async function stackOf(action: Action, review: Review): Promise<Review[]> {
  const stack = (await withReviewsBelow(action, review)).slice(0, 1);
  for (const lower of stack)
    stack.push(...(await reviewsAbove(action, lower)).filter(({ target }) => target === review.target));
  return stack;
}
