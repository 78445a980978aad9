import type { Event, Revision } from "../../schemas/index.ts";
import { findingsText } from "../findings/stored.ts";
import { identity, writeCommit } from "../git/commits.ts";
import { mergeBase } from "../git/log.ts";
import { rewriteHistory } from "../git/rewrite-history.ts";
import { findEntry, readTree, treeOf, writeTree } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import { applyEvent, openedReview } from "../review/fold.ts";
import { latest, type Review, revisionOf } from "../review/review.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { CI_NOTES_REF, headRef, metaRef, REVIEW_NOTES_REF, revisionRef, targetRef } from "../store/layout.ts";
import { commitOfFindings } from "../store/notes.ts";
import { readEvents, writeAction } from "../store/reviews.ts";
import type { Transaction } from "../store/transaction.ts";
import type { Action } from "./action.ts";
import { requireComment, withCopies } from "./hide.ts";
import { freeName } from "./names.ts";
import { permitOn } from "./permissions.ts";
import { PURGED, redact, redactFile, type Redaction, withoutComment, withoutText } from "./redaction.ts";

/** One of `text`, `comment` and `revision` says what goes. */
export interface Purge {
  reason: string;
  text?: string;
  comment?: string;
  revision?: number;
}

/** What a purge has changed in the project's refs, and what the rest of the site has to lose too. */
export interface Purged {
  /** The review that was named and its copies. */
  family: number[];
  /** Those of them that changed. */
  reviews: number[];
  /** The names that reviews had to give up. */
  formerNames: string[];
  /** The texts that are to go. */
  texts: string[];
  /** The commits that are to go. */
  commits: string[];
  /** For the drafts on those reviews. */
  redaction: Redaction;
}

type Rewrite = (event: Event) => Event;
type Subject = Pick<Purged, "texts" | "commits" | "redaction"> & { rewrite: Rewrite };

async function eventsOf(tx: Transaction, number: number): Promise<Event[]> {
  return (await readEvents(tx.repo, tx.ref(metaRef(number))!, { number })) as Event[];
}

function textSubject(texts: string[], redaction: Redaction): Subject {
  return { texts, commits: [], redaction, rewrite: (event) => redact(event, redaction) };
}

/** From the stored event, since the review does not show a hidden comment's words. */
async function commentSubject(tx: Transaction, review: Review, id: string): Promise<Subject> {
  requireComment(review, id);
  const events = await eventsOf(tx, review.number);
  const comment = events.filter((event) => event.type === "commented").find((event) => event.id === id)!;
  const corrections = events.filter((event) => event.type === "corrected").filter((event) => event.id === id);
  const versions = [comment.body, comment.suggestion ?? "", ...corrections.map(({ body }) => body)];
  const texts = versions.map((text) => text.trim()).filter((text) => text && text !== PURGED);
  return textSubject(texts, withoutComment(comment));
}

/** In a stack, the commits below may be purged too, so the stand-in keeps none of them alive. */
async function landedBase(tx: Transaction, review: Review, { base, restsOn }: Revision): Promise<string | null> {
  if (!base || restsOn.length === 0) return base;
  const tip = tx.ref(targetRef(review.target));
  return tip && mergeBase(tx.repo, base, tip);
}

/** A commit that changes nothing takes the place of a revision's own. */
async function revisionSubject(tx: Transaction, review: Review, number: number): Promise<Subject> {
  const revision = revisionOf(review, number);
  const { head, commits } = revision;
  if (review.landing?.revision === number)
    throw new Refusal("blocked", "that revision has landed", "rewrite the branch itself, with force-push");
  const base = await landedBase(tx, review, revision);
  const site = identity(SITE_IDENTITY, tx.at);
  const tree = base ? await treeOf(tx.repo, base) : writeTree(tx.repo, new Map());
  const parents = base ? [base] : [];
  const standIn = writeCommit(tx.repo, { tree, parents, author: site, committer: site, message: `${PURGED}\n` });
  const redaction: Redaction = {
    words: (text) => text,
    field(key, value, holder) {
      const isOnPurged = "commit" in holder && commits.includes(holder.commit as string);
      if (key === "against" && (isOnPurged || commits.includes(value))) return base ?? undefined;
      return key === "commit" && isOnPurged ? standIn : value;
    },
  };
  const rewrite: Rewrite = (event) => {
    if (event.type === "revised" && event.head === head)
      return { ...event, head: standIn, base, otherBases: undefined, commits: [standIn], restsOn: [], kind: "change" };
    return event.type === "commented" ? redact(event, redaction) : event;
  };
  return { texts: [], commits, redaction, rewrite };
}

