// What becomes of a plan that someone has accepted: it lands, joins the queues, or waits until it can.
import { randomBytes } from "node:crypto";
import type { Actor, Held, HeldGroup } from "../../../schemas/index.ts";
import { byTarget, type Plan } from "../../landing/plan.ts";
import { reviewsOf, type WholePlan } from "../../landing/whole-plan.ts";
import { Refusal } from "../../refusal.ts";
import { doCommand, isQueued, linkTo, placeOf, type Review } from "../../review/review.ts";
import { canBeAwaited } from "../../text/blockers.ts";
import type { Action } from "../action.ts";
import { build, land, requireUnblocked, type Trial } from "../land.ts";
import { permit } from "../permissions.ts";
import { actionIn, within } from "../projects.ts";
import { acceptsOf, heldAnywhere, lockPartners } from "./accepts.ts";

const needsChecks = (whole: WholePlan): boolean =>
  reviewsOf(whole).some(({ settings }) => settings.checks?.required?.length);

/** Builds each project's share on its targets, and refuses what cannot land. `whenReady` lets pass what may yet come. */
export async function tryOnTargets(
  home: Action,
  whole: WholePlan,
  { accepter, whenReady, lastCheck }: { accepter: Actor; whenReady?: boolean; lastCheck?: () => void },
): Promise<Trial[]> {
  const trials: Trial[] = [];
  for (const { project, plan } of whole.parts) {
    const keeps = (trial: Trial): boolean => {
      requireUnblocked(trial, (blocker) => !!whenReady && canBeAwaited(blocker));
      if (trials.length === whole.parts.length - 1) lastCheck?.();
      // The queue builds its own commits.
      return trial.blockers.length === 0 && !needsChecks(whole);
    };
    trials.push(await within(home, project, () => build(actionIn(home, project), { plan, accepter }, keeps)));
  }
  return trials;
}

/** Besides the subject, the reviews that stand for the plan in a queue: the last one of each further branch. */
function carriersOf({ subject }: WholePlan, trials: Trial[]): (Trial & { review: Review })[] {
  return trials.flatMap((trial) =>
    [...byTarget(trial.plan).values()]
      .filter((reviews) => reviews.every(({ review }) => review.id !== subject.review.id))
      .map((reviews) => ({ ...trial, review: reviews.at(-1)!.review })),
  );
}

function heldEvent({ tx }: Action, plan: Plan): Held {
  const revisions = plan.reviews.map(({ review, revision, digest }) => ({
    review: review.number,
    revision: revision.number,
    digest,
  }));
  return { type: "held", plan: plan.id, revisions, seq: tx.seq };
}

function groupOf(whole: WholePlan): HeldGroup {
  const reviews = reviewsOf(whole).map(({ review, digest }) => ({ ...linkTo(review), digest }));
  return { id: randomBytes(8).toString("hex"), subject: linkTo(whole.subject.review), reviews };
}

/** A place behind every accept in the locked projects, or before them all. */
async function newPlace(home: Action, jump: boolean | undefined): Promise<number> {
  const places = (await heldAnywhere(home)).flatMap(({ review, hold }) => (isQueued(review) ? placeOf(hold) : []));
  return jump ? Math.min(home.tx.seq + 1, ...places) - 1 : Math.max(home.tx.seq - 1, ...places) + 1;
}

async function wait(home: Action, whole: WholePlan, trials: Trial[], held: Held): Promise<void> {
  const { review } = whole.subject;
  home.tx.append(review, { ...held, whenReady: true });
  // A project's writers know only its own record, and these events tell them to look here.
  for (const { action, plan } of trials.slice(0, -1))
    for (const { review: needed } of plan.reviews)
      if (!needed.awaitedBy?.some(({ id }) => id === review.id))
        action.tx.append(needed, { type: "awaited", by: linkTo(review) });
  const isBlocked = trials.some(({ blockers }) => blockers.length > 0);
  const when = isBlocked ? "it is ready" : "those that it depends on have left the queue";
  home.messages.push(`review ${review.number} is accepted, and lands when ${when}`);
}

/** With `waiting`, the subject has a hold already, from an accept that was to land when ready. */
export async function admit(
  home: Action,
  whole: WholePlan,
  trials: Trial[],
  { jump, waiting }: { jump?: boolean; waiting?: boolean },
): Promise<void> {
  const { review } = whole.subject;
  const carriers = carriersOf(whole, trials);
  const group = waiting ? review.hold!.group : carriers.length > 0 ? groupOf(whole) : undefined;
  const held = { ...heldEvent(home, trials.at(-1)!.plan), group };
  // A review has one hold, and one that is in a queue by itself is not held back for those that depend on it.
  const mustWait = trials.some(({ blockers }) => blockers.length > 0) || carriers.some((each) => isQueued(each.review));
  if (mustWait) return waiting ? undefined : wait(home, whole, trials, { ...held, jump: jump || undefined });
  if (!needsChecks(whole)) return land(home, trials);
  const place = await newPlace(home, jump);
  const placed = { place: place === home.tx.seq && !group ? undefined : place };
  home.tx.append(review, waiting ? { type: "queued", place } : { ...held, ...placed });
  const by = { actor: waiting ? review.hold!.by : home.caller.actor };
  for (const { action, plan, review: carrier } of carriers)
    action.tx.append(
      carrier,
      { ...heldEvent(action, plan), place, group: { id: group!.id, subject: group!.subject } },
      by,
    );
  home.messages.push(`review ${review.number} is accepted, and lands when its required checks pass`);
}

/** Moves a queued accept to the front, in every queue that it is in. */
export async function jumpQueue(home: Action, review: Review): Promise<void> {
  if (!isQueued(review)) {
    const cause = `review ${review.number} is not in the queue`;
    throw new Refusal("nothing-new", cause, doCommand(review, `-o ${review.hold ? "when-ready" : "accept"} -o jump`));
  }
  const held = await heldAnywhere(home);
  await lockPartners(home, held, new Map([...home.projects.keys()].map((name) => [name, []])));
  const { members } = acceptsOf(held).find((each) => each.members.some((one) => one.review.id === review.id))!;
  if (members.some(({ action }) => !home.caller.may("view", action.project.name)))
    throw new Refusal("forbidden", `review ${review.number} lands with a review in a project that you may not view`);
  const place = await newPlace(home, true);
  for (const { action, review: each } of members) {
    await within(home, action.project, () => permit(actionIn(home, action.project), "jump the queue with", each));
    action.tx.append(each, { type: "queued", place, jump: true });
  }
  home.messages.push(`review ${review.number} is now first in the queue`);
}
