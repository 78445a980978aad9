import type { Blocker } from "../../schemas/index.ts";
import { findEntry } from "../git/trees.ts";
import { objections } from "../landing/blockers.ts";
import { deadDependencies } from "../landing/elsewhere.ts";
import { type JudgedReview, judgedReview } from "../landing/judged.ts";
import { buildLanding, candidateOf, type Landing, type LandingRequest, obstaclesOf } from "../landing/landing.ts";
import type { Plan } from "../landing/plan.ts";
import { Refusal } from "../refusal.ts";
import { requireOpen } from "../review/review.ts";
import { listingPath } from "../site/settings.ts";
import { targetRef } from "../store/layout.ts";
import type { Action } from "./action.ts";
import { closeArrived, prepareMoves, recordLanding } from "./move-refs.ts";
import { permit } from "./permissions.ts";
import { recordsOf, within } from "./projects.ts";
import { requireAccept } from "./rights.ts";

/** One project's share of a plan that the caller may accept, built and judged. */
export interface Trial {
  action: Action;
  plan: Plan;
  landing: Landing;
  judged: JudgedReview[];
  /** What people and rules have against it, and then what git has. */
  blockers: Blocker[];
}

export function refusalFor(blockers: Blocker[]): Refusal {
  const code = blockers.every((blocker) => blocker.code === "conflict") ? "conflict" : "blocked";
  return new Refusal(code, blockers.map(({ message }) => message).join("\n"), blockers.find(({ hint }) => hint)?.hint);
}

/** A right to add projects covers a landing that touches their listings and nothing else. */
async function requireRightToLand(action: Action, { review, revision, paths }: JudgedReview): Promise<void> {
  requireOpen(review);
  await permit(action, "accept", review, revision);
  const allowed = (await requireAccept(action, review, revision))?.map(listingPath);
  const tip = action.tx.ref(targetRef(review.target));
  for (const path of allowed ? paths : []) {
    if (allowed!.includes(path) && !(await findEntry(action.tx.repo, tip, path))) continue;
    throw new Refusal(
      "forbidden",
      `landing would change ${path}, which needs the right "administer"`,
      "rebase the review",
    );
  }
}

/** Refuses unless the caller may accept every review of a plan. */
export async function judge(action: Action, plan: Plan, landing: Landing): Promise<Trial> {
  const { project, tx } = action;
  if (await project.isArchived())
    throw new Refusal("read-only", `${project.name} is archived`, "an administrator can bring it back");
  const together = plan.reviews.map(({ review }) => review);
  const judged = await Promise.all(plan.reviews.map((each) => judgedReview(project, tx, each, landing, together)));
  for (const each of judged) await requireRightToLand(action, each);
  const blockers: Blocker[] = [];
  for (const each of judged) {
    blockers.push(...(await objections(project, tx, each)).blockers);
    blockers.push(...(await deadDependencies(project, each.review, recordsOf(action))));
  }
  return { action, plan, landing, judged, blockers: [...blockers, ...obstaclesOf(landing)] };
}

/** Throws what speaks against a trial, other than the blockers that `passes`. What git says comes up only by itself. */
export function requireUnblocked(
  { blockers, landing }: Trial,
  passes: (blocker: Blocker) => boolean = () => false,
): void {
  const standing = blockers.filter((blocker) => !passes(blocker));
  const ofPeople = standing.filter((blocker) => !obstaclesOf(landing).includes(blocker));
  if (standing.length > 0) throw refusalFor(ofPeople.length > 0 ? ofPeople : standing);
}

/** Builds a plan and judges it. Its commits are kept in the project only if `keeps` says so. */
export async function build(
  action: Action,
  request: Pick<LandingRequest, "plan" | "accepter" | "tips">,
  keeps: (trial: Trial) => boolean,
): Promise<Trial> {
  const { project, tx } = action;
  await project.repo.objects.flush();
  return project.repo.scratch(async (scratch) => {
    const landing = await buildLanding(scratch, { ...request, project, record: tx });
    const trial = await judge(action, request.plan, landing);
    if (!keeps(trial)) return trial;
    const tips = landing.flatMap(({ onto }) => onto ?? []);
    const known = [...tips, ...request.plan.reviews.map(({ revision }) => revision.head)];
    const made = landing.map((each) => candidateOf(each).commit).filter((oid) => !known.includes(oid));
    if (made.length > 0) await project.repo.adopt(scratch, made, known);
    return trial;
  });
}

async function recordLandings({ action, plan, landing, judged }: Trial, spansProjects: boolean): Promise<void> {
  const named = { plan: plan.id, digests: spansProjects ? plan.digests : undefined };
  for (const each of landing) {
    const { onto, commit, parts } = candidateOf(each);
    for (const part of parts) {
      const { votes } = judged.find(({ review }) => review.number === part.review)!;
      const review = await action.tx.review(part.review);
      await recordLanding(action, review, { ...part, ...named, votes: votes.map(({ vote }) => vote) });
    }
    const update = { ref: targetRef(each.target), old: onto, new: commit };
    await closeArrived(action, update, new Set(parts.flatMap(({ commits }) => commits)));
  }
}

/** Moves every target of every project, once all their hooks have agreed. The commits must have been kept. */
export async function land(home: Action, trials: Trial[]): Promise<void> {
  const moves: (() => void)[] = [];
  for (const { action, landing } of trials)
    for (const each of landing) {
      const update = { ref: targetRef(each.target), old: each.onto, new: candidateOf(each).commit };
      moves.push(await within(home, action.project, () => prepareMoves(action, [update])));
    }
  for (const move of moves) move();
  for (const trial of trials) await recordLandings(trial, trials.length > 1);
}
