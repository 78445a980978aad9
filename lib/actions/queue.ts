import type { Hold } from "../../schemas/index.ts";
import { checkResults } from "../landing/blockers.ts";
import { candidateOf, tryLanding } from "../landing/landing.ts";
import { type Plan, planOf, subjectOf } from "../landing/plan.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { candidateRef, CONFIG_REF } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";
import { KEYS } from "../store/open-reviews.ts";
import { listed, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { openWaitingBackports } from "./backport.ts";
import { type AcceptablePlan, buildAcceptable, land, requireAcceptable } from "./land.ts";

/** A held review's plan, which must be the accepted one, less the reviews that have landed since. */
async function heldPlan({ project, tx }: Action, review: Review, hold: Hold): Promise<Plan> {
  const plan = await planOf(project, tx, review);
  if (plan.id === hold.plan) return plan;
  const changed = (number: number): Refusal =>
    new Refusal("newer-revision", `what review ${number} would land changed after the accept`);
  const remaining = [];
  for (const each of hold.revisions) if ((await tx.review(each.review)).state !== "merged") remaining.push(each);
  for (const [at, { review: planned, revision, digest }] of plan.reviews.entries()) {
    const accepted = remaining[at];
    if (accepted?.review !== planned.number) throw changed(review.number);
    // A stored hold may name revisions alone.
    if (accepted.digest ? accepted.digest !== digest : accepted.revision !== revision.number)
      throw changed(planned.number);
  }
  return plan;
}

/** Judges a held plan as it would land now, and publishes its commit unless that is the one being tested. */
async function stage(action: Action, review: Review, plan: Plan): Promise<AcceptablePlan> {
  const { project, tx, caller } = action;
  const staged = review.hold!.candidate;
  if (staged) {
    await tx.repo.objects.flush();
    const landing = await tryLanding({ project, record: tx, plan, accepter: review.hold!.by });
    const acceptable = await requireAcceptable(action, plan, landing);
    if (JSON.stringify(candidateOf(landing[0]!)) === JSON.stringify(staged)) return acceptable;
  }
  // The commit bears the accepter's name as it was, so that a change of it does not start the checks again.
  const acceptable = await buildAcceptable({ ...action, caller: { ...caller, actor: review.hold!.by } }, plan);
  const candidate = candidateOf(acceptable.landing[0]!);
  tx.append(review, { type: "staged", candidate });
  action.messages.push(`${candidateRef(review.number)} is ${short(candidate.commit)}, the commit to test`);
  return acceptable;
}

/** Lands the first of a queue, or returns false while its checks run. Throws the reason to release it. */
async function tryToLand(outer: Action, review: Review): Promise<boolean> {
  const { tx, project } = outer;
  const hold = review.hold!;
  const caller = await project.site.user(hold.by.user);
  if (!caller) throw new Refusal("forbidden", `${hold.by.user}, who accepted it, has no account any more`);
  const action = { ...outer, caller };
  const plan = await heldPlan(action, review, hold);
  const acceptable = await stage(action, review, plan);
  const candidate = candidateOf(acceptable.landing[0]!);
  const statuses = await readStatuses(tx, candidate.commit);
  const { failed, waiting } = checkResults(subjectOf(plan).settings, statuses);
  // A failure from before the accept is being tried again.
  const acceptedAt = review.events.findLast(({ type }) => type === "held")!.at;
  const fresh = failed.filter((context) => statuses[context]!.at >= acceptedAt);
  const detail = (context: string): string =>
    [context, statuses[context]!.description, statuses[context]!.url].filter(Boolean).join(" ");
  if (fresh.length > 0)
    throw new Refusal("blocked", `a required check failed on ${short(candidate.commit)}: ${listed(fresh.map(detail))}`);
  if (failed.length + waiting.length > 0) return false;
  await land(action, acceptable);
  return true;
}

/** Whether this request may have changed the plan of a hold that waits its turn. */
function isTouched({ tx, moves }: Action, hold: Hold): boolean {
  const accepted = new Set(hold.revisions.map(({ review }) => review));
  return moves.some(({ ref }) => ref === CONFIG_REF) || tx.touched().some(({ number }) => accepted.has(number));
}

/**
 * Moves each target's queue of held accepts as far as it goes. The queue is the reviews' own events, and only
 * transactions change what it waits for, so it needs no timer and survives any restart.
 */
async function advanceHolds(action: Action): Promise<void> {
  const { project, tx } = action;
  if (!project.repo.refs.read(CONFIG_REF)) return;
  const held = (await project.openReviews.find(tx, [KEYS.held])).sort((a, b) => a.hold!.seq - b.hold!.seq);
  const waiting = new Set<string>();
  for (const { number, target } of held) {
    const review = await tx.review(number);
    if (!review.hold) continue;
    try {
      if (waiting.has(target)) {
        if (isTouched(action, review.hold)) await heldPlan(action, review, review.hold);
      } else if (!(await tryToLand(action, review))) waiting.add(target);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      tx.append(review, { type: "released", reason: error.message });
      action.messages.push(`the held accept of review ${number} is released: ${error.message}`);
    }
  }
}

/** Does what has waited for this request: held accepts, and then the backports of whatever has landed. */
export async function advanceQueues(action: Action): Promise<void> {
  await advanceHolds(action);
  await openWaitingBackports(action);
}
