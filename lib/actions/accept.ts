import { changeOf } from "../landing/change.ts";
import { byTarget, type Plan, planOf, subjectOf } from "../landing/plan.ts";
import { Refusal } from "../refusal.ts";
import { commitOf, doCommand, requireOpen, type Review } from "../review/review.ts";
import { listed } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { type Consent, requireConsent } from "./consent.ts";
import { buildAcceptable, land } from "./land.ts";
import { splitUnchecked } from "./split.ts";

export interface AcceptOptions {
  consent: Consent;
  withDependencies?: boolean;
  /** Accept the commits up to this one, which become a review of their own. */
  upTo?: string;
}

function requireNoDependencies(whole: Review, plan: Plan, { command }: Consent): void {
  const open = plan.reviews.slice(0, -1).map(({ review }) => `review ${review.number} (${review.title})`);
  if (open.length === 0) return;
  throw new Refusal(
    "blocked",
    `review ${whole.number} depends on the open ${listed(open)}`,
    `to land them all: ${command}`,
  );
}

function hold({ tx, messages }: Action, plan: Plan): void {
  const { review } = subjectOf(plan);
  const revisions = plan.reviews.map(({ review, revision, digest }) => ({
    review: review.number,
    revision: revision.number,
    digest,
  }));
  tx.append(review, { type: "held", plan: plan.id, revisions, seq: tx.seq });
  messages.push(`review ${review.number} is accepted, and lands when its required checks pass`);
}

/** Lands a review's plan, or holds it for the required checks. All of it lands or none does. */
export async function accept(
  action: Action,
  whole: Review,
  { consent, withDependencies, upTo }: AcceptOptions,
): Promise<void> {
  const { project, tx } = action;
  requireOpen(whole);
  const { revision } = await changeOf(project, tx, whole);
  if (whole.hold) {
    const cause = `review ${whole.number} is accepted already, and waits for checks`;
    throw new Refusal("nothing-new", cause, doCommand(whole, "-o release"));
  }
  const cut = upTo === undefined ? revision.head : commitOf(whole, revision, upTo);
  const review = cut === revision.head ? whole : (await splitUnchecked(action, whole, [cut]))[0]!;
  const plan = await planOf(project, tx, review);
  if (!withDependencies) requireNoDependencies(whole, plan, consent);
  const checked = plan.reviews.find(({ settings }) => settings.checks?.required?.length);
  if (checked && byTarget(plan).size > 1) {
    const cause = `${checked.review.target} has required checks, so it cannot land in one step with another branch`;
    throw new Refusal("blocked", cause, "accept the dependencies first");
  }
  // A held accept is built too, so that a conflict is refused now rather than found when its turn comes.
  const accepted = await buildAcceptable(action, plan, () => requireConsent(action, plan, consent));
  for (const { message } of accepted.warnings) action.messages.push(`warning: ${message}`);
  if (checked) hold(action, plan);
  else await land(action, accepted);
}

/** Takes back a held accept. */
export function release(action: Action, review: Review): void {
  if (!review.hold) throw new Refusal("nothing-new", `review ${review.number} has no held accept`);
  action.tx.append(review, { type: "released", reason: `${action.caller.actor.user} took the accept back` });
}
