// Held accepts as the queue sees them. One that moves several branches has a hold on one review of each.
import type { Hold, ReviewLink } from "../../../schemas/index.ts";
import { locate, projectWith } from "../../landing/elsewhere.ts";
import { isQueued, placeOf, type Review } from "../../review/review.ts";
import { CONFIG_REF } from "../../store/layout.ts";
import { KEYS } from "../../store/open-reviews.ts";
import type { Action } from "../action.ts";
import { recordsOf, requireLocks } from "../projects.ts";

/** A held review, and the action in its project. */
export interface Member {
  action: Action;
  review: Review;
  hold: Hold;
}

export interface HeldAccept {
  members: Member[];
  /** The review that was accepted. Undefined once it has lost its hold, which ends the accept. */
  subject: Member | undefined;
}

/** A project without settings, which has had no accept held, is spared the table of open reviews. */
export async function heldIn(action: Action): Promise<Member[]> {
  const { project, tx } = action;
  const mayHold = tx.queues.held || tx.storedRef(CONFIG_REF) || tx.touched().some(({ hold }) => hold);
  const reviews = mayHold ? await project.openReviews.find(tx, [KEYS.held]) : [];
  return reviews.flatMap((review) => (review.hold ? [{ action, review, hold: review.hold }] : []));
}

export async function heldAnywhere({ projects }: Action): Promise<Member[]> {
  const all: Member[] = [];
  for (const action of projects.values()) all.push(...(await heldIn(action)));
  return all;
}

function acceptOf(members: Member[]): HeldAccept {
  return { members, subject: members.find(({ hold, review }) => !hold.group || hold.group.subject.id === review.id) };
}

/** In the order of the queues. An accept has one place in all of them, so no two wait for each other. */
export function acceptsOf(members: Member[]): HeldAccept[] {
  const groups = new Map<string, Member[]>();
  for (const member of members.toSorted((a, b) => placeOf(a.hold) - placeOf(b.hold))) {
    const key = member.hold.group?.id ?? member.review.id;
    groups.set(key, [...(groups.get(key) ?? []), member]);
  }
  return [...groups.values()].map(acceptOf);
}

/** The accept as it is after what the transaction has done since. Undefined if it is over. */
export async function refreshed({ members }: HeldAccept): Promise<HeldAccept | undefined> {
  const now: Member[] = [];
  for (const { action, review, hold } of members) {
    const current = await action.tx.review(review.number);
    if (current.hold && current.hold.group?.id === hold.group?.id)
      now.push({ action, review: current, hold: current.hold });
  }
  return now.length > 0 ? acceptOf(now) : undefined;
}

/** The reviews that this request has added events to or reported on. A project's own rules can ask for a status. */
export async function stirredIn({ project, tx, reported }: Action): Promise<Review[]> {
  const isAsked = reported.length > 0 && tx.storedRef(CONFIG_REF);
  return [...tx.touched(), ...(isAsked ? await project.openReviews.find(tx, reported.map(KEYS.head)) : [])];
}

/** Whether this request may have changed an accept's plan, or what is said of it. */
export function isAffected({ members }: HeldAccept, stirred: Map<string, Review[]>): boolean {
  return members.some(({ action, hold }) => {
    const numbers = new Set(hold.revisions.map(({ review }) => review));
    const ids = new Set(hold.group?.reviews?.map(({ id }) => id));
    return (
      action.moves.some(({ ref }) => ref === CONFIG_REF) ||
      stirred.get(action.project.name)!.some(({ number }) => numbers.has(number)) ||
      (ids.size > 0 && [...stirred.values()].flat().some(({ id }) => ids.has(id)))
    );
  });
}

const linksOf = ({ hold }: Review): ReviewLink[] =>
  hold?.group ? [hold.group.subject, ...(hold.group.reviews ?? [])] : [];

/** The reviews in other projects whose accepts still wait for this one. */
async function awaiting(action: Action, review: Review): Promise<ReviewLink[]> {
  const links: ReviewLink[] = [];
  for (const link of review.awaitedBy ?? []) {
    const { hold } = (await locate(action.project, link, recordsOf(action)))?.review ?? {};
    if (hold?.whenReady && hold.group?.reviews?.some(({ id }) => id === review.id)) links.push(link);
  }
  return links;
}

/** Locks every project that shares a queued accept with a locked one, or that waits for what this request has touched. */
export async function lockPartners(home: Action, held: Member[], stirred: Map<string, Review[]>): Promise<void> {
  const links = held.flatMap(({ review }) => (isQueued(review) ? linksOf(review) : []));
  for (const action of home.projects.values()) {
    links.push(...action.tx.touchedAsFound().filter(isQueued).flatMap(linksOf));
    for (const review of stirred.get(action.project.name)!) links.push(...(await awaiting(action, review)));
  }
  const projects = [];
  for (const link of new Map(links.map((each) => [each.id, each])).values())
    projects.push((await projectWith(home.project.site, link)) ?? []);
  requireLocks(home, projects.flat());
}
