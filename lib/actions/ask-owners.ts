import type { Event } from "../../schemas/index.ts";
import { judgedReview } from "../landing/judged.ts";
import { tryLanding } from "../landing/landing.ts";
import { judgeOwners, ownersFileOf } from "../landing/owners.ts";
import { plannedReview, planOf } from "../landing/plan.ts";
import { LIMITS } from "../limits.ts";
import { usersNamed } from "../owners/people.ts";
import { authorsOf } from "../review/authors.ts";
import type { Review } from "../review/review.ts";
import { settingsFor } from "../site/settings.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { targetRef } from "../store/layout.ts";
import type { Action } from "./action.ts";
import { leaveToTheVerb } from "./read-ahead.ts";

const offersCode = (event: Event): boolean =>
  event.type === "revised" || event.type === "restored" || (event.type === "edited" && event.wip === false);

/** Those whose approval is needed come first. In a stack the diff is enough, or a push would try each landing in turn. */
async function namesToAsk({ project, tx }: Action, review: Review): Promise<string[]> {
  await tx.repo.objects.flush();
  const plan = review.dependsOn.length === 0 ? await planOf(project, tx, review) : undefined;
  const landing = plan ? await tryLanding({ project, record: tx, plan, accepter: SITE_IDENTITY }) : [];
  const judged = await judgedReview(project, tx, await plannedReview(project, tx, review), landing);
  const { owners = [] } = await judgeOwners(project, tx, judged);
  const ranked = owners.toSorted((a, b) => b.needed - a.needed);
  return [...new Set([...ranked.flatMap((each) => each.owners), ...ranked.flatMap((each) => each.reviewers)])];
}

async function askOwnersOf(action: Action, review: Review): Promise<void> {
  const { project, tx } = action;
  const owners = await usersNamed(project, await namesToAsk(action, review), LIMITS.askedOwners);
  const removed = (review.events as Event[]).flatMap((event) =>
    event.type === "reviewers-changed" ? (event.removed ?? []) : [],
  );
  const passedOver = new Set([...authorsOf(review), ...review.reviewers, ...review.cc, ...removed]);
  const reviewers = owners.filter((user) => !passedOver.has(user));
  if (reviewers.length === 0) return;
  tx.append(review, { type: "reviewers-changed", reviewers });
}

/** Asks the owners of the code that this action has put up for review, whichever verb did so. */
export async function askOwners(action: Action): Promise<void> {
  const { tx } = action;
  for (const review of tx.touched()) {
    if (review.state !== "open" || review.wip || !(tx.newEvents(review.number) as Event[]).some(offersCode)) continue;
    // What cannot be worked out here shows among the review's blockers, and must not refuse the push.
    await settingsFor(tx, targetRef(review.target))
      .then((settings) => (ownersFileOf({ settings }) === undefined ? undefined : askOwnersOf(action, review)))
      .catch(leaveToTheVerb);
  }
}
