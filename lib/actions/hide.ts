import { Refusal } from "../refusal.ts";
import { linkedReviews, type Review } from "../review/review.ts";
import type { Action } from "./action.ts";

/** A review, and all that its text has been copied to or from. */
export async function withCopies({ tx }: Action, review: Review): Promise<Review[]> {
  const found = new Map([[review.number, review]]);
  for (const each of found.values()) {
    for (const number of linkedReviews(each)) {
      if (!found.has(number)) found.set(number, await tx.review(number));
    }
  }
  return [...found.values()];
}

export function requireComment(review: Review, id: string): void {
  if (!review.comments.has(id))
    throw new Refusal("not-found", `review ${review.number} has no comment ${id}`, "a comment's link ends in its id");
}

/** Hides a comment from pages, the API, search and the command. Whoever reads the events in git still finds it. */
export async function hide(action: Action, review: Review, id: string): Promise<void> {
  requireComment(review, id);
  for (const each of await withCopies(action, review)) {
    if (each.comments.has(id) && !each.comments.get(id)!.hidden)
      action.tx.append(each, { type: "hidden", comment: id });
  }
}
