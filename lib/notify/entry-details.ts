import type { Event, RefChange, Status } from "../../schemas/index.ts";
import { readCommit } from "../git/commits.ts";
import { commitsBetween } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import type { ReviewIndex } from "../index/review-index.ts";
import { LIMITS } from "../limits.ts";
import { log } from "../log.ts";
import { Lru } from "../lru.ts";
import { hasCode } from "../refusal.ts";
import { applyEvent, openedReview } from "../review/fold.ts";
import { latest, type Review } from "../review/review.ts";
import { silencedActions } from "../review/silence.ts";
import { defaultBranch, type Project, type ReadableProject } from "../site/project.ts";
import type { Entry } from "../store/journal.ts";
import { CI_NOTES_REF, isCodeRef, JOURNAL_REF, metaRef, targetRef } from "../store/layout.ts";
import { notedCommits, readStatuses, viewOf } from "../store/notes.ts";
import { readReview, readReviewAt } from "../store/reviews.ts";

export interface Check extends Status {
  commit: string;
  context: string;
}

/** What one entry did to one review. */
export interface Part {
  /** As the entry left it, less what has been hidden or purged since. */
  review: Review;
  before: Review | undefined;
  events: Event[];
  checks: Check[];
  paths: string[];
}

export interface Gain extends RefChange {
  /** What the ref gained, oldest first. One more than `LIMITS.mailedCommits` stands for any number. */
  commits: string[];
  forced: boolean;
}

export interface Move extends Gain {
  /** Whether reviews' landings moved it, rather than a push. */
  landing: boolean;
  paths: string[];
}

/** One journal entry with all that its messages need. */
export interface EntryDetails {
  project: Project;
  entry: Entry;
  parts: Part[];
  moves: Move[];
  checks: Check[];
}

export const hasFailed = ({ state }: Status): boolean => state === "failure" || state === "error";

/** A queue builds its commits again whenever one ahead fails. Programs are told of that, and people are spared it. */
export const isNews = ({ events }: Part): boolean =>
  events.some(({ type }) => type !== "staged" && type !== "unstaged");

export function reviewAfter(review: Review, count: number): Review {
  if (count >= review.events.length) return review;
  const then = openedReview(review.events[0] as Parameters<typeof openedReview>[0]);
  for (const event of review.events.slice(1, count)) applyEvent(then, event);
  return then;
}

/** Commits can have been purged since, and a tag can point to something else. */
export async function hasCommits(repo: Repository, ...oids: (string | null)[]): Promise<boolean> {
  const found = await Promise.all(oids.filter((oid) => oid !== null).map((oid) => repo.objects.info(oid)));
  return found.every((object) => object?.type === "commit");
}

/** The journal moves a moment before the refs that it names. */
async function reviewNow(repo: Repository, number: number, { refs }: Entry): Promise<Review> {
  const change = refs.find(({ ref }) => ref === metaRef(number));
  const isBehind = change?.new && repo.refs.read(change.ref) === change.old;
  return isBehind ? readReviewAt(repo, number, change.new!) : readReview(repo, number);
}

/** Whether no one is to hear any more of what an entry did to a review. The entry that hid it tells of its end. */
function isSpam(review: Review, entry: Entry): boolean {
  const isRemoval = review.events.some(({ type, at }) => type === "silenced" && at === entry.at);
  return !isRemoval && (!!review.hidden || silencedActions(review)(entry));
}

async function pathsBetween(repo: Repository, from: string | null, to: string): Promise<string[]> {
  if (!(await hasCommits(repo, from, to))) return [];
  const changes = await listChanges(repo, await treeOf(repo, from), await treeOf(repo, to), { count: false });
  return changes.map(({ path }) => path);
}

async function checksOf({ repo }: Project, { refs, at }: Entry): Promise<Check[]> {
  const change = refs.find(({ ref }) => ref === CI_NOTES_REF);
  const notes = change?.new ? await pathsBetween(repo, change.old, change.new) : [];
  const lists = notedCommits(notes).map(async (commit) => {
    const statuses = Object.entries(await readStatuses({ repo, ref: () => change!.new }, commit));
    // The journal moves a moment before the notes. Once they have followed, a status that they lack was removed as spam.
    const isBehind = repo.refs.read(CI_NOTES_REF) === change!.old;
    const standing = isBehind ? undefined : await readStatuses(viewOf(repo), commit);
    return statuses
      .filter(([context, status]) => status.at === at && (!standing || Object.hasOwn(standing, context)))
      .map(([context, status]) => ({ ...status, commit, context }));
  });
  return (await Promise.all(lists)).flat();
}

