import type { Hold } from "../../../schemas/index.ts";
import { locate } from "../../landing/elsewhere.ts";
import { byTarget, type Plan } from "../../landing/plan.ts";
import { reviewsOf, type WholePlan } from "../../landing/whole-plan.ts";
import { Refusal } from "../../refusal.ts";
import type { Action } from "../action.ts";
import { recordsOf, RefusalIn, requireLocks, wholePlanIn } from "../projects.ts";
import type { HeldAccept, Member } from "./accepts.ts";

const changed = (number: number): Refusal =>
  new Refusal("newer-revision", `what review ${number} would land changed after the accept`);

async function requireSameReviews({ action, review, hold }: Member, plan: Plan): Promise<void> {
  const remaining: Hold["revisions"] = [];
  for (const each of hold.revisions) if ((await action.tx.review(each.review)).state !== "merged") remaining.push(each);
  if (remaining.length !== plan.reviews.length) throw changed(review.number);
  for (const [at, { review: planned, revision, digest }] of plan.reviews.entries()) {
    const accepted = remaining[at]!;
    if (accepted.review !== planned.number) throw changed(review.number);
    // A stored hold may name revisions alone.
    if (accepted.digest ? accepted.digest !== digest : accepted.revision !== revision.number)
      throw changed(planned.number);
  }
}

async function requireSameGroup({ action, review, hold }: Member, whole: WholePlan): Promise<void> {
  const accepted = new Map(hold.group!.reviews!.map((each) => [each.id, each]));
  for (const { project, plan } of whole.parts)
    for (const { review: planned, digest } of plan.reviews) {
      if (!accepted.has(planned.id)) throw changed(review.number);
      if (accepted.get(planned.id)!.digest !== digest) throw new RefusalIn(project.name, changed(planned.number));
    }
  for (const { review: planned } of reviewsOf(whole)) accepted.delete(planned.id);
  for (const link of accepted.values())
    if ((await locate(action.project, link, recordsOf(action)))?.review.state !== "merged")
      throw changed(review.number);
}

/** A queued accept is over once the review that stood for it on any branch has lost its hold. */
function requireEveryHold({ members }: HeldAccept, { parts }: WholePlan): void {
  for (const { project, plan } of parts)
    for (const [target, reviews] of byTarget(plan)) {
      if (members.some(({ action, review }) => action.project.name === project.name && review.target === target))
        continue;
      const { number, released } = reviews.at(-1)!.review;
      const cause = `review ${number} is no longer held${released ? `: ${released}` : ""}`;
      throw new RefusalIn(project.name, new Refusal("nothing-new", cause));
    }
}

/** An accept's plan, which must be the accepted one, less the reviews that have landed since. It locks its projects. */
export async function acceptedPlan(accept: HeldAccept, subject: Member): Promise<WholePlan> {
  const { action, review, hold } = subject;
  const whole = await wholePlanIn(action, review);
  if (whole.id !== hold.plan) {
    if (hold.group) await requireSameGroup(subject, whole);
    else if (whole.parts.length > 1) throw changed(review.number);
    else await requireSameReviews(subject, whole.own);
  }
  requireLocks(
    action,
    whole.parts.map(({ project }) => project),
  );
  if (!hold.whenReady) requireEveryHold(accept, whole);
  return whole;
}

/** The subject's action in the name of its accepter, with the rights that they have now. */
export async function asAccepter({ action, hold }: Member): Promise<Action> {
  const caller = await action.project.site.user(hold.by.user);
  if (!caller) throw new Refusal("forbidden", `${hold.by.user}, who accepted it, has no account any more`);
  return { ...action, caller };
}
