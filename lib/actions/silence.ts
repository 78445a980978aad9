import { randomBytes } from "node:crypto";
import type { Actor, CiNote, Edited } from "../../schemas/index.ts";
import { applyEvent } from "../review/fold.ts";
import { FIRST_FORMAT } from "../review/format.ts";
import { copyReview, latest, type Review } from "../review/review.ts";
import { hasWordsOf } from "../review/silence.ts";
import { CI_NOTES_REF } from "../store/layout.ts";
import { readStatuses, withoutFindings } from "../store/notes.ts";
import type { Transaction } from "../store/transaction.ts";

/** A reader without `silenced` goes through the whole review for each `hidden`, so a flood is not restated in full. */
const RESTATED_COMMENTS = 1000;

/** Replies in the administrator's name would make them a participant of every review that was spammed. */
const SITE_ACTOR: Actor = { user: "gareth:site", name: "Gareth", email: "" };

export interface Silenced {
  comments: number;
  votes: number;
  /** Whether the review is the user's own. */
  isOwn: boolean;
}

function restateHeader(tx: Transaction, review: Review, wanted: Review): void {
  const changes: Omit<Edited, "type"> = {};
  for (const key of ["title", "description", "name", "series", "squashMessage"] as const)
    if (review[key] !== wanted[key]) changes[key] = wanted[key] ?? "";
  if (Object.keys(changes).length > 0) tx.append(review, { type: "edited", ...changes });
  for (const commit of new Set([undefined, ...Object.keys({ ...review.commitTags, ...wanted.commitTags })])) {
    const tagsOf = ({ tags, commitTags }: Review): string[] => (commit ? (commitTags[commit] ?? []) : tags);
    const had = new Set(tagsOf(review));
    const kept = new Set(tagsOf(wanted));
    const added = [...kept].filter((tag) => !had.has(tag));
    const removed = [...had].filter((tag) => !kept.has(tag));
    if (added.length + removed.length > 0) tx.append(review, { type: "tagged", added, removed, commit });
  }
}

function restateComments(tx: Transaction, review: Review, wanted: Review): void {
  const hidden = [...review.comments.values()].filter(({ id, hidden }) => !hidden && wanted.comments.get(id)!.hidden);
  for (const { id } of hidden.slice(0, RESTATED_COMMENTS)) tx.append(review, { type: "hidden", comment: id });
  const turned = [...review.threads.values()].filter(
    ({ id, resolved, movedTo }) => !movedTo && resolved !== wanted.threads.get(id)!.resolved,
  );
  for (const { id: replyTo, resolved } of turned.slice(0, RESTATED_COMMENTS)) {
    const body = resolved ? "Reopened, since spam resolved it." : "Resolved, since spam opened it.";
    const reply = { id: randomBytes(6).toString("hex"), revision: latest(review).number, body, replyTo };
    tx.append(review, { type: "commented", ...reply, resolved: !resolved }, { actor: SITE_ACTOR });
  }
}

/** Brings a reader that skips `silenced` to the same review, by events that every reader knows. */
function restate(tx: Transaction, review: Review, user: string): void {
  const wanted = copyReview(review);
  applyEvent(wanted, { v: FIRST_FORMAT, at: tx.at, actor: tx.actor, type: "silenced", user });
  restateHeader(tx, review, wanted);
  restateComments(tx, review, wanted);
}

/** The votes on a merged review stay, since they say why it landed. */
function removeVote(tx: Transaction, review: Review, user: string): number {
  if (review.state === "merged" || !review.votes.some((vote) => vote.user === user)) return 0;
  const withdrawal = { revision: latest(review).number, value: 0, removedBy: tx.actor.user } as const;
  tx.append(review, { type: "voted", ...withdrawal }, { actor: { user, name: user, email: "" } });
  return 1;
}

/** Hides all that a user wrote in a review, takes them off it, and abandons it if it is theirs. */
export async function silence(tx: Transaction, number: number, user: string): Promise<Silenced | undefined> {
  const current = (): Promise<Review> => tx.review(number);
  const review = await current();
  if (!hasWordsOf(user, review)) return undefined;
  const isOwn = review.owner.user === user;
  const comments = [...review.comments.values()].filter(({ author, hidden }) => author.user === user && !hidden).length;
  if (isOwn && review.state === "open") tx.append(review, { type: "abandoned" });
  restate(tx, await current(), user);
  const votes = removeVote(tx, await current(), user);
  if ([...review.reviewers, ...review.cc].includes(user))
    tx.append(await current(), { type: "reviewers-changed", removed: [user] });
  // Stored first, since the next event masks those before it.
  await tx.endAction(number);
  tx.append(await current(), { type: "silenced", user });
  return { comments, votes, isOwn };
}

/** Takes a user's statuses off these commits. Returns when each was reported. */
export async function removeStatuses(tx: Transaction, commits: string[], user: string): Promise<string[]> {
  const notes = new Map<string, CiNote>();
  const times: string[] = [];
  const findings: [string, null][] = [];
  for (const commit of commits) {
    const all = Object.entries(await readStatuses(tx, commit));
    const kept = all.filter(([, { actor }]) => actor.user !== user);
    if (kept.length < all.length) notes.set(commit, { v: FIRST_FORMAT, statuses: Object.fromEntries(kept) });
    for (const [, status] of all.filter(([, { actor }]) => actor.user === user)) {
      times.push(status.at);
      findings.push(...withoutFindings(commit, status));
    }
  }
  if (notes.size > 0) await tx.setNotes(CI_NOTES_REF, notes, `Remove the statuses of ${user}`, findings);
  return times;
}
