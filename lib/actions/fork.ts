import type { Review } from "../review/review.ts";
import type { Action } from "./action.ts";
import { carryPeople } from "./carry.ts";
import { bothDeclared, declare } from "./depends.ts";
import { contentIn, currentChange, type NewRevision, openReview } from "./revise.ts";

/** Opens the caller's own review of another's commits, or of a rewrite of them. The original stays as it is. */
export async function fork(
  action: Action,
  original: Review,
  rewrite?: NewRevision,
  target = original.target,
): Promise<Review> {
  const { number, title, description, name, newBranch } = original;
  const content = rewrite ?? contentIn(await currentChange(action, original));
  const forked = await openReview(action, { target, title, description, name, newBranch, forkOf: number }, content);
  declare(action, forked, bothDeclared(original, forked));
  carryPeople(action, original, forked);
  action.tx.append(original, { type: "forked", into: forked.number });
  action.messages.push(`review ${forked.number} is a fork of review ${number}`);
  return forked;
}
