import type { Proposal, Revision } from "../../schemas/index.ts";
import { changeOf } from "../landing/change.ts";
import { planWithId, type WholePlan } from "../landing/whole-plan.ts";
import { Refusal } from "../refusal.ts";
import { latest, requireOpen, type Review, revisionOf } from "../review/review.ts";
import { mapInSlices } from "../slices.ts";
import { abandon, restore } from "./abandon.ts";
import { accept, planToAccept, release } from "./accept.ts";
import { act, type Outcome, type Request } from "./act.ts";
import type { Action } from "./action.ts";
import { applySuggestions } from "./apply-suggestions.ts";
import { backport, cancelBackports } from "./backport.ts";
import { forwardObjections, shareObjections } from "./carry.ts";
import { combine } from "./combine.ts";
import { comment } from "./comment.ts";
import { consentOf, requireLatest, requireNamedPlan } from "./consent.ts";
import { correct, isCorrection } from "./correct.ts";
import { changeReviewers, edit, tag } from "./edit.ts";
import { fork } from "./fork.ts";
import { isQualifier, permitProposal } from "./permissions.ts";
import { prove } from "./prove.ts";
import { wholePlanIn } from "./projects.ts";
import { jumpQueue } from "./queue/admit.ts";
import { readProposalAhead } from "./read-ahead.ts";
import { rebase } from "./rebase.ts";
import { reportStatus } from "./report-status.ts";
import { retarget } from "./retarget.ts";
import { revert } from "./revert.ts";
import { currentChange } from "./revise.ts";
import { reword } from "./reword.ts";
import { split } from "./split.ts";
import { vote } from "./vote.ts";
import { hide } from "./hide.ts";

const ON_CODE = [
  "accept",
  "split",
  "combine",
  "rebase",
  "fork",
  "apply",
  "target",
  "reword",
  "backportCommits",
] as const;

function checkShape(proposal: Proposal): void {
  const refuse = (cause: string, hint: string): never => {
    throw new Refusal("invalid-proposal", cause, hint);
  };
  const asks = Object.entries(proposal).some(
    ([key, value]) => !isQualifier(key as keyof Proposal) && value !== undefined && (value !== false || key === "wip"),
  );
  if ((proposal.backportSeries || proposal.backportCommits?.length) && !proposal.backport?.length)
    refuse("the backport names no branch", "add one, such as -o backport=stable");
  if (!asks) refuse("the proposal asks for nothing", "add a vote, a comment or another verb, such as -o vote=+1");
  if (proposal.abandon && (proposal.accept || proposal.restore))
    refuse("abandon cannot go with accept or restore", "send one of them");
  if (proposal.upTo && !proposal.accept) refuse("upTo says how much to accept", "add accept");
  if (proposal.target !== undefined && proposal.accept)
    refuse("target cannot go with accept", "move it first, and accept what it has become");
  if (proposal.backportSeries && proposal.backportCommits?.length)
    refuse("backportSeries cannot go with backportCommits", "choose the series or single commits");
}

/** A reply to a thread that a split moved is recorded in the review that has the thread now. */
async function wasApplied(action: Action, review: Review, id: string): Promise<boolean> {
  const { tx, caller } = action;
  if (review.events.some((event) => event.proposal === id && event.actor.user === caller.actor.user)) return true;
  for (const part of new Set([...review.threads.values()].flatMap(({ movedTo }) => movedTo ?? [])))
    if (await wasApplied(action, await tx.review(part), id)) return true;
  return false;
}

const hasObjection = ({ unresolved, votes }: Review): boolean =>
  unresolved > 0 || votes.some(({ value }) => value === -2);

