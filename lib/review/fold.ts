import type { Event, Opened, Retargeted, Revised, Silenced, Stamp, Tagged, Voted } from "../../schemas/index.ts";
import { commented, corrected, hideComment, moveThreads } from "./fold-comments.ts";
import { FIRST_FORMAT } from "./format.ts";
import { asLinked, linksIn } from "./links.ts";
import { latest, type Review } from "./review.ts";
import { withoutAbsentTags, withoutWordsOf } from "./silence.ts";
import { turnAfter } from "./turn.ts";

const union = <T>(...lists: (readonly T[] | undefined)[]): T[] => [...new Set(lists.flatMap((list) => list ?? []))];
const without = <T>(list: T[], gone: readonly T[] = []): T[] => list.filter((item) => !gone.includes(item));

export function openedReview(event: Stamp & Opened, links: Review["links"] = new Map()): Review {
  const { id, number, title, description, target, name, forkOf, splitFrom, backportOf, revertOf, imported } = event;
  return {
    v: FIRST_FORMAT,
    id,
    number,
    title,
    description,
    state: "open",
    target,
    name,
    owner: links.get(event.actor.user) ?? event.actor,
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
    backportOf,
    revertOf,
    imported,
    events: [event],
    comments: new Map(),
    threads: new Map(),
    lastWords: new Map(),
    answered: new Set(),
    links,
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
  const before = review.events.at(-2) as Event;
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
    movedFrom: before.type === "retargeted" ? before.from : undefined,
    uploader,
    at,
  });
  for (const vote of review.votes) vote.stale = isStale(review, vote);
  review.hold = review.released = undefined;
  inferDependencies(review);
}

/** Forgets a backport that waits or has failed. */
function settleBackport(review: Review, target: string): void {
  const others = <T extends { target: string }>(all: T[] = []): T[] | undefined => {
    const kept = all.filter((each) => each.target !== target);
    return kept.length > 0 ? kept : undefined;
  };
  review.pendingBackports = others(review.pendingBackports);
  review.failedBackports = others(review.failedBackports);
}

function retargeted(review: Review, { target, from }: Retargeted): void {
  review.target = target;
  review.newBranch = false;
  for (const vote of review.votes) if (vote.value === -2) vote.formerTargets = union(vote.formerTargets, [from]);
  settleBackport(review, target);
}

/** An imported vote keeps its imported name, which no rule can name, until its voter's account votes in its place. */
function voted(review: Review, event: Stamp & Voted): void {
  const { actor, value, revision, binding = false, groups, knownAs, at } = event;
  const { user } = review.events.at(-1)!.actor;
  const earlier = review.votes.find((vote) => vote.user === user);
  review.votes = review.votes.filter((vote) => vote.user !== user && vote.account !== user);
  if (value === 0) return;
  review.votes.push({
    user,
    account: actor.user === user ? undefined : actor.user,
    value,
    revision,
    stale: isStale(review, { value, revision }),
    binding,
    groups,
    knownAs,
    formerTargets: value === -2 ? (event.formerTargets ?? earlier?.formerTargets) : undefined,
    at,
  });
  if (actor.user === review.owner.user) return;
  review.reviewers = union(review.reviewers, [actor.user]);
  review.cc = without(review.cc, [actor.user]);
}

function tagged(review: Review, { added, removed, commit }: Tagged): void {
  const tags = without(union(commit ? review.commitTags[commit] : review.tags, added), removed);
  if (!commit) review.tags = tags;
  else if (tags.length > 0) review.commitTags[commit] = tags;
  else delete review.commitTags[commit];
}

function silenced(review: Review, user: string): void {
  for (const comment of review.comments.values())
    if (comment.author.user === user) review.comments.set(comment.id, { ...comment, earlier: undefined, hidden: true });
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
      return hideComment(review, event.comment);
    case "corrected":
      return corrected(review, event);
    case "retargeted":
      return retargeted(review, event);
    case "backport-asked": {
      const { target, actor, commits, withSeries } = event;
      const by = review.pendingBackports?.find((each) => each.target === target)?.by ?? actor;
      settleBackport(review, target);
      (review.pendingBackports ??= []).push({ target, by, commits, withSeries });
      return;
    }
    case "backport-cancelled":
      return settleBackport(review, event.target);
    case "backport-failed":
      settleBackport(review, event.target);
      (review.failedBackports ??= []).push({ target: event.target, reason: event.reason, hint: event.hint });
      return;
    case "backported":
      (review.backports ??= []).push(event.into);
      return settleBackport(review, event.target);
    case "reverted":
      (review.reverts ??= []).push(event.into);
      return;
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
      if (event.elsewhere) review.elsewhere = event.elsewhere.length > 0 ? event.elsewhere : undefined;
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
    case "held": {
      const { actor: by, seq, revisions, plan, place, whenReady, jump, group } = event;
      review.hold = { by, seq, revisions, plan, place, whenReady, jump, group };
      review.released = undefined;
      return;
    }
    case "queued":
      if (review.hold) review.hold = { ...review.hold, place: event.place, whenReady: undefined, jump: undefined };
      return;
    case "awaited":
      (review.awaitedBy ??= []).push(event.by);
      return;
    case "staged":
      if (review.hold) review.hold.candidate = event.candidate;
      return;
    case "unstaged":
      if (review.hold) review.hold.candidate = undefined;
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
    case "linked":
    case "purged":
      return;
    default:
      // Only an event that a later version wrote comes here.
      event satisfies never;
  }
}

function addEvent(review: Review, event: Event | Stamp): void {
  review.events.push(event);
  review.v = Math.max(review.v, event.v);
  const isLater = Date.parse(event.at) > Date.parse(review.updatedAt);
  if (isLater && event.type !== "linked") review.updatedAt = event.at;
  const linked = asLinked(review, event);
  change(review, linked);
  review.turn = turnAfter(review, linked);
}

/** Adds the review up again from these events. `adapt` sees each with the review as those before it leave it. */
function refold(review: Review, events: Review["events"], adapt: typeof withoutAbsentTags = (event) => event): void {
  const [opened, ...rest] = events;
  const fresh = openedReview(opened as Stamp & Opened, linksIn(events));
  for (const event of rest) addEvent(fresh, adapt(event, fresh));
  for (const key of Object.keys(review)) Reflect.deleteProperty(review, key);
  Object.assign(review, fresh);
}

/** Changes the review in place. An event of an unknown type is kept and changes nothing else. */
export function applyEvent(review: Review, event: Event | Stamp): void {
  if (event.type === "linked") return refold(review, [...review.events, event]);
  if (event.type === "silenced") {
    const masked = review.events.map((each) => withoutWordsOf((event as Stamp & Silenced).user, each, review));
    refold(review, masked, withoutAbsentTags);
  }
  addEvent(review, event);
}
