import type { SilenceReport } from "../../../schemas/index.ts";
import { OPERATOR, type User } from "../../access/caller.ts";
import { act } from "../../actions/act.ts";
import { removeStatuses, silence } from "../../actions/silence.ts";
import { dropCheckItems, dropSpamItems } from "../../notify/inbox.ts";
import { messageOf } from "../../refusal.ts";
import { latest, type Review } from "../../review/review.ts";
import { hasWordsOf } from "../../review/silence.ts";
import type { Project } from "../../site/project.ts";
import { CI_NOTES_REF } from "../../store/layout.ts";
import { notedCommits, readStatuses, viewOf } from "../../store/notes.ts";
import { listMetas, readReview, readReviewAt } from "../../store/reviews.ts";
import type { Transaction } from "../../store/transaction.ts";

/** Read at once, or written in one transaction: few enough that other writers get their turn. */
const BATCH = 100;

/** One project's part of silencing a user. It adds to `report` as each transaction becomes durable. */
export interface Sweep {
  project: Project;
  caller: User;
  user: string;
  report: SilenceReport;
}

function* batches<T>(items: T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += BATCH) yield items.slice(at, at + BATCH);
}

/** Those that pass a test. One that cannot be read is reported, and holds up no other. */
async function passing<T>({ project, report }: Sweep, items: T[], test: (item: T) => Promise<boolean>): Promise<T[]> {
  const found: T[] = [];
  const failed = (error: unknown): boolean => {
    report.failures.push({ project: project.name, error: messageOf(error) });
    return false;
  };
  for (const batch of batches(items)) {
    const answers = await Promise.all(batch.map((item) => test(item).catch(failed)));
    found.push(...batch.filter((_, at) => answers[at]));
  }
  return found;
}

/** Tells no one, and is taken by a full review and by an archived project. */
function quietly<T>({ project, caller }: Sweep, work: (tx: Transaction) => Promise<T>): Promise<T> {
  return project.store.transact(caller.actor, (tx) => {
    tx.entry.quiet = true;
    tx.isUnlimited = true;
    return work(tx);
  });
}

function noteCode({ project, user, report }: Sweep, review: Review): void {
  const place = { project: project.name, review: review.number };
  const revisions = review.revisions.filter(({ uploader }) => uploader.user === user).map(({ number }) => number);
  if (revisions.length === 0) return;
  const hasLanded = review.state === "merged" && revisions.includes(latest(review).number);
  report.remains.push({ ...place, revisions, state: review.hidden ? "hidden" : hasLanded ? "landed" : "shown" });
}

/** Reads every review, since the index knows neither who tagged or edited one nor of those that it has yet to read. */
async function silenceReviews(sweep: Sweep): Promise<void> {
  const { project, user, report } = sweep;
  const fresh = new Set<number>();
  const involved = await passing(sweep, [...(await listMetas(project.repo))], async ([number, meta]) => {
    const review = await readReviewAt(project.repo, number, meta, { keep: false });
    if (hasWordsOf(user, review)) fresh.add(number);
    return fresh.has(number) || review.events.some(({ actor }) => actor.user === user);
  });
  for (const numbers of batches(involved.map(([number]) => number))) {
    const done = await quietly(sweep, async (tx) => {
      const results = [];
      for (const number of numbers) if (fresh.has(number)) results.push(await silence(tx, number, user));
      return results.filter((result) => !!result);
    });
    for (const { comments, votes, isOwn } of done) {
      report.counts.comments += comments;
      report.counts.votes += votes;
      report.counts[isOwn ? "reviews" : "otherReviews"]++;
    }
    // Also for those that an earlier run silenced, which may have been cut off before this.
    const reviews = await Promise.all(numbers.map((number) => readReview(project.repo, number)));
    report.counts.inboxItems += dropSpamItems(project, reviews);
    for (const review of reviews) noteCode(sweep, review);
  }
}

async function silenceStatuses(sweep: Sweep): Promise<void> {
  const { project, user, report } = sweep;
  const notes = project.repo.refs.read(CI_NOTES_REF);
  const paths = notes ? await project.repo.lines(["ls-tree", "-r", "--name-only", notes]) : [];
  const commits = await passing(sweep, notedCommits(paths), async (commit) =>
    Object.values(await readStatuses(viewOf(project.repo), commit)).some(({ actor }) => actor.user === user),
  );
  if (commits.length === 0) return;
  const times = await quietly(sweep, (tx) => removeStatuses(tx, commits, user));
  report.counts.statuses += times.length;
  report.counts.inboxItems += dropCheckItems(project, times);
}

export async function silenceInProject(sweep: Sweep): Promise<void> {
  const { project, caller } = sweep;
  // Waits for a write that the user began before their account was disabled.
  await project.store.recover();
  await silenceReviews(sweep);
  await silenceStatuses(sweep);
  // What waited in a queue behind their reviews or accepts moves on in an entry of its own, of which people are told.
  if (!(await project.isArchived()))
    await act({ project, caller: { ...OPERATOR, actor: caller.actor } }, async () => undefined);
}
