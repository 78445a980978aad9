// Which review a push means by a number or a name.
import { isSameChange, LIKENESS } from "../diff/likeness.ts";
import { changeIdsOf, type Commit, readCommits } from "../git/commits.ts";
import { latest, requireOpen, type Review } from "../review/review.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Action } from "./action.ts";
import type { Mark } from "./recognise.ts";

const isOwn = ({ caller }: Action, review: Review): boolean =>
  review.state === "open" && review.owner.user === caller.actor.user;

/** The pusher's own fork of it for that target comes first. */
export async function reviewByNumber(action: Action, number: number, target: string): Promise<Review> {
  const review = await action.tx.review(number);
  requireOpen(review);
  if (isOwn(action, review)) return review;
  const forks = await Promise.all(review.forks.map((each) => action.tx.review(each)));
  return forks.findLast((fork) => isOwn(action, fork) && fork.target === target) ?? review;
}

/** The open reviews that go by a name, the likeliest first: the pusher's own, newest first, and then the one that has it exactly. */
export async function reviewsByName(action: Action, name: string, target: string): Promise<Review[]> {
  const all = await action.project.openReviews.find(action.tx, [KEYS.name(name)]);
  const found = all.filter((review) => review.target === target);
  const exact = found.filter((review) => review.name === name);
  if (/\+\d+$/.test(name)) return exact;
  return [...new Set([...found.filter((review) => isOwn(action, review)).reverse(), ...exact])];
}

/** Whether commits say by their ids that they are another change than the review's. */
async function isOtherChange({ tx }: Action, review: Review, pushed: Commit[]): Promise<boolean> {
  const own = (await readCommits(tx.repo, latest(review).commits)).map(changeIdsOf);
  const head = changeIdsOf(pushed.at(-1)!);
  const answers = own.map((ids) => isSameChange(ids, head));
  return answers.includes(false) && !answers.includes(true);
}

/**
 * People also use one name, as a topic, for several changes. So a name stands for a review that the commits are tied
 * to, and failing that only for the pusher's own, where no id says that they are another change.
 */
export async function reviewMeant(
  action: Action,
  namesakes: Review[],
  pushed: Commit[],
  marks: Map<string, Mark>,
): Promise<Review | undefined> {
  const ties = pushed.flatMap(({ oid }) => marks.get(oid) ?? []).reverse();
  const tied = ties.find(({ review }) => namesakes.some(({ number }) => number === review.number));
  if (tied) return tied.review;
  const [first] = namesakes;
  if (!first || !isOwn(action, first) || marks.get(pushed.at(-1)!.oid)?.score === LIKENESS.changeId) return undefined;
  return (await isOtherChange(action, first, pushed)) ? undefined : first;
}
