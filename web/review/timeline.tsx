import type { VNode } from "preact";
import { queryOf } from "../../lib/text/paths.ts";
import { oneLine } from "../../lib/text/wording.ts";
import type { Event } from "../../schemas/index.ts";
import { VoteBadge } from "../parts/badges.tsx";
import { Each, Later } from "../parts/later.tsx";
import { Markdown, Person, Time } from "../parts/text.tsx";
import { type ReviewModel, useReview } from "./model.ts";
import { ThreadBox, whereOf } from "./thread.tsx";

const TONES: Record<string, string> = { revised: "info", landed: "done", abandoned: "bad", held: "good" };

function Happening({
  entry: { summary, text, ...entry },
  thread,
}: {
  entry: ReviewModel["timeline"]["entries"][number];
  /** Of a comment. */
  thread?: ReviewModel["threads"][number];
}): VNode {
  const { review } = useReview();
  const event = entry.event as Event;
  const what =
    event.type === "commented" ? (
      <span class="grow clipped">
        <a href={`#c-${encodeURIComponent(event.id)}`}>
          {event.replyTo ? "replied" : "commented"}
          {thread?.anchor && ` on ${whereOf(thread.anchor).split("/").at(-1)}`}
        </a>
        {thread?.id === event.id && !thread.resolved && (
          <>
            {" "}
            <span class="badge warn">Unresolved</span>
          </>
        )}{" "}
        <span class="muted">{oneLine(text.slice(0, 200))}</span>
      </span>
    ) : (
      <span class="grow">
        {event.type === "opened"
          ? "opened this review"
          : event.type === "voted" && event.value !== 0
            ? `voted on revision ${event.revision}`
            : summary}{" "}
        {event.type === "voted" && event.value !== 0 && (
          <VoteBadge
            vote={{
              ...event,
              user: event.actor.user,
              stale: !review.votes.some(
                ({ user, at, stale }) => user === event.actor.user && at === event.at && !stale,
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
      {text && !["opened", "edited", "commented"].includes(event.type) && <Markdown text={text} />}
    </li>
  );
}

/** Each thread is on the page once: in the diff if its file is there, and otherwise here. */
export function Timeline(): VNode {
  const { timeline, threads, diff } = useReview();
  const inDiff = new Set(diff.files.flatMap((file) => file.threads.map(({ id }) => id)));
  const byComment = new Map(threads.flatMap((thread) => thread.comments.map(({ id }) => [id, thread] as const)));
  const started = new Set(timeline.entries.map(({ event }) => (event as { id?: string }).id));
  const boxed = (thread: (typeof threads)[number]): VNode => (
    <li class="neutral">
      <Later>{() => <ThreadBox thread={thread} quoted />}</Later>
    </li>
  );
  const rest = threads.filter((thread) => !inDiff.has(thread.id) && !started.has(thread.id));
  const stillMatters = ({ resolved, drafts, comments }: (typeof threads)[number]): boolean =>
    !resolved || drafts.length > 0 || comments.some(({ id }) => started.has(id));
  return (
    <section class="stack" id="timeline" aria-label="Timeline" data-live>
      <h2>Timeline</h2>
      <ol class="timeline">
        {timeline.skipped > 0 && (
          <li class="neutral">
            <a href={`${queryOf({ ...diff.address, history: "all" })}#timeline`}>
              Show {timeline.skipped} earlier events
            </a>
          </li>
        )}
        {rest.filter((thread) => thread.comments.length > 0 && stillMatters(thread)).map(boxed)}
        <Each of={timeline.entries}>
          {(entry) => {
            const event = entry.event as Event;
            const thread = event.type === "commented" ? byComment.get(event.id) : undefined;
            return thread && event.type === "commented" && thread.id === event.id && !inDiff.has(thread.id) ? (
              boxed(thread)
            ) : (
              <Happening entry={entry} thread={thread} />
            );
          }}
        </Each>
        {rest.filter(({ comments }) => comments.length === 0).map(boxed)}
      </ol>
    </section>
  );
}
