import type { RevisionRef, Vote } from "../../schemas/index.ts";
import { readCommits } from "../git/commits.ts";
import { partition } from "../git/history.ts";
import { votesCovering } from "../landing/votes.ts";
import { Refusal } from "../refusal.ts";
import { commitOf, latest, requireOpen, type Review, revisionOf } from "../review/review.ts";
import { listed, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { carryBackports, carryPeople, carryVote } from "./carry.ts";
import { type Content, contentOf, currentChange, latestRef, openReview, revise } from "./revise.ts";

/** Which revision of another review holds each commit that a review rests on. */
export async function ownersBelow({ tx }: Action, review: Review): Promise<Map<string, RevisionRef>> {
  const owners = new Map<string, RevisionRef>();
  for (const below of latest(review).restsOn) {
    for (const oid of revisionOf(await tx.review(below.review), below.revision).commits) owners.set(oid, below);
  }
  return owners;
}

/** A part keeps the review's owner, whoever split it. `votes` were cast on its code, and so hold for it. */
async function openPart(action: Action, whole: Review, content: Content, votes: Vote[]): Promise<Review> {
  const { number, target, wip, newBranch, series, declared, elsewhere, backportOf } = whole;
  const opening = { description: "", target, wip, newBranch, splitFrom: number, backportOf };
  const part = await openReview(action, opening, content, { actor: whole.owner });
  if (series || declared.length > 0 || elsewhere)
    action.tx.append(part, { type: "edited", series, declared, elsewhere });
  carryPeople(action, whole, part);
  carryBackports(action, whole, part);
  if (backportOf)
    action.tx.append(await action.tx.review(backportOf), { type: "backported", target, into: part.number });
  for (const vote of votes) carryVote(action, whole, part, vote);
  return part;
}

/** Each cut ends a part, which becomes a new review. The review itself keeps the last commits. Returns the new ones. */
export async function splitUnchecked(action: Action, review: Review, cuts: string[]): Promise<Review[]> {
  const { project, tx } = action;
  const revision = await currentChange(action, review);
  const groups = partition(await readCommits(tx.repo, revision.commits), new Set(cuts));
  const owners = await ownersBelow(action, review);
  const covering = await votesCovering(project, tx, { review, revision }, "fast-forward");
  const votes = covering.filter(({ stale, value }) => !stale && value !== -2);
  const parts: Review[] = [];
  const moved: Record<string, number> = {};
  for (const commits of groups.slice(0, -1)) {
    const part = await openPart(action, review, await contentOf(tx.repo, commits, (oid) => owners.get(oid)), votes);
    // A thread on code leaves with it. One on the whole review stays, and each part has a copy.
    for (const { id, anchor } of part.threads.values()) if (anchor) moved[id] = part.number;
    for (const oid of commits) owners.set(oid, latestRef(part));
    parts.push(part);
  }
  const into = parts.map(({ number }) => number);
  const rest = await contentOf(tx.repo, groups.at(-1)!, (oid) => owners.get(oid));
  const message = `The commits before these are now review ${listed(into)}.`;
  const kept = await revise(action, review, { ...rest, kind: "rebase", message });
  tx.append(kept, { type: "split", into, moved });
  action.messages.push(`review ${review.number} keeps its last commits; the others are review ${listed(into)}`);
  return parts;
}

export async function split(action: Action, review: Review, at: string[]): Promise<void> {
  requireOpen(review);
  const revision = await currentChange(action, review);
  const cuts = at.map((id) => commitOf(review, revision, id));
  if (cuts.includes(revision.head)) {
    throw new Refusal(
      "invalid-proposal",
      `${short(revision.head)} is the last commit of review ${review.number}, so nothing would follow it`,
      "name the last commit of the first part",
    );
  }
  await splitUnchecked(action, review, cuts);
}
