import type { Actor, Anchor, Event, Hold, ReviewHeader, ReviewLink, Revision, Stamp } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import { shellWord } from "../text/wording.ts";

export const HIDDEN_TEXT = "[hidden by an administrator]";
export const MESSAGE_PATH = "/COMMIT_MSG";

export interface Comment {
  id: string;
  author: Actor;
  at: string;
  revision: number;
  body: string;
  /** The id of its thread's first comment. */
  thread: string;
  replyTo?: string;
  resolved?: boolean;
  suggestion?: string;
  /** It answers a suggestion that became a revision. */
  applied?: boolean;
  hidden?: boolean;
  /** When its author last corrected it, or withdrew it. */
  editedAt?: string;
  withdrawn?: boolean;
  /** What it said before each correction, oldest first. */
  earlier?: { body: string; at: string }[];
}

export interface Thread {
  id: string;
  /** The revision that it was started on. */
  revision: number;
  anchor?: Anchor;
  resolved: boolean;
  /** The review that it went to in a split. */
  movedTo?: number;
}

/** What a review's events add up to. Shared between readers, so only `applyEvent` changes one, on a copy. */
export interface Review extends ReviewHeader {
  /** Every event in order, also those of types that this version does not know. */
  events: (Event | Stamp)[];
  comments: Map<string, Comment>;
  threads: Map<string, Thread>;
  /** For each unresolved thread that is still here, the user who wrote last. */
  lastWords: Map<string, string>;
  /** Those whose threads the owner has resolved, and who get the turn once no thread waits for the owner. */
  answered: Set<string>;
  /** The accounts of imported people, by their imported names. It is replaced, never changed. */
  links: ReadonlyMap<string, Actor>;
}

export function headerOf(review: Review): ReviewHeader {
  const header: Partial<Review> = { ...review };
  delete header.events;
  delete header.comments;
  delete header.threads;
  delete header.lastWords;
  delete header.answered;
  delete header.links;
  return header as ReviewHeader;
}

export function copyReview(review: Review): Review {
  const { events, comments, threads, lastWords, answered, links } = review;
  return {
    ...structuredClone(headerOf(review)),
    events: [...events],
    comments: new Map(comments),
    threads: new Map(threads),
    lastWords: new Map(lastWords),
    answered: new Set(answered),
    links,
  };
}

export function latest(review: ReviewHeader): Revision {
  return review.revisions.at(-1)!;
}

/** An accept that waits until the review is ready is held, and not yet in the queue. */
export const isQueued = ({ hold }: ReviewHeader): boolean => hold !== undefined && !hold.whenReady;

export const placeOf = ({ place, seq }: Hold): number => place ?? seq;

export const linkTo = ({ id, number }: ReviewLink): ReviewLink => ({ id, number });

/** The latest revision when no number is given. */
export function revisionOf(review: ReviewHeader, number?: number): Revision {
  const revision = number === undefined ? latest(review) : review.revisions.find((each) => each.number === number);
  if (revision) return revision;
  const hint = `its latest revision is ${latest(review).number}`;
  throw new Refusal("not-found", `review ${review.number} has no revision ${number}`, hint);
}

export function basesOf(revision: Pick<Revision, "base" | "otherBases">): string[] {
  return revision.base ? [revision.base, ...(revision.otherBases ?? [])] : [];
}

/** Its target, and those that it had before. */
export const targetsOf = ({ target, revisions }: ReviewHeader): string[] => [
  target,
  ...revisions.flatMap(({ movedFrom }) => movedFrom ?? []),
];

/** The commits of which some revision kept nothing. */
export const droppedCommits = ({ revisions }: ReviewHeader): string[] =>
  revisions.flatMap(({ dropped = [] }) => dropped.flatMap(({ commits }) => commits));

/** The commit of a revision that a full or abbreviated id names. */
export function commitOf(review: ReviewHeader, revision: Revision, id: string): string {
  const matches = revision.commits.filter((oid) => oid.startsWith(id.toLowerCase()));
  if (matches.length === 1) return matches[0]!;
  const where = `revision ${revision.number} of review ${review.number}`;
  const asPushed = review.revisions[revision.number - 1]?.commits ?? [];
  if (matches.length === 0 && asPushed.some((oid) => oid.startsWith(id.toLowerCase()))) {
    const cause = `${id} has left review ${review.number}, because ${review.target} or a dependency has it already`;
    throw new Refusal("invalid-proposal", cause, "name a later commit");
  }
  const cause = matches.length > 1 ? `${id} names several commits of ${where}` : `${id} is not a commit of ${where}`;
  throw new Refusal(
    "invalid-proposal",
    cause,
    `git fetch origin refs/reviews/${review.number}/${revision.number} brings its commits`,
  );
}

export function requireOpen(review: ReviewHeader): void {
  if (review.state === "open") return;
  const hints = {
    merged: "push further changes as a new review",
    abandoned: `restore it: ${doCommand(review, "-o restore")}`,
    combined: `it continues as review ${review.combinedInto}`,
  };
  throw new Refusal("review-closed", `review ${review.number} is ${review.state}`, hints[review.state]);
}

/** Whether someone who names a revision's head may mean an earlier revision with fewer commits or another target. */
export function isHeadInDoubt(review: ReviewHeader, { number, head, commits }: Revision): boolean {
  const earlier = review.revisions.filter((each) => each.head === head && each.number < number);
  if (earlier[0] && review.revisions.slice(earlier[0].number, number).some(({ movedFrom }) => movedFrom)) return true;
  return earlier.map((each) => new Set(each.commits)).some((had) => commits.some((oid) => !had.has(oid)));
}

/** The command that acts on a review's latest revision. */
export function doCommand(review: ReviewHeader, options: string): string {
  const fetch = `git fetch origin refs/reviews/${review.number}/${latest(review).number}`;
  const which = isHeadInDoubt(review, latest(review)) ? ` -o revision=${latest(review).number}` : "";
  return `${fetch} && git push origin FETCH_HEAD:refs/do/${review.number} ${options}${which}`;
}

/** The command that makes the checked-out commits a review's next revision. */
export function reviseCommand({ target, number }: Pick<ReviewHeader, "target" | "number">): string {
  return `git push origin ${shellWord(`HEAD:refs/for/${target}`)} -o review=${number}`;
}

/** The reviews that comments or vetoes have been copied to or from. */
export function linkedReviews(review: Review): number[] {
  const { forks, splitInto, absorbed, forkOf, splitFrom, combinedInto } = review;
  const carried = (review.events as Event[]).map((event) => {
    if (event.type === "carried") return event.into;
    return event.type === "commented" ? event.origin?.review : undefined;
  });
  const numbers = new Set([...forks, ...splitInto, ...absorbed, forkOf, splitFrom, combinedInto, ...carried]);
  return [...numbers].filter((number) => number !== undefined);
}

/** Everyone who acted on a review, by user name. */
export function peopleOf(review: Review): Map<string, Actor> {
  const actors = [
    ...[...review.comments.values()].map(({ author }) => author),
    ...review.links.values(),
    ...review.events.map(({ actor }) => actor),
  ];
  return new Map(actors.map((actor) => [actor.user, actor]));
}
