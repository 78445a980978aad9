// The queues are the reviews' own events, and only transactions change what they wait for. So they need no timer, and
// survive any restart.
import { checkResults, statusesOfStaged } from "../../landing/checks.ts";
import { hasCode, Refusal, type RefusalCode } from "../../refusal.ts";
import type { Review } from "../../review/review.ts";
import { listed, short } from "../../text/wording.ts";
import type { Action } from "../action.ts";
import { land } from "../land.ts";
import { RefusalIn } from "../projects.ts";
import { acceptedPlan, asAccepter } from "./accepted-plan.ts";
import {
  acceptsOf,
  type HeldAccept,
  heldAnywhere,
  isAffected,
  lockPartners,
  type Member,
  refreshed,
  stirredIn,
} from "./accepts.ts";
import { admit, tryOnTargets } from "./admit.ts";
import { Lanes, type Seat, seatsAhead } from "./lanes.ts";
import { restsOnThoseAhead, stage, unstage } from "./stage.ts";

/** What a project's record says of a cause in another project, whose readers may be fewer. */
const SAID_ELSEWHERE: Partial<Record<RefusalCode, string>> = {
  "newer-revision": "what it would land in another project changed after the accept",
  "nothing-new": "the accept was taken back in another project",
  conflict: "it conflicts in another project",
  "hook-declined": "the hook of another project refused it",
};

class FailedCheck extends Refusal {}

function release({ members, subject }: HeldAccept, refusal: Refusal): void {
  const [origin, cause] =
    refusal instanceof RefusalIn ? [refusal.project, refusal.inner] : [subject?.action.project.name, refusal];
  const elsewhere =
    cause instanceof FailedCheck
      ? "a required check failed in another project"
      : (SAID_ELSEWHERE[cause.code] ?? "what it was to land with in another project cannot land");
  for (const { action, review } of members) {
    const reason = (origin ?? action.project.name) === action.project.name ? cause.message : elsewhere;
    action.tx.append(review, { type: "released", reason });
    action.messages.push(`the held accept of review ${review.number} is released: ${reason}`);
  }
}

/** The first failure of a required check on an accept's commits, or else whether all have passed. */
async function verdictOn(seats: Seat[]): Promise<Refusal | "passed" | "pending"> {
  let verdict: "passed" | "pending" = "passed";
  for (const { action, review, hold, lane } of seats) {
    const statuses = await statusesOfStaged(action.tx, review);
    const { failed, waiting } = checkResults(lane.settings, statuses);
    if (waiting.length > 0) verdict = "pending";
    if (failed.length === 0) continue;
    const details = failed.map((context) =>
      [context, statuses[context]!.description, statuses[context]!.url].filter(Boolean).join(" "),
    );
    const cause = `a required check failed on ${short(hold.candidate!.commit)}: ${listed(details)}`;
    return new RefusalIn(action.project.name, new FailedCheck("blocked", cause));
  }
  return verdict;
}

const seatsOf = (lanes: Lanes, members: Member[]): Promise<Seat[]> =>
  Promise.all(members.map(async (member) => ({ ...member, lane: await lanes.of(member) })));

/** Takes a queued accept as far as it goes, and leaves its lanes as the next one finds them. Throws the reason to release it. */
async function advanceQueued(accept: HeldAccept, subject: Member, lanes: Lanes, mayDiffer: boolean): Promise<void> {
  const before = await seatsOf(lanes, accept.members);
  if (!before.every(({ lane }) => lane.hasRoom)) {
    if (mayDiffer) await acceptedPlan(accept, subject);
    unstage(before);
    for (const { lane } of before) lane.isClosed = true;
    return;
  }
  const isFirst = before.every(({ lane }) => lane.ahead === 0);
  const isIntact = !isFirst && !mayDiffer && restsOnThoseAhead(before);
  const home = await asAccepter(subject);
  const trials = isIntact ? undefined : await stage(home, await acceptedPlan(accept, subject), before);
  const seats = await seatsOf(lanes, (await refreshed(accept))!.members);
  const verdict = isIntact || trials ? await verdictOn(seats) : undefined;
  if (isFirst && verdict !== "pending") {
    if (verdict === "passed") await land(home, trials!);
    for (const { lane } of seats) lane.resize(verdict === "passed" ? "landing" : "failure");
    if (verdict instanceof Refusal) throw verdict;
    return;
  }
  const needs = [...seatsAhead(seats), ...seats];
  // One that fails behind others is not blamed yet. Those behind it are tested without it, as it will most likely go.
  for (const seat of seats) {
    seat.lane.ahead++;
    if (verdict === "passed" || verdict === "pending") seat.lane.buildOn(seat, needs);
  }
}