/** `start` is the commit from which its changes count, if it has any. */
export async function gainOf(project: ReadableProject, change: RefChange): Promise<Gain & { start?: string | null }> {
  const { repo } = project;
  if (!change.new || change.ref.startsWith("refs/tags/") || !(await hasCommits(repo, change.old, change.new)))
    return { ...change, commits: [], forced: false };
  const trunk = targetRef(defaultBranch(project));
  const known = change.old ?? (change.ref === trunk ? null : repo.refs.read(trunk));
  const commits = await commitsBetween(repo, [known], change.new, LIMITS.mailedCommits + 1);
  const start = commits[0] ? ((await readCommit(repo, commits[0])).parents[0] ?? null) : change.new;
  const forced =
    !!change.old && start !== change.old && (await commitsBetween(repo, [change.new], change.old, 1)).length > 0;
  return { ...change, commits, forced, start: change.old ?? start };
}

async function moveOf(project: Project, change: RefChange, parts: Part[]): Promise<Move> {
  const landing = parts.some(
    ({ review, events }) =>
      targetRef(review.target) === change.ref &&
      events.some((each) => each.type === "landed" && each.method !== "push"),
  );
  const { start, ...gain } = await gainOf(project, change);
  return { ...gain, landing, paths: start === undefined ? [] : await pathsBetween(project.repo, start, change.new!) };
}

/** Reads entries for every channel. It keeps each for a moment, since a thousand recipients may ask for the same. */
export class EntryDetailsCache {
  private readonly kept = new Lru<{ details: Promise<EntryDetails>; tip: string | null }>(100);

  constructor(private readonly index: ReviewIndex) {}

  of(project: Project, entry: Entry): Promise<EntryDetails> {
    // Any later entry may have hidden or purged something.
    const tip = project.repo.refs.read(JOURNAL_REF);
    const known = this.kept.get(entry.oid);
    if (known?.tip === tip) return known.details;
    const details = this.read(project, entry);
    details.catch(() => this.kept.set(entry.oid, { details, tip: "" }));
    return this.kept.set(entry.oid, { details, tip }).details;
  }

  private async read(project: Project, entry: Entry): Promise<EntryDetails> {
    const checks = await checksOf(project, entry);
    const ranges = new Map((entry.reviews ?? []).map((range) => [range.number, range]));
    const parts: Part[] = [];
    for (const number of new Set([...ranges.keys(), ...(await this.reviewsOf(project, checks))])) {
      const now = await reviewNow(project.repo, number, entry).catch((error: unknown) => {
        if (!hasCode(error, "damaged", "not-found")) throw error;
        log.error("no one is told of a review", { project: project.name, review: number, error });
      });
      if (!now || isSpam(now, entry)) continue;
      const earlier = now.events.findLastIndex(({ at }) => at <= entry.at) + 1;
      const { first, last } = ranges.get(number) ?? { first: earlier + 1, last: earlier };
      if (last < 2) continue;
      const review = reviewAfter(now, last);
      const { base, head, commits } = latest(review);
      const events = now.events.slice(first - 1, last) as Event[];
      const own = checks.filter(({ commit, state }) => commits.includes(commit) && state !== "pending");
      if (events.length + own.length === 0) continue;
      const before = first > 2 ? reviewAfter(now, first - 1) : undefined;
      parts.push({ review, before, events, checks: own, paths: await pathsBetween(project.repo, base, head) });
    }
    const moves: Move[] = [];
    for (const change of entry.refs.filter(({ ref }) => isCodeRef(ref)))
      moves.push(await moveOf(project, change, parts));
    return { project, entry, parts, moves, checks };
  }

  private async reviewsOf(project: Project, checks: Check[]): Promise<number[]> {
    const ended = checks.filter(({ state }) => state !== "pending");
    if (ended.length > 0) await this.index.sync(project);
    const sql =
      "SELECT number FROM facets CROSS JOIN reviews ON id = review WHERE key = 'commit' AND value = ? AND project = ?";
    return ended.flatMap(({ commit }) =>
      this.index.db.all<{ number: number }>(sql, commit, project.name).map(({ number }) => number),
    );
  }
}
