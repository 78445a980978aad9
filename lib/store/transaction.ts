import { randomBytes } from "node:crypto";
import type { Actor, AppendedEvents, EventBody, JournalEntry, Opened, Proof, Stamp } from "../../schemas/index.ts";
import { identity, writeCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { editTree, fileEntry, treeOf } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { applyEvent, openedReview } from "../review/fold.ts";
import { FIRST_FORMAT, formatOfEvent } from "../review/format.ts";
import { copyReview, latest, type Review } from "../review/review.ts";
import { type Entry, SITE_IDENTITY } from "./journal.ts";
import { storedJson } from "./json.ts";
import { behindRef, candidateRef, headRef, metaRef, nameRef, revisionRef, targetOf, togetherRef } from "./layout.ts";
import { notePath, type RefView } from "./notes.ts";
import { noSuchReview, readReviewAt, writeAction } from "./reviews.ts";

/** What an import or a held accept stamps on an event in place of the transaction's own actor and time. */
export type Attribution = Partial<Pick<Stamp, "actor" | "at" | "imported" | "source">>;

/** Reviews and refs as they are, or as a transaction would leave them. */
export interface RecordView extends RefView {
  review(number: number): Promise<Review>;
  /** What the actor has signed about a review. It goes on their vote, and on the hold or landing that they cause. */
  signed?: { review: number; user: string; proof: Proof };
}

/** A reader of the first format takes a project's name and default branch from the first entry alone. */
const CHANGED_PROJECT_FORMAT = 2;

interface Draft {
  /** The review before this transaction; undefined for a new one. */
  before: Review | undefined;
  review: Review;
  /** How many of its events are in meta commits. */
  written: number;
}

/** However full a review is, it can be stopped, its comments can be hidden, and what was accepted before can run its course. */
function isAlwaysTaken(review: Review, body: EventBody): boolean {
  if (body.type !== "voted")
    return ["landed", "abandoned", "released", "queued", "staged", "unstaged", "hidden"].includes(body.type);
  return body.value === -2 && review.events.length < 2 * LIMITS.eventsPerReview;
}

const isDecision = ({ hold }: Review, { type }: EventBody): boolean =>
  type === "voted" || type === "held" || (type === "landed" && !hold);

function candidateRefs(review: Review | undefined): string[] {
  const candidate = review?.hold?.candidate;
  if (!candidate) return [];
  const { number } = review;
  const { together, behind = [] } = candidate;
  if (!together) return [candidateRef(number)];
  const ahead = behind.map((each) => behindRef(together, each.together, number));
  return [candidateRef(number), togetherRef(together, number), ...ahead];
}

/** Changes to one project that become one journal entry, or nothing. Reads see what was written before them. */
export class Transaction implements RecordView {
  readonly at = new Date().toISOString();
  readonly seq: number;
  /** Further fields of the journal entry. */
  readonly entry: Pick<JournalEntry, "key" | "project" | "head" | "quiet" | "purge" | "certificate"> = {};
  /** What each entry takes over from the one before, unless the queue changes it. */
  readonly queues: Pick<JournalEntry, "held" | "windows">;
  /** Stamped on the actor's events. */
  proposal: string | undefined;
  signed: RecordView["signed"];
  /** Lifts the limit on events, so that filling a review does not protect spam in it. */
  isUnlimited = false;
  /** The highest number of any review of the project. */
  lastReview: number;
  private readonly refs = new Map<string, { old: string | null; new: string | null }>();
  private readonly stored = new Map<string, string | null>();
  private readonly drafts = new Map<number, Draft>();

  constructor(
    readonly repo: Repository,
    readonly actor: Actor,
    readonly previous: Entry | undefined,
  ) {
    this.seq = (previous?.seq ?? 0) + 1;
    this.lastReview = previous?.lastReview ?? 0;
    this.queues = { held: previous?.held, windows: previous?.windows };
  }

  ref(name: string): string | null {
    const change = this.refs.get(name);
    return change ? change.new : this.storedRef(name);
  }

  /** A ref as the transaction found it. Each is read once, since no other writer is at work. */
  storedRef(name: string): string | null {
    if (!this.stored.has(name)) this.stored.set(name, this.repo.refs.read(name));
    return this.stored.get(name)!;
  }

  /** With `old: null`, records a ref that is already there but that the journal does not know yet. */
  setRef(name: string, value: string | null, old = this.ref(name)): void {
    this.refs.set(name, { old: this.refs.has(name) ? this.refs.get(name)!.old : old, new: value });
  }

  /** The refs that this transaction moves so far, without those that follow from events. */
  movedRefs(): JournalEntry["refs"] {
    return [...this.refs].map(([ref, change]) => ({ ref, ...change })).filter((change) => change.old !== change.new);
  }

  async review(number: number): Promise<Review> {
    const draft = this.drafts.get(number);
    if (draft) return draft.review;
    const meta = this.ref(metaRef(number));
    if (!meta) throw noSuchReview(number);
    return readReviewAt(this.repo, number, meta);
  }

  /** The reviews that this transaction has added events to. */
  touched(): Review[] {
    return [...this.drafts.values()].map((draft) => draft.review);
  }

  /** The same reviews as the transaction found them, without those that it has opened. */
  touchedAsFound(): Review[] {
    return [...this.drafts.values()].flatMap((draft) => draft.before ?? []);
  }

  /** The events that this transaction has added to a review. */
  newEvents(number: number): Review["events"] {
    const draft = this.drafts.get(number);
    return draft?.review.events.slice(draft.before?.events.length ?? 0) ?? [];
  }

  /** Starts a review, which then needs a revision. Without a number, it gets the project's next. */
  create(
    fields: Omit<Opened, "type" | "id" | "number"> & Partial<Pick<Opened, "id" | "number">>,
    by?: Attribution,
  ): Review {
    const { number = this.lastReview + 1, id = randomBytes(20).toString("hex") } = fields;
    if (this.drafts.has(number) || this.ref(metaRef(number)))
      throw new Refusal("already-exists", `review ${number} exists`, "run gareth verify");
    this.lastReview = Math.max(this.lastReview, number);
    const review = openedReview({ ...this.stamp({ type: "opened" }, by), ...fields, type: "opened", id, number });
    this.drafts.set(number, { before: undefined, review, written: 0 });
    return review;
  }

  /** Returns the review with the event applied. Later events of this transaction change that same object. */
  append(current: Review, body: EventBody, by?: Attribution): Review {
    const draft = this.drafts.get(current.number) ?? {
      before: current,
      review: copyReview(current),
      written: current.events.length,
    };
    const { review } = draft;
    if (review.events.length >= LIMITS.eventsPerReview && !this.isUnlimited && !isAlwaysTaken(review, body)) {
      const cause = `review ${review.number} has reached the limit of ${LIMITS.eventsPerReview} events`;
      throw new Refusal("too-large", cause, "accept or abandon it, and continue in a new review");
    }
    this.drafts.set(review.number, draft);
    const isSigned = this.signed?.review === review.number && !by?.actor && isDecision(review, body);
    applyEvent(review, { ...this.stamp(body, by), ...body, ...(isSigned && { proof: this.signed!.proof }) });
    if (body.type === "revised") {
      this.setRef(revisionRef(review.number, body.revision), body.head);
      this.setRef(headRef(review.id), latest(review).head);
    }
    return review;
  }

  /** Puts the review's events so far in a meta commit of their own. An import calls it after each original action. */
  async endAction(number: number): Promise<void> {
    const draft = this.drafts.get(number);
    if (!draft || draft.written === draft.review.events.length) return;
    this.setRef(
      metaRef(number),
      await writeAction(this.repo, draft.review, this.ref(metaRef(number)), draft.written + 1),
    );
    draft.written = draft.review.events.length;
  }

  /** `beside` has further files by path, of which null removes one. */
  async setNotes(
    ref: string,
    notes: Map<string, unknown>,
    message: string,
    beside: [string, string | null][] = [],
  ): Promise<void> {
    const parent = this.ref(ref);
    const files = [...notes].map(
      ([commit, note]) => [notePath(commit), fileEntry(this.repo, storedJson(note))] as const,
    );
    const others = beside.map(([path, text]) => [path, text === null ? null : fileEntry(this.repo, text)] as const);
    const tree = await editTree(this.repo, await treeOf(this.repo, parent), [...files, ...others]);
    const author = identity(this.actor, this.at);
    const committer = identity(SITE_IDENTITY, this.at);
    this.setRef(
      ref,
      writeCommit(this.repo, { tree, parents: parent ? [parent] : [], author, committer, message: `${message}\n` }),
    );
  }

  /** Writes the meta commits and describes the whole change. Undefined when there is none. */
  async finish(): Promise<{ entry: JournalEntry; summary: string } | undefined> {
    const reviews: AppendedEvents[] = [];
    for (const [number, { before, review }] of this.drafts) {
      await this.endAction(number);
      for (const ref of candidateRefs(before)) this.setRef(ref, null);
      for (const ref of candidateRefs(review)) this.setRef(ref, review.hold!.candidate!.commit);
      reviews.push({ number, first: (before?.events.length ?? 0) + 1, last: review.events.length });
    }
    const refs = this.movedRefs();
    const { key, project, head } = this.entry;
    if (refs.length === 0 && !key && !project && !head) return undefined;
    const { seq, at, actor, lastReview } = this;
    const [first] = reviews;
    const fact = key ? "the key" : project ? "the name" : "the default branch";
    // No one's words go here, because nothing can be purged from the journal.
    const summary = first
      ? `${this.drafts.get(first.number)!.review.events[first.last - 1]!.type} review ${first.number}`
      : `updated ${
          refs
            .slice(0, 5)
            .map(({ ref }) => targetOf(ref))
            .join(", ") || fact
        }`;
    const entry: JournalEntry = {
      v: seq > 1 && (project || head) ? CHANGED_PROJECT_FORMAT : FIRST_FORMAT,
      seq,
      at,
      actor,
      ...this.entry,
      ...this.queues,
      lastReview,
      refs,
      names: this.nameChanges(),
      reviews,
    };
    return { entry, summary: `${actor.user} ${summary}` };
  }

  /** A name points to a review's head for as long as the review is open. */
  private nameChanges(): JournalEntry["names"] {
    const names = new Map<string, { old: string | null; new: string | null }>();
    for (const { before, review } of this.drafts.values()) {
      for (const [side, state] of [
        ["old", before],
        ["new", review],
      ] as const) {
        if (state?.state !== "open") continue;
        names.set(nameRef(state.name), {
          old: null,
          new: null,
          ...names.get(nameRef(state.name)),
          [side]: headRef(state.id),
        });
      }
    }
    const changes = [...names]
      .map(([ref, change]) => ({ ref, ...change }))
      .filter((change) => change.old !== change.new);
    return changes.sort((a, b) => Number(a.new !== null) - Number(b.new !== null));
  }

  private stamp(body: Pick<EventBody, "type">, by: Attribution = {}): Stamp {
    return {
      v: formatOfEvent(body),
      type: body.type,
      at: this.at,
      actor: this.actor,
      proposal: by.actor ? undefined : this.proposal,
      ...by,
    };
  }
}
