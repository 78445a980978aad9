// Building the commits that CI tests for a held accept, on top of the accepts ahead of it.
import type { Blocker, Candidate } from "../../../schemas/index.ts";
import { candidateOf, obstaclesOf, tryLanding } from "../../landing/landing.ts";
import { byTarget } from "../../landing/plan.ts";
import type { PlanPart, WholePlan } from "../../landing/whole-plan.ts";
import { linkTo } from "../../review/review.ts";
import { candidateRef } from "../../store/layout.ts";
import { short } from "../../text/wording.ts";
import { hashOf } from "../../trust/proof.ts";
import type { Action } from "../action.ts";
import { build, judge, requireUnblocked, type Trial } from "../land.ts";
import { actionIn, within } from "../projects.ts";
import type { Member } from "./accepts.ts";
import { type Seat, seatsAhead } from "./lanes.ts";

/** Rules that go by paths can be set off by a file that an accept ahead moves. */
const mayComeFromAhead = ({ landing }: Trial, blocker: Blocker): boolean =>
  obstaclesOf(landing).includes(blocker) || ["owners", "rules"].includes(blocker.code);

const candidateIn = ({ landing }: Trial, { lane }: Seat): Candidate =>
  candidateOf(landing.find(({ target }) => target === lane.target)!);

const seatsIn = (seats: Seat[], { project }: Pick<PlanPart, "project">): Seat[] =>
  seats.filter(({ action }) => action.project.name === project.name);

function isStaged({ hold: { candidate } }: Seat, built: Candidate): boolean {
  return (
    !!candidate && JSON.stringify({ ...candidate, together: undefined, behind: undefined }) === JSON.stringify(built)
  );
}

/** Whether the staged commits still rest on what is ahead of them, on any branch. A set that has landed changes nothing. */
export function restsOnThoseAhead(seats: Seat[]): boolean {
  const sets = seatsAhead(seats).map(({ hold }) => hold.candidate!.together);
  return seats.every(({ hold: { candidate }, lane }) => {
    const isKnown = (set: string | undefined): boolean => !!candidate?.behind?.some(({ together }) => together === set);
    return candidate?.onto === lane.tip && sets.every(isKnown);
  });
}

/** Nothing, for a commit that is tested alone. */
function setOf(seats: Seat[], commits: string[]): Pick<Candidate, "together" | "behind"> {
  const behind = seatsAhead(seats).map(({ review, hold }) => ({
    review: linkTo(review),
    together: hold.candidate!.together!,
  }));
  if (commits.length + behind.length === 1) return {};
  const { hold, review } = seats[0]!;
  const together = hashOf([hold.group?.id ?? review.id, commits.toSorted(), behind]).slice(0, 16);
  return { together, behind: behind.length > 0 ? behind : undefined };
}

/** Undefined if the accepts ahead leave nothing to land on some branch. */
async function tryPart(action: Action, part: PlanPart, seats: Seat[], isFirst: boolean): Promise<Trial | undefined> {
  const { project, tx } = action;
  const reviews = part.plan.reviews.filter(({ review }) => !seats.some(({ lane }) => lane.reviews.has(review.number)));
  const plan = { ...part.plan, reviews };
  if (byTarget(plan).size < seats.length) return undefined;
  // The commit bears the accepter's name as it was, so that a change of it does not start the checks again.
  const request = {
    plan,
    accepter: seats[0]!.hold.by,
    tips: new Map(seats.map(({ lane }) => [lane.target, lane.tip])),
  };
  const isClear = (trial: Trial): boolean => {
    requireUnblocked(trial, (blocker) => !isFirst && mayComeFromAhead(trial, blocker));
    return trial.blockers.length === 0;
  };
  if (seats.every(({ hold, lane }) => !hold.candidate || hold.candidate.onto === lane.tip)) {
    await tx.repo.objects.flush();
    // Most often nothing has changed, and the answer is remembered.
    const known = await judge(action, plan, await tryLanding({ ...request, project, record: tx }));
    if (!isClear(known) || seats.every((seat) => isStaged(seat, candidateIn(known, seat)))) return known;
  }
  return build(action, request, isClear);
}

export function unstage(members: Member[]): void {
  for (const { action, review, hold } of members) {
    if (!hold.candidate) continue;
    action.messages.push(`${short(hold.candidate.commit)} is outdated, and review ${review.number} waits its turn`);
    action.tx.append(review, { type: "unstaged" });
  }
}

/**
 * Judges a held plan on top of those ahead, and publishes its commits unless they are the ones being tested. Throws the
 * reason to release it. Undefined if it cannot be built for a cause that may lie with one ahead.
 */
export async function stage(home: Action, whole: WholePlan, seats: Seat[]): Promise<Trial[] | undefined> {
  const isFirst = seats.every(({ lane }) => lane.ahead === 0);
  const trials: Trial[] = [];
  for (const part of whole.parts) {
    const action = actionIn(home, part.project);
    const trial = await within(home, part.project, () => tryPart(action, part, seatsIn(seats, part), isFirst));
    if (!trial || trial.blockers.length > 0) return void unstage(seats);
    trials.push(trial);
  }
  const built = trials.flatMap((trial) =>
    seatsIn(seats, trial.action).map((seat) => ({ seat, candidate: candidateIn(trial, seat) })),
  );
  if (restsOnThoseAhead(seats) && built.every(({ seat, candidate }) => isStaged(seat, candidate))) return trials;
  const commits = built.map(({ candidate }) => candidate.commit);
  const set = setOf(seats, commits);
  for (const { seat, candidate } of built) {
    const { action, review } = seat;
    action.tx.append(review, { type: "staged", candidate: { ...candidate, ...set } });
    action.messages.push(`${candidateRef(review.number)} is ${short(candidate.commit)}, the commit to test`);
  }
  return trials;
}
