import type { Proposal, Revision } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import { doCommand, latest, type Review, revisionOf } from "../review/review.ts";
import { abandon, restore } from "./abandon.ts";
import { accept, release } from "./accept.ts";
import type { Action } from "./action.ts";
import { applySuggestions } from "./apply-suggestions.ts";
import { combine } from "./combine.ts";
import { comment } from "./comment.ts";
import { changeReviewers, edit, tag } from "./edit.ts";
import { fork } from "./fork.ts";
import { rebase } from "./rebase.ts";
import { reportStatus } from "./report-status.ts";
import { split } from "./split.ts";
import { vote } from "./vote.ts";
import { hide } from "./hide.ts";

/** Keys that only qualify others. */
const QUALIFIERS = ["id", "revision", "notify", "withDependencies", "tagCommit"];

function checkShape(proposal: Proposal): void {
  const refuse = (cause: string, hint: string): never => {
    throw new Refusal("invalid-proposal", cause, hint);
  };
  const asks = Object.entries(proposal).some(
    ([key, value]) => !QUALIFIERS.includes(key) && value !== undefined && (value !== false || key === "wip"),
  );
  if (!asks) refuse("the proposal asks for nothing", "add a vote, a comment or another verb, such as -o vote=+1");
  if (proposal.abandon && (proposal.accept || proposal.restore))
    refuse("abandon cannot go with accept or restore", "send one of them");
  if (proposal.upTo && !proposal.accept) refuse("upTo says how much to accept", "add accept");
}

/** Verbs that act on the code must name the code as it is. */
function requireLatest(review: Review, seen: Revision): void {
  const { number } = latest(review);
  if (seen.number === number || review.state !== "open") return;
  const cause = `review ${review.number} has a newer revision, ${number}, than the ${seen.number} that you saw`;
  throw new Refusal("newer-revision", cause, `look at it, then: ${doCommand(review, "<options>")}`);
}

/** A reply to a thread that a split moved is recorded in the review that has the thread now. */
async function wasApplied(action: Action, review: Review, id: string): Promise<boolean> {
  const { tx, caller } = action;
  if (review.events.some((event) => event.proposal === id && event.actor.user === caller.actor.user)) return true;
  for (const part of new Set([...review.threads.values()].flatMap(({ movedTo }) => movedTo ?? [])))
    if (await wasApplied(action, await tx.review(part), id)) return true;
  return false;
}

/** Applies what someone asks to do to a review: all of it or none. Returns the ids of the new comments. */
export async function propose(action: Action, number: number, proposal: Proposal): Promise<string[]> {
  const { tx, messages } = action;
  const current = (): Promise<Review> => tx.review(number);
  const review = await current();
  checkShape(proposal);
  if (proposal.id !== undefined && (await wasApplied(action, review, proposal.id))) {
    messages.push(`proposal ${proposal.id} was applied before`);
    return [];
  }
  const seen = revisionOf(review, proposal.revision);
  if (proposal.accept || proposal.split || proposal.combine || proposal.rebase || proposal.fork || proposal.apply)
    requireLatest(review, seen);
  else if (seen !== latest(review))
    messages.push(`you wrote on revision ${seen.number}; review ${number} now has revision ${latest(review).number}`);
  tx.proposal = proposal.id;
  if (proposal.notify === "none") tx.entry.quiet = true;

  if (proposal.restore) await restore(action, await current());
  await edit(action, await current(), proposal);
  tag(action, await current(), proposal);
  await changeReviewers(action, await current(), proposal);
  if (proposal.vote !== undefined) await vote(action, await current(), seen, proposal.vote);
  const written = [...(proposal.comment?.trim() ? [{ body: proposal.comment }] : []), ...(proposal.comments ?? [])];
  const ids: string[] = [];
  for (const each of written) ids.push(await comment(action, await current(), seen, each));
  for (const { commit = seen.head, ...status } of proposal.statuses ?? []) await reportStatus(action, commit, status);
  for (const id of proposal.hide ?? []) await hide(action, await current(), id);
  if (proposal.release) release(action, await current());
  if (proposal.apply?.length) await applySuggestions(action, await current(), proposal.apply);
  if (proposal.combine) await combine(action, await current(), proposal.combine);
  if (proposal.rebase) await rebase(action, await current(), { stack: proposal.rebase === "stack" });
  if (proposal.split?.length) await split(action, await current(), proposal.split);
  if (proposal.fork) await fork(action, await current());
  if (proposal.abandon) abandon(action, await current());
  if (proposal.accept) await accept(action, await current(), proposal);
  tx.proposal = undefined;
  return ids;
}
