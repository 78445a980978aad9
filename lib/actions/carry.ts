// Copies from one review to another what belongs to the code, when the code goes there.
import type { Event, Revision, Stamp, Vote, Voted } from "../../schemas/index.ts";
import { droppedCommits, latest, linkedReviews, type Review, type Thread } from "../review/review.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Attribution } from "../store/transaction.ts";
import type { Action } from "./action.ts";
import type { Source } from "./origins.ts";
import { homeOfThread } from "../diff/thread-commits.ts";

/** Copies threads, or what they have gained, to another review. They keep their ids, authors, times and anchors. */
export function carryThreads({ tx }: Action, from: Review, to: Review, wanted: (thread: Thread) => boolean): Review {
  // A thread that once left `to` is written there again in full, which makes it that review's own.
  const returning = new Set([...to.threads.values()].flatMap(({ id, movedTo }) => (movedTo ? id : [])));
  let current = to;
  for (const comment of from.comments.values()) {
    const thread = from.threads.get(comment.thread)!;
    if (thread.movedTo || !wanted(thread) || (current.comments.has(comment.id) && !returning.has(thread.id))) continue;
    const { id, author, at, body, replyTo, resolved, suggestion, applied, editedAt, withdrawn } = comment;
    const anchor = id === thread.id ? thread.anchor : undefined;
    const origin = { review: from.number, author, at, editedAt, withdrawn };
    const revision = latest(current).number;
    current = tx.append(current, {
      type: "commented",
      id,
      revision,
      body,
      anchor,
      replyTo,
      resolved,
      suggestion,
      applied,
      origin,
    });
  }
  return current;
}

const votesCast = (review: Review, user: string): (Stamp & Voted)[] =>
  (review.events as Event[]).filter((event) => event.type === "voted").filter(({ actor }) => actor.user === user);

/** Copies a vote in its voter's name and with its time, by which a copy is known again. */
export function carryVote(
  { tx }: Action,
  from: Review,
  to: Review,
  { user, value, binding, groups, knownAs, formerTargets = [], at }: Vote,
): Review {
  const { actor, imported } = votesCast(from, user).at(-1)!;
  const others = [...new Set([...formerTargets, from.target])].filter((target) => target !== to.target);
  const vote = { value, binding, groups, knownAs, formerTargets: others.length > 0 ? others : undefined };
  return tx.append(to, { type: "voted", revision: latest(to).number, ...vote }, { actor, at, imported });
}

const hasHad = (review: Review, veto: Vote): boolean =>
  votesCast(review, veto.user).some(({ value, at }) => value === -2 && at === veto.at);

/** A veto is copied once, so that its voter can lift it in one review and keep it in another. */
function carryVetoes(action: Action, from: Review, to: Review, upToRevision = Infinity): Review {
  let current = to;
  for (const vote of from.votes) {
    const standsThere = current.votes.some(({ user, value }) => user === vote.user && value === -2);
    if (vote.value !== -2 || vote.revision > upToRevision || standsThere || hasHad(current, vote)) continue;
    current = carryVote(action, from, current, vote);
  }
  return current;
}

/** Hiding and purging go from a review to its copies, so each copy is noted where it came from. */
function noteCopy({ tx }: Action, from: Review, to: Review): void {
  const isLinked = [to.forkOf, to.splitFrom, ...to.absorbed].includes(from.number);
  if (!isLinked && !linkedReviews(from).includes(to.number)) tx.append(from, { type: "carried", into: to.number });
}

/**
 * Gives a review the objections to those commits of another that have come to it: the vetoes, and the unresolved threads
 * on their code or on the whole review. A fork, a part or a combination gets the resolved threads on that code as well.
 */
export async function carryObjections(action: Action, source: Source, taken: Set<string>, to: Review): Promise<Review> {
  const from = await action.tx.review(source.review.number);
  const { revision } = source;
  const isKin = [to.forkOf, to.splitFrom, ...to.absorbed].includes(from.number);
  const takesAll = to.forkOf === from.number || revision.commits.every((oid) => taken.has(oid));
  const wanted = new Set<Thread>();
  for (const thread of from.threads.values()) {
    if (thread.movedTo || thread.revision > revision.number || (thread.resolved && !(isKin && thread.anchor))) continue;
    if (takesAll || !thread.anchor || taken.has(await homeOfThread(action.tx.repo, thread.anchor, revision)))
      wanted.add(thread);
  }
  const before = to.events.length;
  const withThreads = carryThreads(action, from, to, (thread) => wanted.has(thread));
  const carried = carryVetoes(action, from, withThreads, revision.number);
  if (carried.events.length > before) noteCopy(action, from, carried);
  return carried;
}

/** A veto that its voter has lifted goes from the reviews that it was copied to. */
function liftCopiedVeto({ tx, caller }: Action, from: Review, to: Review): Review {
  const isVeto = ({ user, value }: Vote): boolean => user === caller.actor.user && value === -2;
  const copy = to.votes.find(isVeto);
  if (!copy || from.votes.some(isVeto) || !hasHad(from, copy)) return to;
  return tx.append(to, { type: "voted", revision: latest(to).number, value: 0, binding: copy.binding });
}

/** Brings a review's objections, as they are now, to the other open reviews that would land all of its commits. */
export async function shareObjections(action: Action, from: Review): Promise<void> {
  const { project, tx } = action;
  const { head, commits } = latest(from);
  for (const other of await project.openReviews.find(tx, [KEYS.commit(head)])) {
    const held = new Set(latest(other).commits);
    if (other.number === from.number || !commits.every((oid) => held.has(oid))) continue;
    const before = other.events.length;
    const withThreads = carryThreads(action, from, other, ({ id, resolved }) => !resolved || other.threads.has(id));
    const shared = carryVetoes(action, from, liftCopiedVeto(action, from, withThreads));
    if (shared.events.length > before) noteCopy(action, await tx.review(from.number), shared);
  }
}

/** Brings objections that were made on an earlier revision to the open reviews that its commits have gone to since. */
export async function forwardObjections(action: Action, from: Review, revision: Revision): Promise<void> {
  const { project, tx } = action;
  const kept = new Set(latest(from).commits);
  const left = revision.commits.filter((oid) => !kept.has(oid));
  for (const other of await project.openReviews.find(tx, left.map(KEYS.commit))) {
    if (other.number === from.number) continue;
    const had = new Set(other.revisions.flatMap(({ commits }) => commits));
    const dropped = new Set(droppedCommits(other));
    const taken = new Set(left.filter((oid) => had.has(oid) && !dropped.has(oid)));
    if (taken.size > 0) await carryObjections(action, { review: from, revision }, taken, other);
  }
}

/** A part or a combination is to be backported as the review that it came from was. */
export function carryBackports({ tx }: Action, from: Review, to: Review): void {
  for (const { by, ...request } of from.pendingBackports ?? []) {
    if (!to.pendingBackports?.some(({ target }) => target === request.target))
      tx.append(to, { type: "backport-asked", ...request }, { actor: by });
  }
}

/** Lets those who follow one review follow another. */
export function carryPeople({ tx }: Action, from: Review, to: Review, by?: Attribution): void {
  const isNew = (user: string): boolean => user !== to.owner.user && !to.reviewers.includes(user);
  const reviewers = from.reviewers.filter(isNew);
  const cc = [...new Set([from.owner.user, ...from.cc])].filter(
    (user) => isNew(user) && !to.cc.includes(user) && !reviewers.includes(user),
  );
  if (reviewers.length + cc.length > 0) tx.append(to, { type: "reviewers-changed", reviewers, cc }, by);
}
