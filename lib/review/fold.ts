import type { Commented, Event, Opened, Revised, Silenced, Stamp, Tagged, Voted } from "../../schemas/index.ts";
import { FORMAT_VERSION, HIDDEN_TEXT, latest, type Review } from "./review.ts";
import { withoutAbsentTags, withoutWordsOf } from "./silence.ts";
import { turnAfter } from "./turn.ts";

const union = <T>(...lists: (readonly T[] | undefined)[]): T[] => [...new Set(lists.flatMap((list) => list ?? []))];
const without = <T>(list: T[], gone: readonly T[] = []): T[] => list.filter((item) => !gone.includes(item));

export function openedReview(event: Stamp & Opened): Review {
  const { id, number, title, description, target, name, forkOf, splitFrom, imported } = event;
  return {
    v: FORMAT_VERSION,
    id,
    number,
    title,
    description,
    state: "open",
    target,
    name,
    owner: event.actor,
    createdAt: event.at,
    updatedAt: event.at,
    wip: event.wip ?? false,
    newBranch: event.newBranch ?? false,
    revisions: [],
    votes: [],
    reviewers: [],
    cc: [],
    turn: [],
    dependsOn: [],
    declared: [],
    tags: [],
    commitTags: {},
    forks: [],
    splitInto: [],
    absorbed: [],
    commentCount: 0,
    unresolved: 0,
    forkOf,
    splitFrom,
    imported,
    events: [event],
    comments: new Map(),
    threads: new Map(),
  };
}

/** A vote is current while every revision after its own is a pure rebase. A −2 always is. */
function isStale(review: Review, vote: { value: number; revision: number }): boolean {
  return vote.value !== -2 && review.revisions.some(({ number, kind }) => number > vote.revision && kind !== "rebase");
}

function inferDependencies(review: Review): void {
  const inferred = review.revisions.length > 0 ? latest(review).restsOn.map((each) => each.review) : [];
  review.dependsOn = without(union(inferred, review.declared), review.absorbed).sort((a, b) => a - b);
}

function revised(review: Review, event: Stamp & Revised): void {
  const { revision: number, head, base, otherBases, commits, restsOn, kind, message, pushers, dropped } = event;
  const { actor: uploader, at } = event;
  review.revisions.push({
    number,
    head,
    base,
    otherBases,
    commits,
    restsOn,
    kind,
    message,
    pushers,
    dropped,
    uploader,
    at,
  });
  for (const vote of review.votes) vote.stale = isStale(review, vote);
  review.hold = review.released = undefined;
  inferDependencies(review);
}

function voted(review: Review, { actor, value, revision, binding = false, groups, at }: Stamp & Voted): void {
  review.votes = review.votes.filter((vote) => vote.user !== actor.user);
  if (value === 0) return;
  review.votes.push({
    user: actor.user,
    value,
    revision,
    stale: isStale(review, { value, revision }),
    binding,
    groups,
    at,
  });
  if (actor.user === review.owner.user) return;
  review.reviewers = union(review.reviewers, [actor.user]);
  review.cc = without(review.cc, [actor.user]);
}

function commented(review: Review, event: Stamp & Commented): void {
  const { id, revision, body, anchor, replyTo, resolved, suggestion, applied } = event;
  const parent = replyTo === undefined ? undefined : review.comments.get(replyTo);
  const before = parent && review.threads.get(parent.thread);
  // A remark on the whole review asks for nothing unless it says so; one on code does.
  const thread = before
    ? { ...before, resolved: resolved ?? before.resolved }
    : { id, revision, anchor, resolved: resolved ?? !anchor };
  const { author, at } = event.origin ?? { author: event.actor, at: event.at };
  review.comments.set(id, {
    id,
    author,
    at,
    revision,
    body,
    thread: thread.id,
    replyTo: parent?.id,
    resolved,
    suggestion,
    applied,
  });
  review.threads.set(thread.id, thread);
  review.commentCount = review.comments.size;
  if (!before?.movedTo) review.unresolved += Number(!thread.resolved) - Number(before?.resolved === false);
}

function tagged(review: Review, { added, removed, commit }: Tagged): void {
  const tags = without(union(commit ? review.commitTags[commit] : review.tags, added), removed);
  if (!commit) review.tags = tags;
  else if (tags.length > 0) review.commitTags[commit] = tags;
  else delete review.commitTags[commit];
}