async function advanceWaiting(accept: HeldAccept, subject: Member): Promise<void> {
  const whole = await acceptedPlan(accept, subject);
  const home = await asAccepter(subject);
  const trials = await tryOnTargets(home, whole, { accepter: subject.hold.by, whenReady: true });
  await admit(home, whole, trials, { jump: subject.hold.jump, waiting: true });
}

async function orRelease(
  found: HeldAccept,
  step: (accept: HeldAccept, subject: Member) => Promise<void>,
): Promise<void> {
  const accept = await refreshed(found);
  if (!accept) return;
  if (!accept.subject)
    return release(accept, new Refusal("nothing-new", "the review that it was accepted with is no longer held"));
  try {
    await step(accept, accept.subject);
  } catch (error) {
    if (!(error instanceof Refusal) || hasCode(error, "busy")) throw error;
    release(accept, error);
  }
}

async function stirredAnywhere({ projects }: Action): Promise<Map<string, Review[]>> {
  const stirred = new Map<string, Review[]>();
  for (const [name, action] of projects) stirred.set(name, await stirredIn(action));
  return stirred;
}

const isWaiting = ({ members }: HeldAccept): boolean => !!members[0]!.hold.whenReady;

/** A request that asks for nothing has every accept looked at again, as after a change of someone's rights. */
const isIdle = ({ tx }: Action): boolean => tx.touched().length + tx.movedRefs().length === 0;

/** Whether a request has no bearing on any accept, so that it need not wait for the locks of other projects. */
function isBesideThePoint(home: Action, accepts: HeldAccept[], stirred: Map<string, Review[]>): boolean {
  const { tx, moves, reported, project } = home;
  if (isIdle(home) || moves.length + reported.length > 0) return false;
  const mayMatter = [...tx.touchedAsFound(), ...stirred.get(project.name)!].some(
    ({ hold, awaitedBy }) => hold ?? awaitedBy,
  );
  return !mayMatter && !accepts.some((accept) => isAffected(accept, stirred));
}

/** Does what has waited for this request, in its project and in all that share an accept with it. */
export async function advanceQueues(home: Action): Promise<void> {
  const looksAtAll = isIdle(home);
  let stirred = await stirredAnywhere(home);
  let held = await heldAnywhere(home);
  if (held.some(({ hold }) => hold.group) && isBesideThePoint(home, acceptsOf(held), stirred)) return;
  const mayDiffer = (accept: HeldAccept): boolean => looksAtAll || isAffected(accept, stirred);
  await lockPartners(home, held, stirred);
  // An accept that lands or ends can be what another has waited for.
  for (let before = ""; held.length > 0 && before !== stateOf(held);) {
    before = stateOf(held);
    const waiting = acceptsOf(held).filter((accept) => isWaiting(accept) && mayDiffer(accept));
    for (const accept of waiting) await orRelease(accept, advanceWaiting);
    if (waiting.length > 0) {
      held = await heldAnywhere(home);
      stirred = await stirredAnywhere(home);
      await lockPartners(home, held, stirred);
    }
    const lanes = new Lanes();
    for (const found of acceptsOf(held).filter((accept) => !isWaiting(accept)))
      await orRelease(found, (accept, subject) => advanceQueued(accept, subject, lanes, mayDiffer(accept)));
    held = (await Promise.all(acceptsOf(held).map(refreshed))).flatMap((accept) => accept?.members ?? []);
    stirred = await stirredAnywhere(home);
    await lockPartners(home, held, stirred);
    if (!held.some(({ hold }) => hold.whenReady)) break;
  }
  for (const { project, tx } of home.projects.values())
    tx.queues.held = held.some(({ action }) => action.project === project) || undefined;
}

const stateOf = (held: Member[]): string =>
  held
    .map(({ review, hold }) => `${review.id} ${hold.whenReady}`)
    .sort()
    .join();
