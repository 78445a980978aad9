// A backport or a revert that was made with git names its original in its messages, and is linked by that.
import { isMerge, readCommits } from "../git/commits.ts";
import type { Review } from "../review/review.ts";
import { metaRef } from "../store/layout.ts";
import { readReviewNote } from "../store/notes.ts";
import { KEYS } from "../store/open-reviews.ts";
import { pickedFrom, revertedBy } from "../text/commit-lines.ts";
import type { Action } from "./action.ts";
import { carryPeople } from "./carry.ts";
import { type NewRevision, type Opening, openReview } from "./revise.ts";

/** One push looks up no more commits than this. */
const SOUGHT = 1000;

/** The landed reviews that commits came with, as they landed or as they were reviewed. */
async function reviewsOf({ project, tx }: Action, commits: string[]): Promise<Review[]> {
  const numbers = new Set<number>();
  for (const oid of commits.slice(0, SOUGHT)) {
    const noted = (await readReviewNote(tx, oid))?.review;
    const number = noted ?? (await project.openReviews.findStored(tx, [KEYS.copied(oid)]))[0]?.number;
    if (number && tx.ref(metaRef(number))) numbers.add(number);
  }
  const reviews = await Promise.all([...numbers].map((number) => tx.review(number)));
  return reviews.filter(({ state }) => state === "merged");
}

/** Opens a review of pushed commits, linked both ways to the reviews that it backports or reverts. */
export async function openLinkedReview(action: Action, opening: Opening, content: NewRevision): Promise<Review> {
  const { tx } = action;
  const { target } = opening;
  const commits = await readCommits(tx.repo, content.commits);
  // A merge brings along what others have picked and reverted.
  const messages = commits.some(isMerge) ? [] : commits.map(({ message }) => message);
  const undone = messages.map(revertedBy);
  const isRevert = undone.every((oids) => oids.length > 0);
  const sources = await reviewsOf(
    action,
    messages.flatMap((message) => pickedFrom(message).slice(-1)),
  );
  const picked = sources.filter((each) => each.target !== target);
  const reverted = (await reviewsOf(action, isRevert ? undone.flat() : [])).filter((each) => each.target === target);
  const links = { backportOf: picked[0]?.number, revertOf: reverted[0]?.number };
  const review = await openReview(action, { ...opening, ...links }, content);
  if (picked[0]) carryPeople(action, picked[0], review);
  for (const original of picked) tx.append(original, { type: "backported", target, into: review.number });
  for (const original of reverted) tx.append(original, { type: "reverted", into: review.number });
  return review;
}
