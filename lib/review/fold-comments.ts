// What events do to a review's comments and threads.
import type { Commented, Corrected, Event, Stamp } from "../../schemas/index.ts";
import { HIDDEN_TEXT, type Review, type Thread } from "./review.ts";

function setThread(review: Review, thread: Thread, writer = review.lastWords.get(thread.id) ?? ""): void {
  if (thread.resolved || thread.movedTo) review.lastWords.delete(thread.id);
  else review.lastWords.set(thread.id, writer);
  review.unresolved = review.lastWords.size;
  review.threads.set(thread.id, thread);
}

export function commented(review: Review, event: Stamp & Commented): void {
  const { id, revision, body, anchor, replyTo, resolved, suggestion, applied, origin } = event;
  const parent = replyTo === undefined ? undefined : review.comments.get(replyTo);
  const before = parent && review.threads.get(parent.thread);
  // A remark on the whole review asks for nothing unless it says so; one on code does.
  const thread = before
    ? { ...before, resolved: resolved ?? before.resolved }
    : { id, revision, anchor, resolved: resolved ?? !anchor };
  review.comments.set(id, {
    id,
    author: origin?.author ?? event.actor,
    at: origin?.at ?? event.at,
    revision,
    body,
    thread: thread.id,
    replyTo: parent?.id,
    resolved,
    suggestion,
    applied,
    editedAt: origin?.editedAt,
    withdrawn: origin?.withdrawn,
  });
  setThread(review, thread, (origin?.author ?? event.actor).user);
  review.commentCount = review.comments.size;
}

export function corrected(review: Review, { id, body, withdrawn, resolved, at }: Stamp & Corrected): void {
  const comment = review.comments.get(id);
  if (!comment || comment.hidden) return;
  review.comments.set(id, {
    ...comment,
    body,
    suggestion: withdrawn ? undefined : comment.suggestion,
    resolved: resolved ?? comment.resolved,
    editedAt: at,
    withdrawn,
    earlier: [...(comment.earlier ?? []), { body: comment.body, at: comment.editedAt ?? comment.at }],
  });
  if (resolved !== undefined) setThread(review, { ...review.threads.get(comment.thread)!, resolved });
}

export function moveThreads(review: Review, moved: Record<string, number>): void {
  for (const [id, movedTo] of Object.entries(moved)) {
    const thread = review.threads.get(id);
    if (thread && !thread.movedTo) setThread(review, { ...thread, movedTo });
  }
}

const HIDDEN_WORDS = { body: HIDDEN_TEXT, suggestion: undefined };

export function hideComment(review: Review, id: string): void {
  const comment = review.comments.get(id);
  if (!comment) return;
  review.comments.set(id, { ...comment, ...HIDDEN_WORDS, earlier: undefined, hidden: true });
  const events = review.events as Event[];
  events.forEach((event, at) => {
    if ((event.type === "commented" || event.type === "corrected") && event.id === id)
      events[at] = { ...event, ...HIDDEN_WORDS };
  });
}
