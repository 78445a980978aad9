import type { Blocker, Candidate } from "../../schemas/index.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { objections } from "../landing/blockers.ts";
import { isBlocker, planLanding } from "../landing/plan.ts";
import { Refusal } from "../refusal.ts";
import { latest, requireOpen, type Review } from "../review/review.ts";
import { listingPath, settingsFor } from "../site/settings.ts";
import { targetRef } from "../store/layout.ts";
import type { Action } from "./action.ts";
import { closeArrived, moveRefs, recordLanding } from "./move-refs.ts";
import { requireAccept } from "./rights.ts";

export function refusalFor(blockers: Blocker[]): Refusal {
  const code = blockers.every((blocker) => blocker.code === "conflict") ? "conflict" : "blocked";
  return new Refusal(code, blockers.map(({ message }) => message).join("\n"), blockers.find(({ hint }) => hint)?.hint);
}

/** Refuses unless the caller may accept all these reviews and nothing speaks against any. */
export async function requireAcceptable(action: Action, reviews: Review[]): Promise<void> {
  const blockers: Blocker[] = [];
  for (const review of reviews) {
    requireOpen(review);
    await requireAccept(action, review);
  }
  for (const review of reviews) blockers.push(...(await objections(action.project, action.tx, review)).blockers);
  if (blockers.length > 0) throw refusalFor(blockers);
}

/** A merge can bring more than the diff that was reviewed, so a right to add projects is checked on the result. */
async function requireOnlyListings(action: Action, reviews: Review[], { onto, commit }: Candidate): Promise<void> {
  const { repo } = action.project;
  const allowed: string[] = [];
  for (const review of reviews) {
    const added = await requireAccept(action, review);
    if (!added) return;
    allowed.push(...added.map(listingPath));
  }
  const changes = await listChanges(repo, await treeOf(repo, onto), await treeOf(repo, commit), { count: false });
  const other = changes.find(({ letter, path }) => letter !== "A" || !allowed.includes(path));
  if (other)
    throw new Refusal(
      "forbidden",
      `landing would change ${other.path}, which needs the right "administer"`,
      "rebase the review",
    );
}

/** Builds, and keeps, the commit that landing reviews with one target would move it to. */
export async function buildCandidate(action: Action, reviews: Review[]): Promise<Candidate> {
  const { project, tx, caller } = action;
  const ref = targetRef(reviews[0]!.target);
  const request = { project, reviews, onto: tx.ref(ref), settings: await settingsFor(tx, ref), accepter: caller.actor };
  await project.repo.objects.flush();
  const candidate = await project.repo.scratch(async (scratch) => {
    const plan = await planLanding(scratch, request);
    if (isBlocker(plan)) throw refusalFor([plan]);
    const known = [request.onto, ...reviews.map((review) => latest(review).head)].filter((oid) => oid !== null);
    if (!known.includes(plan.commit)) await project.repo.adopt(scratch, [plan.commit], known);
    return plan;
  });
  await requireOnlyListings(action, reviews, candidate);
  return candidate;
}

export async function land(action: Action, target: string, candidate: Candidate): Promise<void> {
  const update = { ref: targetRef(target), old: candidate.onto, new: candidate.commit };
  await moveRefs(action, [update]);
  for (const part of candidate.parts) await recordLanding(action, await action.tx.review(part.review), part);
  await closeArrived(action, update, new Set(candidate.parts.flatMap(({ commits }) => commits)));
}