function moveThreads(review: Review, moved: Record<string, number>): void {
  for (const [id, movedTo] of Object.entries(moved)) {
    const thread = review.threads.get(id);
    if (!thread || thread.movedTo) continue;
    review.threads.set(id, { ...thread, movedTo });
    if (!thread.resolved) review.unresolved--;
  }
}

const HIDDEN_WORDS = { body: HIDDEN_TEXT, suggestion: undefined };

function hide(review: Review, id: string): void {
  const comment = review.comments.get(id);
  if (!comment) return;
  review.comments.set(id, { ...comment, ...HIDDEN_WORDS, hidden: true });
  const events = review.events as Event[];
  events.forEach((event, at) => {
    if (event.type === "commented" && event.id === id) events[at] = { ...event, ...HIDDEN_WORDS };
  });
}

function silenced(review: Review, user: string): void {
  for (const comment of review.comments.values())
    if (comment.author.user === user) review.comments.set(comment.id, { ...comment, hidden: true });
  if (review.owner.user === user && ["abandoned", "combined"].includes(review.state)) review.hidden = true;
}

function change(review: Review, event: Event): void {
  switch (event.type) {
    case "revised":
      return revised(review, event);
    case "commented":
      return commented(review, event);
    case "voted":
      return voted(review, event);
    case "hidden":
      return hide(review, event.comment);
    case "silenced":
      return silenced(review, event.user);
    case "tagged":
      return tagged(review, event);
    case "reviewers-changed":
      review.reviewers = without(union(review.reviewers, event.reviewers), union(event.removed, event.cc));
      review.cc = without(union(review.cc, event.cc), union(event.removed, review.reviewers));
      return;
    case "edited":
      review.title = event.title ?? review.title;
      review.description = event.description ?? review.description;
      review.name = event.name ?? review.name;
      review.wip = event.wip ?? review.wip;
      review.series = (event.series ?? review.series) || undefined;
      review.squashMessage = (event.squashMessage ?? review.squashMessage) || undefined;
      review.declared = event.declared ?? review.declared;
      return inferDependencies(review);
    case "abandoned":
      review.state = "abandoned";
      review.hold = undefined;
      return;
    case "restored":
      review.state = "open";
      review.name = event.name;
      review.hidden = undefined;
      return;
    case "held":
      review.hold = { by: event.actor, seq: event.seq, revisions: event.revisions, plan: event.plan };
      review.released = undefined;
      return;
    case "staged":
      if (review.hold) review.hold.candidate = event.candidate;
      return;
    case "released":
      review.hold = undefined;
      review.released = event.reason;
      return;
    case "landed": {
      const { revision, method, commit, commits, acceptedBy, at } = event;
      review.state = "merged";
      review.landing = { revision, method, commit, commits, acceptedBy, at };
      review.hold = review.released = undefined;
      return;
    }
    case "forked":
      review.forks.push(event.into);
      return;
    case "split":
      review.splitInto.push(...event.into);
      return moveThreads(review, event.moved);
    case "combined":
      review.state = "combined";
      review.combinedInto = event.into;
      review.hold = undefined;
      return;
    case "absorbed":
      review.absorbed.push(event.review);
      return inferDependencies(review);
    case "opened":
    case "carried":
    case "purged":
      return;
    default:
      // Only an event that a later version wrote comes here.
      event satisfies never;
  }
}

function addEvent(review: Review, event: Event | Stamp): void {
  review.events.push(event);
  if (Date.parse(event.at) > Date.parse(review.updatedAt)) review.updatedAt = event.at;
  change(review, event as Event);
  review.turn = turnAfter(review, event as Event);
}

/** Adds the review up again, as if a user's events had never held their words. */
function refoldWithout(review: Review, user: string): void {
  const [opened, ...rest] = review.events.map((event) => withoutWordsOf(user, event, review));
  const fresh = openedReview(opened as Stamp & Opened);
  for (const event of rest) addEvent(fresh, withoutAbsentTags(event, fresh));
  for (const key of Object.keys(review)) Reflect.deleteProperty(review, key);
  Object.assign(review, fresh);
}

/** Changes the review in place. An event of an unknown type is kept and changes nothing else. */
export function applyEvent(review: Review, event: Event | Stamp): void {
  if (event.type === "silenced") refoldWithout(review, (event as Stamp & Silenced).user);
  addEvent(review, event);
}
