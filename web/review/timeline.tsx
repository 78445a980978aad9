import type { VNode } from "preact";
import { isBot } from "../../lib/text/bots.ts";
import { queryOf } from "../../lib/text/paths.ts";
import { plural } from "../../lib/text/wording.ts";
import type { ShownThread } from "../../lib/views/threads.ts";
import type { Event, Revised } from "../../schemas/index.ts";
import { VoteBadge } from "../parts/badges.tsx";
import { Each, Later } from "../parts/later.tsx";
import { Markdown, Person, Time } from "../parts/text.tsx";
import { type ReviewModel, useReview } from "./model.ts";
import { isInDiff, linkTo, whereOf } from "./thread-links.ts";
import { ThreadBox } from "./thread.tsx";
import { Snippet } from "./threads.tsx";

/** Fewer events than `least` are not worth a fold, and at most `most` are outside it. */
const UNFOLDED = { least: 5, most: 25 };

const TONES: Record<string, string> = { revised: "info", landed: "done", abandoned: "bad", held: "good" };

function Happening({
  entry: { summary, text, ...entry },
  thread,
}: {
  entry: ReviewModel["timeline"]["entries"][number];
  /** Of a comment. */
  thread?: ShownThread;
}): VNode {
  const model = useReview();
  const { review } = model;
  const event = entry.event as Event;
  const now = event.type === "commented" ? thread?.comments.find(({ id }) => id === event.id) : undefined;
  const what =
    event.type === "commented" ? (
      <span class="grow clipped">
        <a href={thread && linkTo(model, thread, event.id)}>
          {event.replyTo ? "replied" : "commented"}
          {thread?.anchor && ` on ${whereOf(thread.anchor).split("/").at(-1)}`}
        </a>
        {thread?.id === event.id && !thread.resolved && (
          <>
            {" "}
            <span class="badge warn">Unresolved</span>
          </>
        )}{" "}
        <span class="muted">
          <Snippet of={now ?? { body: text }} />
        </span>
      </span>
    ) : (
      <span class="grow">
        {event.type === "opened" ? (
          "opened this review"
        ) : event.type === "corrected" ? (
          <a href={thread && linkTo(model, thread, event.id)}>{event.withdrawn ? "withdrew" : "corrected"} a comment</a>
        ) : event.type === "voted" && event.value !== 0 ? (
          `voted on revision ${event.revision}`
        ) : (
          summary
        )}{" "}
        {event.type === "voted" && event.value !== 0 && (
          <VoteBadge
            vote={{
              ...event,
              user: event.actor.user,
              stale: !review.votes.some(
                ({ user, account = user, at, stale }) => account === event.actor.user && at === event.at && !stale,
              ),
            }}
          />
        )}
        {event.type === "revised" && (
          <a href={`${queryOf({ to: event.revision, from: event.revision - 1 || undefined })}#changes`}>
            {event.revision > 1 ? "What changed" : "View"}
          </a>
        )}
      </span>
    );
  return (
    <li class={TONES[event.type] ?? "neutral"}>
      <div class="row">
        <Person {...((event.type === "commented" && event.origin?.author) || event.actor)} />
        {what}
        <small>
          <Time at={event.at} />
        </small>
      </div>
      {text && !["opened", "edited", "commented", "corrected", "backport-failed"].includes(event.type) && (
        <Markdown text={text} />
      )}
    </li>
  );
}

/** A thread on code takes one line until it is opened. */
function Boxed({ thread }: { thread: ShownThread }): VNode {
  const { sought, news } = useReview();
  const { id, anchor, comments, drafts, resolved, outdated } = thread;
  const box = <Later>{() => <ThreadBox thread={thread} quoted />}</Later>;
  const isNew = news?.comments.some((comment) => comment.thread === id);
  return (
    <li class="neutral">
      {anchor ? (
        <details id={`t-${id}`} open={id === sought || drafts.length > 0}>
          <summary class="clipped">
            <b>
              <bdi>{comments[0]?.author.name ?? "You"}</bdi>
            </b>{" "}
            on {whereOf(anchor).split("/").at(-1)}{" "}
            {!resolved && comments.length > 0 && <span class="badge warn">Unresolved</span>}{" "}
            {isNew && <span class="badge info">New</span>} {outdated && <span class="badge">Outdated</span>}{" "}
            <span class="muted">
              <Snippet of={comments[0] ?? drafts[0]!.comment} />
            </span>
          </summary>
          {box}
        </details>
      ) : (
        box
      )}
    </li>
  );
}

interface Item {
  node: VNode;
  /** It holds the thread that the address names. */
  isSought?: boolean;
  run?: { key: string; least: number; label: (count: number) => string };
}

