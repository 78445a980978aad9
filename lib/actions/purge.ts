import type { Event, Stamp } from "../../schemas/index.ts";
import { requireRight } from "../access/caller.ts";
import { identity, writeCommit } from "../git/commits.ts";
import { findEntry, readTree, treeOf, writeTree } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import { applyEvent, openedReview } from "../review/fold.ts";
import { latest, type Review, revisionOf } from "../review/review.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { headRef, metaRef, revisionRef } from "../store/layout.ts";
import { readEvents, writeAction } from "../store/reviews.ts";
import type { Transaction } from "../store/transaction.ts";
import type { Action } from "./action.ts";
import { requireComment, withCopies } from "./hide.ts";

/** One of `text`, `comment` and `revision` says what goes. */
export interface Purge {
  reason: string;
  text?: string;
  comment?: string;
  revision?: number;
}

const PURGED = "[purged]";
const PROSE = new Set(["body", "title", "description", "message", "reason", "suggestion", "squashMessage", "series"]);

type Rewrite = (event: Event) => Event;

function withoutText(text: string): Rewrite {
  const isPerson = (holder: object): boolean => "user" in holder && "email" in holder;
  return (event) =>
    JSON.parse(JSON.stringify(event), function (this: object, key, value: unknown) {
      return typeof value === "string" && (PROSE.has(key) || (isPerson(this) && key !== "user"))
        ? value.replaceAll(text, PURGED)
        : value;
    }) as Event;
}

/** A commit that changes nothing takes the place of a revision's own. */
async function withoutCode(tx: Transaction, review: Review, number: number): Promise<Rewrite> {
  const { base, head, commits } = revisionOf(review, number);
  if (review.landing?.revision === number)
    throw new Refusal("blocked", "that revision has landed", "rewrite the branch itself, with force-push");
  const site = identity(SITE_IDENTITY, tx.at);
  const tree = base ? await treeOf(tx.repo, base) : writeTree(tx.repo, new Map());
  const stand = writeCommit(tx.repo, {
    tree,
    parents: base ? [base] : [],
    author: site,
    committer: site,
    message: `${PURGED}\n`,
  });
  return (event) => {
    if (event.type === "revised" && event.head === head)
      return { ...event, head: stand, commits: [stand], kind: "change" };
    if (event.type !== "commented" || !event.anchor || !commits.includes(event.anchor.commit)) return event;
    return {
      ...event,
      anchor: { ...event.anchor, commit: stand, against: event.anchor.against && (base ?? undefined) },
    };
  };
}

/** Writes a review's history again, action by action. Returns false if the rewrite changes nothing in it. */
async function rewriteHistory(tx: Transaction, { number }: Review, rewrite: Rewrite): Promise<boolean> {
  const { repo } = tx;
  const meta = tx.ref(metaRef(number))!;
  const before = (await readEvents(repo, meta, { number })) as Event[];
  const events: (Event | Stamp)[] = before.map(rewrite);
  if (JSON.stringify(events) === JSON.stringify(before)) return false;
  const review = openedReview(events[0] as Event & { type: "opened" });
  let [parent, written]: [string | null, number] = [null, 0];
  for (const commit of await repo.lines(["rev-list", "--reverse", meta, "--"])) {
    const { size } = await readTree(repo, (await findEntry(repo, commit, "events"))!.oid);
    for (const event of events.slice(review.events.length, size)) applyEvent(review, event);
    [parent, written] = [await writeAction(repo, review, parent, written + 1), size];
  }
  tx.setRef(metaRef(number), parent);
  for (const revision of review.revisions) tx.setRef(revisionRef(number, revision.number), revision.head);
  tx.setRef(headRef(review.id), latest(review).head);
  return true;
}

/** Removes something from the history of a review and its copies, by a journal entry that says so. Returns their numbers. */
export async function purge(
  action: Action,
  number: number,
  { reason, text, comment, revision }: Purge,
): Promise<number[]> {
  const { tx, caller, project } = action;
  requireRight(caller, "administer", project.name);
  const review = await tx.review(number);
  if (text && reason.includes(text))
    throw new Refusal("invalid-request", "the reason holds the text to purge, and would keep it for ever", "reword it");
  if (comment) requireComment(review, comment);
  const withoutComment: Rewrite = (event) =>
    event.type === "commented" && event.id === comment ? { ...event, body: PURGED, suggestion: undefined } : event;
  const rewrite = text ? withoutText(text) : revision ? await withoutCode(tx, review, revision) : withoutComment;
  const purged: number[] = [];
  for (const each of await withCopies(action, review)) {
    if (!(await rewriteHistory(tx, each, rewrite))) continue;
    const marked = tx.append(await tx.review(each.number), { type: "purged", reason });
    if (marked.hold) tx.append(marked, { type: "released", reason: "the review was purged" });
    purged.push(each.number);
  }
  if (purged.length === 0)
    throw new Refusal(
      "nothing-new",
      `the events of review ${number} do not hold that`,
      "for something in the code, name its revision",
    );
  tx.entry.purge = reason;
  return purged;
}
