import type { Commented, Event, Stamp } from "../../schemas/index.ts";
import { isQueued, type Review } from "./review.ts";

/** With more unresolved threads than this, one of them is taken to wait, so that no event has to look at all. */
const COUNTED_THREADS = 500;

/** The owner has to answer everyone, and a reviewer has to answer the owner. */
function hasThreadsWaiting({ lastWords, owner }: Review, user: string): boolean {
  const waits = (writer: string): boolean => (user === owner.user ? writer !== user : writer === owner.user);
  return lastWords.size > COUNTED_THREADS || [...lastWords.values()].some(waits);
}

/** Whether the code has changed since the revision that a reviewer writes on. */
function isOvertaken({ owner, revisions }: Review, { actor, revision }: Stamp & { revision: number }): boolean {
  return actor.user !== owner.user && revisions.slice(revision).some(({ kind }) => kind !== "rebase");
}

/** Whoever is answering threads keeps the turn until the last. A reply that leaves its thread open asks back at once. */
function turnAfterComment(
  review: Review,
  { actor: { user }, replyTo, resolved }: Stamp & Commented,
  waiting: string[],
): string[] {
  const { owner, reviewers, answered, comments } = review;
  const isOwner = user === owner.user;
  const other = comments.get(replyTo ?? "")?.author.user;
  const isMidway = other !== undefined && hasThreadsWaiting(review, user);
  if (isMidway && resolved) {
    if (isOwner) answered.add(other);
    return waiting;
  }
  const asked = isOwner
    ? reviewers.filter((each) => other === undefined || each === other || (!isMidway && answered.has(each)))
    : [owner.user];
  if (isOwner && !isMidway) answered.clear();
  return [...new Set([...waiting, ...asked])].filter((each) => each !== user || (isMidway && isOwner));
}

/** Who is expected to act once an event has been applied. `review.turn` still holds the answer from before it. */
export function turnAfter(review: Review, event: Event): string[] {
  const owner = review.owner.user;
  if (review.state !== "open" || isQueued(review)) return [];
  if (review.wip) return [owner];
  const actor = event.actor.user;
  const waiting = review.turn.filter((user) => user === owner || review.reviewers.includes(user));
  const add = (more: string[]): string[] => [...new Set([...waiting, ...more])];
  const pass = (to: string[]): string[] => add(to).filter((user) => user !== actor);
  switch (event.type) {
    case "revised":
      if (event.kind === "rebase") return pass([]);
      return actor === owner ? review.reviewers : pass([owner, ...review.reviewers]);
    case "restored":
      return review.reviewers;
    case "edited":
      return event.wip === false ? review.reviewers : waiting;
    case "reviewers-changed":
      return add(event.reviewers ?? []);
    case "commented":
      if (event.origin) return waiting;
      return !event.replyTo && isOvertaken(review, event) ? add([owner]) : turnAfterComment(review, event, waiting);
    case "voted":
      if (actor === owner) return waiting;
      return isOvertaken(review, event) ? add([owner]) : pass([owner]);
    case "released":
      return [owner];
    case "opened":
    case "corrected":
    case "retargeted":
    case "backport-asked":
    case "backport-cancelled":
    case "backport-failed":
    case "backported":
    case "reverted":
    case "tagged":
    case "abandoned":
    case "held":
    case "queued":
    case "awaited":
    case "staged":
    case "unstaged":
    case "landed":
    case "forked":
    case "split":
    case "combined":
    case "absorbed":
    case "carried":
    case "hidden":
    case "silenced":
    case "linked":
    case "purged":
      return waiting;
    default:
      event satisfies never;
      return waiting;
  }
}
