// What has happened to a review since someone last reviewed it. Only the record says when that was: a look does not count.
import type { Event, Revision, Vote } from "../../schemas/index.ts";
import { linkedEvents } from "../review/links.ts";
import type { Comment, Review } from "../review/review.ts";
import { isBot } from "../text/bots.ts";

export interface News {
  /** The newest revision that they reviewed, and when they last did. */
  revision: number;
  at: string;
  /** The place of the first event after that. */
  since: number;
  revisions: Revision[];
  /** By others, oldest first. A comment that they have answered is not new. */
  comments: Comment[];
  votes: Vote[];
}

/** A reply can be written without reading the new code. An owner knows what they pushed. */
function reviewedIn(event: Event, review: Review): number | undefined {
  if (event.type === "voted") return event.value === 0 ? undefined : event.revision;
  if (event.type === "commented") return event.origin || event.replyTo ? undefined : event.revision;
  return event.type === "revised" && event.actor.user === review.owner.user ? event.revision : undefined;
}

/** Undefined for someone who has never taken part. */
export function newsFor(review: Review, user: string): News | undefined {
  const events = linkedEvents(review);
  const own = events.filter(({ actor }) => actor.user === user);
  const reviews = own.filter((event) => reviewedIn(event, review) !== undefined);
  const firstReply = own.find((event) => event.type === "commented");
  const last = reviews.at(-1) ?? firstReply;
  if (!last) return undefined;
  const revision = reviews.reduce(
    (most, each) => Math.max(most, reviewedIn(each, review)!),
    reviews.length > 0 ? 1 : firstReply!.revision,
  );
  const later = events.slice(events.lastIndexOf(last) + 1);
  const unanswered = new Map<string, Comment[]>();
  for (const event of later) {
    const comment = event.type === "commented" ? review.comments.get(event.id) : undefined;
    if (!comment || comment.withdrawn || comment.hidden) continue;
    if (comment.author.user === user) unanswered.delete(comment.thread);
    else if (!isBot(comment.author) || !review.threads.get(comment.thread)!.resolved)
      (unanswered.get(comment.thread) ?? unanswered.set(comment.thread, []).get(comment.thread)!).push(comment);
  }
  const voters = new Set(later.flatMap(({ type, actor }) => (type === "voted" && !isBot(actor) ? actor.user : [])));
  return {
    revision,
    at: last.at,
    since: events.findLastIndex(({ at, actor }) => at === last.at && actor.user === user) + 1,
    revisions: review.revisions.slice(revision),
    comments: [...unanswered.values()].flat().sort((a, b) => a.at.localeCompare(b.at)),
    votes: review.votes.filter(({ user: voter, account = voter }) => voters.has(account) && account !== user),
  };
}

export interface RevisionFacts {
  comments: number;
  /** The last that the viewer cast on it. */
  vote?: number;
}

/** One for each revision, in order. */
export function revisionFacts(review: Review, user?: string): RevisionFacts[] {
  const facts = review.revisions.map((): RevisionFacts => ({ comments: 0 }));
  for (const { revision, author, withdrawn } of review.comments.values())
    if (facts[revision - 1] && !withdrawn && !isBot(author)) facts[revision - 1]!.comments++;
  for (const event of linkedEvents(review))
    if (event.type === "voted" && event.actor.user === user && facts[event.revision - 1])
      facts[event.revision - 1]!.vote = event.value || undefined;
  return facts;
}
