import type { CiNote, EventBody, ReviewNote } from "../../schemas/index.ts";
import { freeName, nameFromTitle } from "../actions/names.ts";
import { LIMITS } from "../limits.ts";
import { FIRST_FORMAT } from "../review/format.ts";
import { latest, type Review } from "../review/review.ts";
import { CI_NOTES_REF, headRef, metaRef, nameRef, REVIEW_NOTES_REF } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";
import type { Transaction } from "../store/transaction.ts";
import { type Links, recordLinks } from "./link.ts";
import type { Batch, SourceReview, SourceStatus, Step } from "./source.ts";
import type { Tally } from "./tally.ts";

export interface Recording {
  tx: Transaction;
  system: string;
  tally: Tally;
  /** Review numbers by id, for a system that has no numbers. */
  numbers: Map<string, number>;
  links: Links;
}

const KINDS: Partial<Record<EventBody["type"], string>> = {
  revised: "revisions",
  voted: "votes",
  "reviewers-changed": "changes of reviewers",
  landed: "landings",
};

function kindOf(body: EventBody): string {
  if (body.type !== "commented") return KINDS[body.type] ?? "other events";
  return body.anchor ? "inline comments" : body.replyTo ? "replies" : "comments on a whole review";
}

/** What was done on the site since the last import can rule out what was done in the other system. */
function clashes(review: Review, { events }: Step): boolean {
  return events.some(({ body }) => body.type === "revised" && body.revision <= latest(review).number);
}

async function fitted({ tx, system }: Recording, review: Review, body: EventBody): Promise<EventBody | undefined> {
  if (body.type === "restored") {
    // Abandoned in this same transaction, it has not given up its name yet.
    const kept = tx.repo.refs.target(nameRef(review.name)) === headRef(review.id);
    return review.state === "abandoned" ? { ...body, name: kept ? review.name : freeName(tx, review.name) } : undefined;
  }
  if (body.type === "abandoned" || body.type === "landed") return review.state === "merged" ? undefined : body;
  if (body.type !== "revised") return body;
  const restsOn = [];
  for (const other of body.restsOn)
    if (!tx.ref(metaRef(other.review)) || (await tx.review(other.review)).imported === system) restsOn.push(other);
  return { ...body, restsOn };
}

/** Adds the steps that the project does not have yet. */
async function recordReview(recording: Recording, { label, opening, steps }: SourceReview): Promise<void> {
  const { tx, system, tally, numbers } = recording;
  const number = opening.number ?? numbers.get(opening.id);
  let review = number && tx.ref(metaRef(number)) ? await tx.review(number) : undefined;
  if (review && review.id !== opening.id) return tally.leaveOut("reviews whose number another review has here", label);
  if (review && review.target !== opening.target)
    tally.leaveOut("moves to another branch since the last import", label);
  const known = new Set(review?.events.map((event) => event.source));
  const missing = steps.filter((step) => !known.has(step.source));
  if (missing.length === 0) tally.report.unchanged++;
  for (const step of missing) {
    const by = { actor: step.actor, at: step.at, imported: system, source: step.source };
    if (review && clashes(review, step))
      return tally.leaveOut("later updates of reviews that have a newer revision here", label);
    if ((review?.events.length ?? 1) + step.events.length > LIMITS.eventsPerReview)
      return tally.leaveOut(`updates past the limit of ${LIMITS.eventsPerReview} events in a review`, label);
    if (!review) tally.take("reviews");
    review ??= tx.create({ ...opening, name: freeName(tx, nameFromTitle(opening.title)) }, by);
    for (const { body: original, actor = by.actor, at = by.at } of step.events) {
      const body = await fitted(recording, review, original);
      if (!body) continue;
      review = tx.append(review, body, { ...by, actor, at });
      tally.take(kindOf(body));
    }
    await tx.endAction(review.number);
  }
}

/** Notes the reviews that this transaction brought to their landing on their commits. */
async function recordLandings({ tx, system }: Recording): Promise<void> {
  const notes = new Map<string, ReviewNote>();
  for (const { number: review, id, target, votes: all, landing, events } of tx.touched()) {
    if (!landing || !events.some(({ type, imported }) => type === "landed" && imported)) continue;
    const { revision, acceptedBy, at } = landing;
    const votes = all.map(({ user, value, revision, stale }) => ({ user, value, revision, stale }));
    for (const commit of landing.commits)
      notes.set(commit, { v: FIRST_FORMAT, review, id, revision, target, votes, acceptedBy, at });
  }
  if (notes.size > 0) await tx.setNotes(REVIEW_NOTES_REF, notes, `Import reviews from ${system}`);
}

/**
 * Keeps the newest status of each context. The system's name leads the context, so that an imported status never
 * passes a check that the project requires of those with the right to report one.
 */
async function recordStatuses({ tx, system, tally }: Recording, statuses: SourceStatus[]): Promise<void> {
  const commits = [...new Set(statuses.map(({ commit }) => commit))];
  const stored = new Map(await Promise.all(commits.map(async (oid) => [oid, await readStatuses(tx, oid)] as const)));
  const notes = new Map<string, CiNote>();
  for (const { commit, context, ...status } of statuses.toReversed().sort((a, b) => b.at.localeCompare(a.at))) {
    const all = stored.get(commit)!;
    const name = `${system}:${context}`;
    if (all[name] && all[name].at >= status.at) continue;
    all[name] = status;
    notes.set(commit, { v: FIRST_FORMAT, statuses: all });
    tally.take("statuses");
  }
  if (notes.size > 0) await tx.setNotes(CI_NOTES_REF, notes, `Import statuses from ${system}`);
}

export async function recordBatch(recording: Recording, { reviews, statuses, lastNumber = 0 }: Batch): Promise<void> {
  // An old link must never lead to another review.
  recording.tx.lastReview = Math.max(recording.tx.lastReview, lastNumber);
  for (const review of reviews) await recordReview(recording, review);
  for (const review of recording.tx.touched()) recordLinks(recording.tx, review, recording.links);
  await recordLandings(recording);
  await recordStatuses(recording, statuses);
}
