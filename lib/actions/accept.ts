import { changeOf } from "../landing/change.ts";
import { warningsOf } from "../landing/warnings.ts";
import { reviewsOf, type WholePlan } from "../landing/whole-plan.ts";
import { Refusal } from "../refusal.ts";
import { commitOf, doCommand, isQueued, requireOpen, type Review } from "../review/review.ts";
import { listed } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { type Consent, requireConsent } from "./consent.ts";
import { requireLocks, wholePlanIn } from "./projects.ts";
import { admit, tryOnTargets } from "./queue/admit.ts";
import { splitUnchecked } from "./split.ts";

export interface AcceptOptions {
  consent: Consent;
  withDependencies?: boolean;
  /** Accept the commits up to this one, which become a review of their own. */
  upTo?: string;
  whenReady?: boolean;
  jump?: boolean;
}

/** A review's plan for the caller to accept, with all its projects locked. */
export async function planToAccept(action: Action, review: Review): Promise<WholePlan> {
  const whole = await wholePlanIn(action, review);
  const projects = whole.parts.map(({ project }) => project);
  if (projects.some(({ name }) => !action.caller.may("view", name))) {
    const cause = `review ${review.number} depends on an open review in a project that you may not view`;
    throw new Refusal("blocked", cause, "wait until that has landed, or ask someone who may accept both");
  }
  requireLocks(action, projects);
  return whole;
}

function requireNoDependencies({ project: home }: Action, named: Review, whole: WholePlan, { command }: Consent): void {
  if (reviewsOf(whole).length === 1) return;
  const open = whole.parts.flatMap(({ project, plan }) =>
    plan.reviews
      .filter(({ review }) => review.id !== whole.subject.review.id)
      .map(
        ({ review }) =>
          `${project.name === home.name ? "review " : `${project.name}#`}${review.number} (${review.title})`,
      ),
  );
  throw new Refusal(
    "blocked",
    `review ${named.number} depends on the open ${listed(open)}`,
    `to land them all: ${command}`,
  );
}

/** Lands a review's plan, or holds it for what it still needs. All of it lands or none does. */
export async function accept(action: Action, named: Review, options: AcceptOptions): Promise<void> {
  const { project, tx } = action;
  const { consent, withDependencies, upTo, whenReady, jump } = options;
  requireOpen(named);
  const { revision } = await changeOf(project, tx, named);
  if (isQueued(named)) {
    const cause = `review ${named.number} is accepted already, and waits for checks`;
    throw new Refusal("nothing-new", cause, doCommand(named, "-o release"));
  }
  if (named.hold) return accept(action, tx.append(named, { type: "released", reason: "it is accepted anew" }), options);
  const cut = upTo === undefined ? revision.head : commitOf(named, revision, upTo);
  const review = cut === revision.head ? named : (await splitUnchecked(action, named, [cut]))[0]!;
  const whole = await planToAccept(action, review);
  if (!withDependencies) requireNoDependencies(action, named, whole, consent);
  // A held accept is built too, so that a conflict is refused now rather than found when its turn comes.
  const trials = await tryOnTargets(action, whole, {
    accepter: action.caller.actor,
    whenReady,
    lastCheck: () => requireConsent(action, whole, consent),
  });
  for (const { action: there, plan, landing } of trials)
    for (const { message } of await warningsOf(there.tx.repo, plan, landing))
      there.messages.push(`warning: ${message}`);
  await admit(action, whole, trials, { jump });
}

/** Takes back a held accept. */
export function release(action: Action, review: Review): void {
  if (!review.hold) throw new Refusal("nothing-new", `review ${review.number} has no held accept`);
  action.tx.append(review, { type: "released", reason: `${action.caller.actor.user} took the accept back` });
}
