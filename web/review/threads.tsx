// The list of a review's threads.
import type { VNode } from "preact";
import { queryOf } from "../../lib/text/paths.ts";
import { oneLine, printable, short } from "../../lib/text/wording.ts";
import type { ShownThread } from "../../lib/views/threads.ts";
import { Each } from "../parts/later.tsx";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { THREAD_FILTERS, type ReviewModel, type ThreadFilter, useReview } from "./model.ts";
import { linkTo, whereOf } from "./thread-links.ts";

const LISTED = 30;
const LABELS: Record<ThreadFilter, string> = {
  unresolved: "Unresolved",
  new: "New",
  waiting: "Your turn",
  mine: "Mine",
  drafts: "Drafts",
  all: "All",
};

export function Snippet({
  of: { body = "", suggestion, withdrawn },
  empty = "",
}: {
  of: { body?: string; suggestion?: string; withdrawn?: boolean };
  empty?: string;
}): VNode {
  const words = printable(oneLine(usePlace().prose.gist(body).slice(0, 200)));
  return <>{withdrawn ? "(withdrawn)" : words || (suggestion === undefined ? empty : "(a suggested edit)")}</>;
}

/** Someone else has the last word in an unresolved thread that the user wrote in, or on the user's own review. */
export function waitsFor(
  { review }: ReviewModel,
  { resolved, movedTo, comments }: ShownThread,
  user?: string,
): boolean {
  if (review.state !== "open" || resolved || movedTo || comments.length === 0) return false;
  const writers = comments.map(({ author }) => author.user);
  return !!user && writers.at(-1) !== user && (review.owner === user || writers.includes(user));
}

/** A thread's commit, by its place in the series, and its file. */
function Whereabouts({ thread: { anchor, now, home } }: { thread: ShownThread }): VNode {
  const { revision, commits } = useReview();
  if (!anchor) return <>the whole review</>;
  const subject = commits.find(({ id }) => id === home)?.subject;
  return (
    <>
      <code>{whereOf(now ?? anchor)}</code>
      {!home && anchor.scope === "commit" && revision.commits.length > 1 && (
        <span class="muted"> in {short(anchor.commit)}, which this revision has dropped</span>
      )}
      {home && (
        <span class="muted">
          {" "}
          in {revision.commits.indexOf(home) + 1}/{revision.commits.length} {subject}
        </span>
      )}
    </>
  );
}

function ThreadRow({ thread, isNew }: { thread: ShownThread; isNew: boolean }): VNode {
  const { comments, drafts, resolved, outdated } = thread;
  const first = comments[0];
  const last = comments.at(-1);
  return (
    <li class={resolved ? "thread-row resolved" : "thread-row"}>
      <a class="clipped" href={linkTo(useReview(), thread)}>
        <Whereabouts thread={thread} />
      </a>
      <span class="marks">
        {isNew && <span class="badge info">New</span>}
        {drafts.length > 0 && <span class="badge warn">Draft</span>}
        {outdated && <span class="badge">Outdated</span>}
        {resolved && thread.anchor && <span class="badge good">Resolved</span>}
      </span>
      <span class="clipped">
        {first && <bdi>{first.author.name}: </bdi>}
        <Snippet of={first ?? drafts[0]!.comment} />
      </span>
      {comments.length > 1 && (
        <small>
          {comments.length} comments, last by <bdi>{last!.author.name}</bdi>
        </small>
      )}
    </li>
  );
}

export function Threads(): VNode {
  const model = useReview();
  const { threads, news, threadFilter, listsAllThreads, diff, revision } = model;
  const me = useViewer().actor?.user;
  const fresh = new Set(news?.comments.map(({ thread }) => thread));
  const tests: Record<ThreadFilter, (thread: ShownThread) => boolean> = {
    unresolved: ({ resolved, comments }) => !resolved && comments.length > 0,
    new: ({ id }) => fresh.has(id),
    waiting: (thread) => waitsFor(model, thread, me),
    mine: ({ comments, drafts }) => drafts.length > 0 || comments.some(({ author }) => author.user === me),
    drafts: ({ drafts }) => drafts.length > 0,
    all: () => true,
  };
  // A remark on the whole review that asks for nothing, and has no reply, is only part of the conversation.
  const here = threads.filter(
    ({ movedTo, anchor, resolved, comments, drafts }) =>
      !movedTo && (anchor || !resolved || comments.length + drafts.length > 1),
  );
  const places = new Map(revision.commits.map((oid, at) => [oid, at]));
  const placeOf = ({ home }: ShownThread): number => places.get(home ?? "") ?? -1;
  const chosen = threadFilter ?? "unresolved";
  const listed = here.filter(tests[chosen]).sort((a, b) => placeOf(a) - placeOf(b));
  const shown = listsAllThreads ? listed : listed.slice(0, LISTED);
  const address = (threads: ThreadFilter, listed?: string): string =>
    `${queryOf({ ...diff.address, threads, listed })}#threads`;
  return (
    <section class="card" id="threads" aria-label="Threads" data-live hidden={here.length === 0}>
      <header>
        <h2 class="grow">Threads</h2>
        <nav class="filters" aria-label="Filter threads">
          {THREAD_FILTERS.map((filter) => {
            const count = here.filter(tests[filter]).length;
            return (
              (count > 0 || filter === chosen || filter === "unresolved" || (me && filter === "mine")) && (
                <a href={address(filter)} rel="nofollow" aria-current={filter === chosen ? "true" : undefined}>
                  {LABELS[filter]} <b>{count}</b>
                </a>
              )
            );
          })}
        </nav>
      </header>
      {listed.length > 0 && (
        <ul class="list">
          <Each of={shown}>{(thread) => <ThreadRow thread={thread} isNew={fresh.has(thread.id)} />}</Each>
          {shown.length < listed.length && (
            <li>
              <a href={address(chosen, "all")} rel="nofollow">
                List all {listed.length}
              </a>
            </li>
          )}
        </ul>
      )}
    </section>
  );
}
