import type { Review, Thread } from "../review/review.ts";
import type { Action } from "./action.ts";

/** Copies threads to another review's latest revision. They keep their ids, authors, times and anchors. */
export function carryThreads(
  { tx }: Action,
  from: Review,
  to: Review,
  wanted: (thread: Thread) => boolean = () => true,
): void {
  for (const { id, author, at, body, replyTo, resolved, suggestion, ...comment } of from.comments.values()) {
    const thread = from.threads.get(comment.thread)!;
    if (thread.movedTo || !wanted(thread) || to.comments.has(id)) continue;
    const anchor = id === thread.id ? thread.anchor : undefined;
    const origin = { review: from.number, author, at };
    to = tx.append(to, {
      type: "commented",
      id,
      revision: to.revisions.at(-1)!.number,
      body,
      anchor,
      replyTo,
      resolved,
      suggestion,
      origin,
    });
  }
}

/** Copies votes in their voters' names. Only for code that they voted on, or for a veto, which must not be shaken off. */
export function carryVotes({ tx }: Action, from: Review, to: Review, { vetoesOnly = false } = {}): void {
  for (const { user, value, stale, binding, groups, at } of from.votes) {
    if (stale || (vetoesOnly && value !== -2)) continue;
    const { actor, imported } = from.events.findLast((event) => event.type === "voted" && event.actor.user === user)!;
    tx.append(
      to,
      { type: "voted", revision: to.revisions.at(-1)!.number, value, binding, groups },
      { actor, at, imported },
    );
  }
}

/** Lets those who follow one review follow another. */
export function carryPeople({ tx }: Action, from: Review, to: Review): void {
  const isNew = (user: string): boolean => user !== to.owner.user && !to.reviewers.includes(user);
  const reviewers = from.reviewers.filter(isNew);
  const cc = [...new Set([from.owner.user, ...from.cc])].filter(
    (user) => isNew(user) && !to.cc.includes(user) && !reviewers.includes(user),
  );
  if (reviewers.length + cc.length > 0) tx.append(to, { type: "reviewers-changed", reviewers, cc });
}
