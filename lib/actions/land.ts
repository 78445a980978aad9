import type { Blocker } from "../../schemas/index.ts";
import { findEntry } from "../git/trees.ts";
import { objections } from "../landing/blockers.ts";
import { type JudgedReview, judgedReview } from "../landing/judged.ts";
import { buildLanding, candidateOf, type Landing, obstaclesOf } from "../landing/landing.ts";
import type { Plan } from "../landing/plan.ts";
import { warningsOf } from "../landing/warnings.ts";
import { Refusal } from "../refusal.ts";
import { requireOpen } from "../review/review.ts";
import { listingPath } from "../site/settings.ts";
import { targetRef } from "../store/layout.ts";
import type { Action } from "./action.ts";
import { closeArrived, moveRefs, recordLanding } from "./move-refs.ts";
import { requireAccept } from "./rights.ts";

/** A plan that the caller may land, and that nothing speaks against. */
export interface AcceptablePlan {
  plan: Plan;
  landing: Landing;
  judged: JudgedReview[];
  warnings: Blocker[];
}

export function refusalFor(blockers: Blocker[]): Refusal {
  const code = blockers.every((blocker) => blocker.code === "conflict") ? "conflict" : "blocked";
  return new Refusal(code, blockers.map(({ message }) => message).join("\n"), blockers.find(({ hint }) => hint)?.hint);
}

/** A right to add projects covers a landing that touches their listings and nothing else. */
async function requireRightToLand(action: Action, { review, revision, paths }: JudgedReview): Promise<void> {
  requireOpen(review);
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

/** Refuses unless the caller may accept every review of a plan, nothing speaks against any, and git can land them. */
export async function requireAcceptable(action: Action, plan: Plan, landing: Landing): Promise<AcceptablePlan> {
  const { project, tx } = action;
  const judged = await Promise.all(plan.reviews.map((planned) => judgedReview(project, tx, planned, landing)));
  for (const each of judged) await requireRightToLand(action, each);
  const blockers: Blocker[] = [];
  for (const each of judged) blockers.push(...(await objections(project, tx, each)).blockers);
  if (blockers.length === 0) blockers.push(...obstaclesOf(landing));
  if (blockers.length > 0) throw refusalFor(blockers);
  return { plan, landing, judged, warnings: await warningsOf(tx.repo, plan, landing) };
}

/** Builds a plan in the caller's name and judges it. Its commits are kept only if `lastCheck` passes too. */
export async function buildAcceptable(action: Action, plan: Plan, lastCheck?: () => void): Promise<AcceptablePlan> {
  const { project, tx, caller } = action;
  await project.repo.objects.flush();
  return project.repo.scratch(async (scratch) => {
    const landing = await buildLanding(scratch, { project, record: tx, plan, accepter: caller.actor });
    const acceptable = await requireAcceptable(action, plan, landing);
    lastCheck?.();
    const tips = landing.flatMap(({ onto }) => onto ?? []);
    const known = [...tips, ...plan.reviews.map(({ revision }) => revision.head)];
    const made = landing.map((each) => candidateOf(each).commit).filter((oid) => !known.includes(oid));
    if (made.length > 0) await project.repo.adopt(scratch, made, known);
    return acceptable;
  });
}

/** Moves the targets. The landing's commits must be in the project. */
export async function land(action: Action, { plan, landing, judged }: AcceptablePlan): Promise<void> {
  for (const each of landing) {
    const { onto, commit, parts } = candidateOf(each);
    const update = { ref: targetRef(each.target), old: onto, new: commit };
    await moveRefs(action, [update]);
    for (const part of parts) {
      const { votes } = judged.find(({ review }) => review.number === part.review)!;
      const review = await action.tx.review(part.review);
      await recordLanding(action, review, { ...part, plan: plan.id, votes: votes.map(({ vote }) => vote) });
    }
    await closeArrived(action, update, new Set(parts.flatMap(({ commits }) => commits)));
  }
}
