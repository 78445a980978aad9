// What a returning reviewer has yet to read, and has yet to send.
import type { VNode } from "preact";
import { queryOf } from "../../lib/text/paths.ts";
import { listed, plural } from "../../lib/text/wording.ts";
import type { News as Facts } from "../../lib/views/news.ts";
import type { CommitPair } from "../../schemas/index.ts";
import { VoteBadge } from "../parts/badges.tsx";
import { Time } from "../parts/text.tsx";
import { useViewer } from "../viewer.ts";
import { changesOf } from "./commits.tsx";
import { nameOf, useReview } from "./model.ts";
import { linkTo, whereOf } from "./thread-links.ts";
import { Snippet, waitsFor } from "./threads.tsx";

const LISTED = 5;

function tally(pairs: CommitPair[]): string {
  const counts = new Map<string, number>();
  for (const word of pairs.flatMap(changesOf)) counts.set(word, (counts.get(word) ?? 0) + 1);
  return (
    listed([...counts].map(([word, count], at) => `${at === 0 ? plural(count, "commit") : count} ${word}`)) ||
    "no commit differs"
  );
}

function NewRevisions({ news: { revision: from, revisions } }: { news: Facts }): VNode | null {
  const { newPairs } = useReview();
  if (revisions.length === 0) return null;
  const to = revisions.at(-1)!.number;
  const isRebase = revisions.every(({ kind }) => kind === "rebase");
  const notes = revisions.filter(({ message }) => message).slice(-LISTED);
  return (
    <li class="stack tight">
      <div class="row">
        <span class="grow">
          <b>{revisions.length > 1 ? `Revisions ${from + 1} to ${to}` : `Revision ${to}`}</b>
          {isRebase ? ": rebased only" : newPairs && `: ${tally(newPairs)}`}
        </span>
        <a class="button primary" href={`${queryOf({ from, to })}#${newPairs ? "commits" : "changes"}`}>
          See what changed
        </a>
      </div>
      {notes.map(({ number, uploader, message }) => (
        <div class="clipped" title={message!.slice(0, 1000)}>
          <span class="muted">
            <bdi>{uploader.name}</bdi> on revision {number}:
          </span>{" "}
          <Snippet of={{ body: message }} />
        </div>
      ))}
    </li>
  );
}

function NewComments({ news: { comments } }: { news: Facts }): VNode | null {
  const model = useReview();
  const me = useViewer().actor!.user;
  if (comments.length === 0) return null;
  const threads = new Map(model.threads.map((thread) => [thread.id, thread]));
  const mine = new Set(
    model.threads.filter((each) => each.comments.some(({ author }) => author.user === me)).map(({ id }) => id),
  );
  // What still waits for the viewer comes first.
  const rank = (id: string): number => (threads.get(id)!.resolved ? 2 : 0) + (mine.has(id) ? 0 : 1);
  const first = comments.toSorted((a, b) => rank(a.thread) - rank(b.thread)).slice(0, LISTED);
  const replies = comments.filter(({ replyTo }) => replyTo).length;
  const counts = [
    replies > 0 && (replies === 1 ? "1 reply" : `${replies} replies`),
    comments.length > replies && plural(comments.length - replies, "comment"),
  ];
  return (
    <li class="stack tight">
      <div class="row">
        <b class="grow">{counts.filter(Boolean).join(" and ")}</b>
        {comments.length > LISTED && (
          <a href={`${queryOf({ ...model.diff.address, threads: "new" })}#threads`}>List their threads</a>
        )}
      </div>
      {first.map((comment) => {
        const thread = threads.get(comment.thread)!;
        return (
          <div class="clipped">
            <a href={linkTo(model, thread, comment.id)}>
              <bdi>{comment.author.name}</bdi>
              {thread.anchor &&
                ` on ${whereOf(thread.now ?? thread.anchor)
                  .split("/")
                  .at(-1)}`}
            </a>
            : <Snippet of={comment} empty={comment.resolved ? "(resolved)" : "(reopened)"} />
          </div>
        );
      })}
    </li>
  );
}

export function News(): VNode | null {
  const { news, review } = useReview();
  const isOwner = useViewer().actor?.user === review.owner;
  if (!news) return null;
  const since = (
    <>
      since {isOwner ? "you last worked on" : "your review of"} revision {news.revision}
    </>
  );
  if (news.revisions.length + news.comments.length + news.votes.length === 0)
    return isOwner || review.state !== "open" ? null : <p class="muted">Nothing is new {since}.</p>;
  return (
    <section class="card news" aria-label="New for you">
      <header>
        <h2 class="grow">New {since}</h2>
        <small>
          <Time at={news.at} />
        </small>
      </header>
      <ul class="list">
        <NewRevisions news={news} />
        <NewComments news={news} />
        {news.votes.length > 0 && (
          <li class="row">
            {news.votes.map((vote) => (
              <span>
                <bdi>{nameOf(review, vote.user)}</bdi> voted{" "}
                <VoteBadge vote={review.votes.find(({ user }) => user === vote.user) ?? vote} />
              </span>
            ))}
          </li>
        )}
      </ul>
    </section>
  );
}

/** Publishing ends the news, also of answers that the viewer has not read. */
export function StillWaiting(): VNode | null {
  const model = useReview();
  const me = useViewer().actor?.user;
  const fresh = new Set(model.news?.comments.map(({ thread }) => thread));
  const waiting = model.threads.filter((thread) => waitsFor(model, thread, me));
  if (waiting.every(({ id }) => fresh.has(id))) return null;
  return (
    <p class="note info">
      It is still your turn in{" "}
      <a href={`${queryOf({ ...model.diff.address, threads: "waiting" })}#threads`}>
        {plural(waiting.length, "thread")}
      </a>
      .
    </p>
  );
}

export function Unsent(): VNode | null {
  const { drafts, summary, diff } = useReview();
  if (drafts.length === 0 && !summary) return null;
  return (
    <p class="note warn">
      You have not published{" "}
      {drafts.length > 0 && (
        <a href={`${queryOf({ ...diff.address, threads: "drafts" })}#threads`}>{plural(drafts.length, "draft")}</a>
      )}
      {summary && `${drafts.length > 0 ? " and " : ""}your summary`}. <a href="#publish">Finish your review</a>
    </p>
  );
}
