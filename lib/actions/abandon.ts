import { Refusal } from "../refusal.ts";
import { latest, requireOpen, type Review } from "../review/review.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Action } from "./action.ts";
import { shareObjections } from "./carry.ts";
import { requireNoCycle } from "./depends.ts";
import { unusedName } from "./names.ts";
import { meetObjections } from "./revise.ts";

/** Closes a review without landing it. Its revisions stay fetchable. */
export function abandon(action: Action, review: Review): void {
  requireOpen(review);
  action.tx.append(review, { type: "abandoned" });
}

/** Opens an abandoned review again, under its old name if that is still free. */
export async function restore(action: Action, review: Review): Promise<void> {
  if (review.state === "open")
    throw new Refusal("nothing-new", `review ${review.number} is open already`, "leave out restore");
  if (review.state !== "abandoned") requireOpen(review);
  action.tx.append(review, { type: "restored", name: await unusedName(action, review.name) });
  await requireNoCycle(action, review.number);
  // While it was closed, its commits may have been objected to in another review.
  for (const other of await action.project.openReviews.find(action.tx, latest(review).commits.map(KEYS.head)))
    if (other.number !== review.number) await shareObjections(action, other);
  await meetObjections(action, await action.tx.review(review.number), { onlyUnchanged: true });
}