/** Records a vote and comments on the revision that their writer saw. Returns the ids of the comments. */
async function respond(action: Action, number: number, seen: Revision, proposal: Proposal): Promise<string[]> {
  const { project, tx } = action;
  const { vote: value, plan } = proposal;
  const written = [...(proposal.comment?.trim() ? [{ body: proposal.comment }] : []), ...(proposal.comments ?? [])];
  if (value === undefined && written.length === 0) return [];
  const hadObjection = hasObjection(await tx.review(number));
  if (value !== undefined) await vote(action, await tx.review(number), { value, seen, plan });
  const isPlaced = written.some((each) => "path" in each || "commit" in each);
  const change = isPlaced ? (await changeOf(project, tx, await tx.review(number), seen)).revision : seen;
  // A draft may be on a commit that has left the review since.
  const ids = await mapInSlices(written, async (each) =>
    isCorrection(each)
      ? correct(action, await tx.review(number), each)
      : comment(action, await tx.review(number), { ...change, commits: seen.commits }, each),
  );
  const review = await tx.review(number);
  if (review.state === "open" && (hadObjection || hasObjection(review))) await shareObjections(action, review);
  if (seen.number < latest(review).number && hasObjection(review))
    await forwardObjections(action, await tx.review(number), seen);
  return ids;
}

/** Applies what someone asks to do to a review: all of it or none. Returns the ids of the new comments. */
export async function propose(action: Action, number: number, asked: Proposal): Promise<string[]> {
  const { tx, messages } = action;
  const proposal = asked.whenReady ? { ...asked, accept: true } : asked;
  const current = (): Promise<Review> => tx.review(number);
  const currentPlan = async (): Promise<WholePlan> => wholePlanIn(action, await current());
  const review = await current();
  checkShape(proposal);
  if (proposal.id !== undefined && (await wasApplied(action, review, proposal.id))) {
    messages.push(`proposal ${proposal.id} was applied before`);
    return [];
  }
  const seen = revisionOf(review, proposal.revision);
  await permitProposal(action, review, proposal, proposal.accept ? await currentChange(action, review) : undefined);
  tx.proposal = proposal.id;
  if (proposal.notify === "none") tx.entry.quiet = true;

  if (proposal.restore) await restore(action, review);
  if (proposal.accept || proposal.vote !== undefined) requireOpen(await current());
  const actsOnCode = ON_CODE.some((key) => proposal[key]);
  if (actsOnCode && (await current()).state === "open") requireLatest(review, seen, proposal);
  else if (seen !== latest(review))
    messages.push(`you wrote on revision ${seen.number}; review ${number} now has revision ${latest(review).number}`);
  const namesPlan = proposal.plan !== undefined && (proposal.accept || proposal.vote !== undefined);
  const before = namesPlan ? await currentPlan() : undefined;
  await edit(action, await current(), proposal);
  const named = namesPlan ? requireNamedPlan(proposal, await currentPlan(), before) : undefined;
  await prove(action, await current(), proposal, named && planWithId(named, proposal.plan!));
  const consent =
    proposal.accept &&
    (await consentOf(action, { proposal, seen, plan: await planToAccept(action, await current()), before }));
  tag(action, await current(), proposal);
  await changeReviewers(action, await current(), proposal);
  const ids = await respond(action, number, seen, proposal);
  for (const { commit = seen.head, ...status } of proposal.statuses ?? []) await reportStatus(action, commit, status);
  for (const id of proposal.hide ?? []) await hide(action, await current(), id);
  if (proposal.release) release(action, await current());
  if (proposal.reword?.length) await reword(action, await current(), proposal.reword);
  if (proposal.apply?.length) await applySuggestions(action, await current(), proposal.apply);
  if (proposal.combine) await combine(action, await current(), proposal.combine);
  if (proposal.target !== undefined) await retarget(action, await current(), { ...proposal, target: proposal.target });
  if (proposal.removeBackport?.length) cancelBackports(action, await current(), proposal.removeBackport);
  if (proposal.backport?.length) await backport(action, await current(), proposal);
  if (proposal.revert) await revert(action, await current(), proposal.comment);
  if (proposal.rebase) await rebase(action, await current(), { stack: proposal.rebase === "stack" });
  if (proposal.split?.length) await split(action, await current(), proposal.split);
  if (proposal.fork) await fork(action, await current());
  if (proposal.abandon) abandon(action, await current());
  if (consent) await accept(action, await current(), { ...proposal, consent });
  else if (proposal.jump) await jumpQueue(action, await current());
  tx.proposal = tx.signed = undefined;
  return ids;
}

/** Applies one proposal in a transaction of its own. */
export function actOnProposal(request: Request, number: number, proposal: Proposal): Promise<Outcome<string[]>> {
  const readAhead = (): Promise<void> => readProposalAhead(request.project, number, proposal);
  return act({ ...request, readAhead }, (action) => propose(action, number, proposal));
}