/** Writes a review's history again, action by action. Returns false if the rewrite changes nothing in it. */
async function rewriteReview(tx: Transaction, number: number, rewrite: Rewrite): Promise<boolean> {
  const { repo } = tx;
  const before = await eventsOf(tx, number);
  const events = before.map(rewrite);
  if (JSON.stringify(events) === JSON.stringify(before)) return false;
  const review = openedReview(events[0] as Event & { type: "opened" });
  let parent: string | null = null;
  let written = 0;
  for (const commit of await repo.lines(["rev-list", "--reverse", tx.ref(metaRef(number))!, "--"])) {
    const { size } = await readTree(repo, (await findEntry(repo, commit, "events"))!.oid);
    for (const event of events.slice(review.events.length, size)) applyEvent(review, event);
    parent = await writeAction(repo, review, parent, written + 1);
    written = size;
  }
  tx.setRef(metaRef(number), parent);
  for (const revision of review.revisions) tx.setRef(revisionRef(number, revision.number), revision.head);
  tx.setRef(headRef(review.id), latest(review).head);
  return true;
}

/** Notes are about commits, not reviews, so the text goes from all of them. Returns whether any held it. */
async function rewriteNotes(tx: Transaction, redaction: Redaction): Promise<boolean> {
  let isChanged = false;
  for (const ref of [CI_NOTES_REF, REVIEW_NOTES_REF]) {
    const tip = tx.ref(ref);
    if (!tip) continue;
    const edit = { file: (text: string) => redactFile(text, redaction), words: redaction.words };
    tx.setRef(ref, await rewriteHistory(tx.repo, tip, edit));
    isChanged ||= tx.ref(ref) !== tip;
  }
  return isChanged;
}

/** Messages and fixes quote the code that they are about, so they go with it. */
async function emptyFindings(tx: Transaction, commits: string[]): Promise<void> {
  const tip = tx.ref(CI_NOTES_REF);
  const purged = new Set<string | undefined>(commits);
  const file = (text: string, path: string): string => (purged.has(commitOfFindings(path)) ? findingsText([]) : text);
  if (tip) tx.setRef(CI_NOTES_REF, await rewriteHistory(tx.repo, tip, { file, words: (text) => text }));
}

/** Says in a rewritten review that it was purged. `before` is the review as the refs still have it. */
async function markPurged(tx: Transaction, before: Review, reason: string): Promise<void> {
  const rewritten = await tx.review(before.number);
  // The transaction moves a name's ref when it sees the name change.
  const review = tx.append({ ...rewritten, name: before.name }, { type: "purged", reason });
  if (rewritten.name !== before.name) tx.append(review, { type: "edited", name: freeName(tx, rewritten.name) });
  if (review.hold) tx.append(review, { type: "released", reason: "the review was purged" });
}

function subjectOf(tx: Transaction, review: Review, { text, comment, revision }: Purge): Promise<Subject> | Subject {
  if (text) return textSubject([text], withoutText(text));
  return revision ? revisionSubject(tx, review, revision) : commentSubject(tx, review, comment ?? "");
}

function namesIn({ events }: Review): string[] {
  return events.flatMap((event) => ("name" in event && typeof event.name === "string" ? [event.name] : []));
}

/** Removes something from the history of a review and its copies, by a journal entry that says so. */
export async function purge(action: Action, number: number, request: Purge): Promise<Purged> {
  const { tx } = action;
  const { reason, text } = request;
  permitOn(action, "purge");
  const review = await tx.review(number);
  if (text && reason.includes(text))
    throw new Refusal("invalid-request", "the reason holds the text to purge, and would keep it for ever", "reword it");
  const { rewrite, ...subject } = await subjectOf(tx, review, request);
  const family = await withCopies(action, review);
  const reviews: number[] = [];
  const formerNames: string[] = [];
  const hasChangedNotes = text ? await rewriteNotes(tx, subject.redaction) : false;
  if (subject.commits.length > 0) await emptyFindings(tx, subject.commits);
  for (const each of family) {
    const isChanged = await rewriteReview(tx, each.number, rewrite);
    if (!isChanged && !(hasChangedNotes && each === review)) continue;
    const kept = namesIn(await tx.review(each.number));
    formerNames.push(...namesIn(each).filter((name) => !kept.includes(name)));
    await markPurged(tx, each, reason);
    reviews.push(each.number);
  }
  tx.entry.purge = reason;
  return { ...subject, family: family.map((each) => each.number), reviews, formerNames };
}
