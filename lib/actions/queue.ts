import type { Candidate, Hold } from "../../schemas/index.ts";
import { checkResults } from "../landing/blockers.ts";
import { withOpenDependencies } from "../landing/dependencies.ts";
import { Refusal } from "../refusal.ts";
import { latest, type Review } from "../review/review.ts";
import { settingsFor } from "../site/settings.ts";
import { candidateRef, CONFIG_REF, targetRef } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";
import { KEYS } from "../store/open-reviews.ts";
import { listed, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { buildCandidate, land, requireAcceptable } from "./land.ts";

/** The reviews that a hold would land now. They must be the revisions that the accepter saw. */
async function acceptedStack(action: Action, review: Review, hold: Hold): Promise<Review[]> {
  const reviews = await withOpenDependencies(action.tx, review);
  const seen = (each: Review): boolean =>
    hold.revisions.some((ref) => ref.review === each.number && ref.revision === latest(each).number);
  const changed = reviews.find((each) => !seen(each));
  if (changed) throw new Refusal("newer-revision", `review ${changed.number} changed after the accept`);
  await requireAcceptable(action, reviews);
  return reviews;
}

async function stage(action: Action, review: Review, reviews: Review[]): Promise<Candidate> {
  const staged = review.hold!.candidate;
  if (staged && staged.onto === action.tx.ref(targetRef(review.target)) && staged.parts.length === reviews.length)
    return staged;
  const candidate = await buildCandidate(action, reviews);
  action.tx.append(review, { type: "staged", candidate });
  action.messages.push(`${candidateRef(review.number)} is ${short(candidate.commit)}, the commit to test`);
  return candidate;
}

/** Lands the first of a queue, or returns false while its checks run. Throws the reason to release it. */
async function tryToLand(outer: Action, review: Review): Promise<boolean> {
  const { tx, project } = outer;
  const hold = review.hold!;
  const caller = await project.site.user(hold.by.user);
  if (!caller) throw new Refusal("forbidden", `${hold.by.user}, who accepted it, has no account any more`);
  const action = { ...outer, caller };
  const candidate = await stage(action, review, await acceptedStack(action, review, hold));
  const statuses = await readStatuses(tx, candidate.commit);
  const { failed, waiting } = checkResults(await settingsFor(tx, targetRef(review.target)), statuses);
  // A failure from before the accept is being tried again.
  const acceptedAt = review.events.findLast(({ type }) => type === "held")!.at;
  const fresh = failed.filter((context) => statuses[context]!.at >= acceptedAt);
  const detail = (context: string): string =>
    [context, statuses[context]!.description, statuses[context]!.url].filter(Boolean).join(" ");
  if (fresh.length > 0)
    throw new Refusal("blocked", `a required check failed on ${short(candidate.commit)}: ${listed(fresh.map(detail))}`);
  if (failed.length + waiting.length > 0) return false;
  await land(action, review.target, candidate);
  return true;
}

/**
 * Moves each target's queue of held accepts as far as it goes. The queue is the reviews' own events, and only
 * transactions change what it waits for, so it needs no timer and survives any restart.
 */
export async function advanceQueues(action: Action): Promise<void> {
  const { project, tx } = action;
  if (!project.repo.refs.read(CONFIG_REF)) return;
  const held = (await project.openReviews.find(tx, [KEYS.held])).sort((a, b) => a.hold!.seq - b.hold!.seq);
  const waiting = new Set<string>();
  for (const { number, target } of held) {
    const review = await tx.review(number);
    if (waiting.has(target) || !review.hold) continue;
    try {
      if (!(await tryToLand(action, review))) waiting.add(target);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      tx.append(review, { type: "released", reason: error.message });
      action.messages.push(`the held accept of review ${number} is released: ${error.message}`);
    }
  }
}