function Fold({ id, label, items }: { id: string; label: string; items: Item[] }): VNode {
  const { timeline } = useReview();
  const isOpen = (id === "earlier" && timeline.isWhole) || items.some(({ isSought }) => isSought);
  return (
    <li class="neutral">
      <details id={id} open={isOpen}>
        <summary class="muted">{label}</summary>
        <ol class="timeline">
          <Each of={items}>{({ node }) => node}</Each>
        </ol>
      </details>
    </li>
  );
}

/** Folds neighbours of one kind, if there are enough of them. */
function withRunsFolded(items: Item[], prefix: string): Item[] {
  const runs: Item[][] = [];
  for (const item of items) {
    if (item.run && item.run.key === runs.at(-1)?.[0]!.run?.key) runs.at(-1)!.push(item);
    else runs.push([item]);
  }
  return runs.flatMap((all, at) => {
    const { run } = all[0]!;
    if (!run || all.length < run.least) return all;
    const node = <Fold id={`${prefix}-${at}`} label={run.label(all.length)} items={all} />;
    return { node, isSought: all.some(({ isSought }) => isSought) };
  });
}

function runOf(event: Event, thread?: ShownThread): Item["run"] {
  const { actor, at, type } = event;
  if (isBot(actor) && ["commented", "voted", "reviewers-changed"].includes(type) && (thread?.comments.length ?? 0) < 2)
    return { key: "bots", least: 1, label: (count) => `${plural(count, "message")} from bots` };
  if (type !== "commented" || !thread?.anchor) return undefined;
  return {
    key: `${actor.user} ${at}`,
    least: UNFOLDED.least,
    label: (count) => `${actor.name} wrote ${count} comments on the code`,
  };
}

/** What came before the latest revision, and before the viewer's last review, is folded. */
export function Timeline(): VNode {
  const model = useReview();
  const { timeline, threads, diff, news, sought } = model;
  const { entries, skipped } = timeline;
  const byComment = new Map(threads.flatMap((thread) => thread.comments.map(({ id }) => [id, thread] as const)));
  const boxed = new Set<string>();
  const mentioned = new Set<ShownThread>();
  const items = entries.map((entry): Item => {
    const event = entry.event as Event;
    const thread = event.type === "commented" || event.type === "corrected" ? byComment.get(event.id) : undefined;
    const run = runOf(event, thread);
    if (thread) mentioned.add(thread);
    if (
      !thread ||
      event.type !== "commented" ||
      thread.id !== event.id ||
      isInDiff(model, thread) ||
      boxed.has(thread.id)
    )
      return { node: <Happening entry={entry} thread={thread} />, run };
    boxed.add(thread.id);
    return { node: <Boxed thread={thread} />, isSought: thread.id === sought, run };
  });
  const rest = threads
    .filter((thread) => !isInDiff(model, thread) && !boxed.has(thread.id))
    .filter((thread) => !thread.resolved || thread.drafts.length > 0 || mentioned.has(thread) || thread.id === sought);
  const itemOf = (thread: ShownThread): Item => ({ node: <Boxed thread={thread} />, isSought: thread.id === sought });
  const lastPush = entries.findLastIndex(({ event }) => event.type === "revised");
  const start = Math.max(0, Math.min(lastPush, news ? news.since - skipped : Infinity), entries.length - UNFOLDED.most);
  const cut = start + skipped < UNFOLDED.least ? 0 : start;
  const all: Item[] =
    skipped > 0
      ? [
          {
            node: (
              <li class="neutral">
                <a href={`${queryOf({ ...diff.address, history: "all" })}#timeline`}>Show {skipped} earlier events</a>
              </li>
            ),
          },
        ]
      : [];
  const earlier = [...all, ...rest.filter(({ comments }) => comments.length > 0).map(itemOf), ...items.slice(0, cut)];
  const upTo = entries.slice(0, cut).findLast(({ event }) => event.type === "revised")?.event as Revised | undefined;
  const label = `${plural(skipped + cut, "earlier event")}${upTo ? `, up to revision ${upTo.revision}` : ""}`;
  const shown = [
    ...withRunsFolded(items.slice(cut), "later"),
    ...rest.filter(({ comments }) => comments.length === 0).map(itemOf),
  ];
  return (
    <section class="card" id="timeline" aria-label="Conversation" data-live>
      <header>
        <h2>Conversation</h2>
      </header>
      <div class="padded">
        <ol class="timeline">
          {earlier.length > 0 && <Fold id="earlier" label={label} items={withRunsFolded(earlier, "earlier")} />}
          <Each of={shown}>{({ node }) => node}</Each>
        </ol>
      </div>
    </section>
  );
}
