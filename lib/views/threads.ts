import type { Anchor, CommentView, Draft, Revision } from "../../schemas/index.ts";
import { type Placement, placeInSpan, placeOnRevision } from "../diff/anchors.ts";
import { counterpart } from "../diff/likeness.ts";
import type { Span } from "../diff/span.ts";
import { homeOfThread } from "../diff/thread-commits.ts";
import type { Repository } from "../git/repository.ts";
import { type Comment, MESSAGE_PATH, type Review, revisionOf, type Thread } from "../review/review.ts";
import { mapInSlices } from "../slices.ts";
import { quoteOf } from "./comments.ts";
import { fileKey } from "./diff-window.ts";

/** A thread with the viewer's unpublished part. One that is only a draft has no comments. */
export interface ShownThread extends Thread {
  comments: Comment[];
  drafts: Draft[];
  /** Where it belongs in the diff on show, if anywhere. */
  place?: Placement;
  /** Where it is in the revision on show, whatever part of that the diff has. */
  now?: Placement;
  /** Names its file in an address. */
  fileKey?: string;
  /** Its commit, in a revision of several. */
  home?: string;
  /** Its lines are gone from the revision on show. */
  outdated: boolean;
  quote?: CommentView["quote"];
}

/** The diff on show: a revision, one commit of it, or its change since another. */
export interface Showing {
  to: number;
  from?: number;
  commit?: string;
  span: Span;
}

/** In a longer revision, a thread on the whole diff is not traced to a commit. */
const TRACED_COMMITS = 200;

async function commitOf(repo: Repository, anchor: Anchor, revision: Revision): Promise<string | undefined> {
  const { commits } = revision;
  if (commits.length === 1) return undefined;
  if (anchor.scope === "commit") return counterpart(repo, anchor.commit, commits);
  return commits.length <= TRACED_COMMITS ? homeOfThread(repo, anchor, revision) : undefined;
}

/** Lines that are gone cannot be traced, so such a thread goes with the commit that had them when it was written. */
async function commitOfOutdated(
  repo: Repository,
  anchor: Anchor,
  written: Revision,
  shown: Revision,
): Promise<string | undefined> {
  const first = shown.commits.length > 1 && (await commitOf(repo, anchor, written));
  return first ? counterpart(repo, first, shown.commits) : undefined;
}

async function locate(
  repo: Repository,
  review: Review,
  anchor: Anchor,
  { to, from, commit, span }: Showing,
): Promise<Pick<ShownThread, "place" | "now" | "outdated">> {
  const home = await placeOnRevision(repo, anchor, revisionOf(review, to));
  const ownCommit = anchor.scope === "commit" || anchor.path === MESSAGE_PATH;
  const elsewhere = commit ? ownCommit && home.commit !== commit : anchor.path === MESSAGE_PATH;
  if (home.outdated || elsewhere || (from && anchor.side === "old")) return { outdated: home.outdated, now: home };
  const place = await placeInSpan(repo, anchor, span);
  return { outdated: false, now: home, place: place.outdated ? undefined : place };
}

/** Every thread of a review in the order started, and then the drafts that would start one. */
export function shownThreads(
  repo: Repository,
  review: Review,
  drafts: Draft[],
  showing: Showing,
): Promise<ShownThread[]> {
  const threads = new Map<string, ShownThread>();
  for (const thread of review.threads.values())
    threads.set(thread.id, { ...thread, comments: [], drafts: [], outdated: false });
  for (const comment of review.comments.values()) threads.get(comment.thread)!.comments.push(comment);
  for (const draft of drafts) {
    const { id, revision, anchor, comment } = draft;
    const parent = threads.get(review.comments.get(comment.replyTo ?? "")?.thread ?? "");
    if (parent) parent.drafts.push(draft);
    else threads.set(id, { id, revision, anchor, resolved: false, comments: [], drafts: [draft], outdated: false });
  }
  return mapInSlices([...threads.values()], async (thread) => {
    const { anchor, movedTo } = thread;
    if (!anchor || movedTo) return thread;
    const shown = revisionOf(review, showing.to);
    const located = await locate(repo, review, anchor, showing);
    const earlier =
      located.outdated && (await commitOfOutdated(repo, anchor, revisionOf(review, thread.revision), shown));
    const home = earlier || (await commitOf(repo, anchor, shown));
    return {
      ...thread,
      ...located,
      fileKey: fileKey((located.place ?? located.now!).path),
      home,
      quote: await quoteOf(repo, anchor),
    };
  });
}
