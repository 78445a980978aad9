// A review's events as the messages that Gerrit would have written for them.
import type { Actor, Event } from "../../../schemas/index.ts";
import { VOTE_LABEL } from "../../text/labels.ts";
import { plural, signed } from "../../text/wording.ts";
import type { Review } from "../interface.ts";

/** What one person did to one patch set in one go. */
export interface Message {
  /** The position of its first event. */
  position: number;
  kind: "upload" | "reply" | "abandon" | "restore" | "merge";
  author: Actor;
  at: string;
  revision: number;
  /** For each label that it changed, the values before and after. */
  labels: Map<string, { before: number; value: number }>;
  words: string[];
  inlineComments: number;
}

const KINDS: Partial<Record<Event["type"], Message["kind"]>> = {
  revised: "upload",
  commented: "reply",
  voted: "reply",
  abandoned: "abandon",
  combined: "abandon",
  restored: "restore",
  landed: "merge",
};

export function emptyMessage(fields: Pick<Message, "position" | "kind" | "author" | "at" | "revision">): Message {
  return { ...fields, labels: new Map(), words: [], inlineComments: 0 };
}

function wordsOf(review: Review, event: Event): string | undefined {
  // The comment as it is now, since it may have been corrected or hidden.
  if (event.type === "commented") return review.comments.get(event.id)?.body;
  if (event.type === "combined") return `Combined into change ${event.into}`;
  if (event.type === "revised") return event.message;
  return event.type === "abandoned" || event.type === "restored" ? event.reason : undefined;
}

export function messagesOf(review: Review): Message[] {
  const messages: Message[] = [];
  const votes = new Map<string, { value: number; revision: number }>();
  let newest = 1;
  /** Votes on earlier patch sets no longer stand, save a veto. */
  let reworked = 1;
  for (const [position, event] of (review.events as Event[]).entries()) {
    const kind = KINDS[event.type];
    if (event.type === "revised") newest = event.revision;
    if (event.type === "revised" && event.kind !== "rebase") reworked = newest;
    // A comment that was carried over from another review was news there.
    if (!kind || (event.type === "commented" && event.origin)) continue;
    const recorded = event.type === "landed" ? event.acceptedBy : event.actor;
    const author = review.links.get(recorded.user) ?? recorded;
    const revision = "revision" in event ? event.revision : newest;
    const last = messages.at(-1);
    const continues =
      kind === "reply" &&
      last?.kind === kind &&
      last.at === event.at &&
      last.author.user === author.user &&
      last.revision === revision;
    const message = continues ? last : emptyMessage({ position, kind, author, at: event.at, revision });
    if (!continues) messages.push(message);
    if (event.type === "voted") {
      const earlier = votes.get(author.user);
      const stood = earlier && (earlier.revision >= reworked || earlier.value === -2);
      message.labels.set(VOTE_LABEL, { before: stood ? earlier.value : 0, value: event.value });
      votes.set(author.user, event);
    }
    const thread = event.type === "commented" ? review.comments.get(event.id)?.thread : undefined;
    if (thread && review.threads.get(thread)?.anchor) message.inlineComments++;
    else message.words.push(...[wordsOf(review, event) ?? ""].filter(Boolean));
  }
  return messages;
}

/** Zuul's and Jenkins's patterns for comments, such as the one for "recheck", expect these openings. */
export function textOf({ kind, revision, labels, words, inlineComments }: Message): string {
  const votes = [...labels].map(([name, { value }]) => (value === 0 ? ` -${name}` : ` ${name}${signed(value)}`));
  const opening = {
    upload: `Uploaded patch set ${revision}.`,
    reply: `Patch Set ${revision}:${votes.join("")}`,
    abandon: "Abandoned",
    restore: "Restored",
    merge: "Change has been successfully merged",
  }[kind];
  return [opening, ...(inlineComments > 0 ? [`(${plural(inlineComments, "comment")})`] : []), ...words].join("\n\n");
}
