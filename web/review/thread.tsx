import type { VNode } from "preact";
import { queryOf, reviewPath } from "../../lib/text/paths.ts";
import { plural, printable } from "../../lib/text/wording.ts";
import type { Comment } from "../../lib/review/review.ts";
import type { ShownThread } from "../../lib/views/threads.ts";
import type { Draft } from "../../schemas/index.ts";
import { Form } from "../parts/form.tsx";
import { Each } from "../parts/later.tsx";
import { Markdown, Person, Time } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { Correction, EditDraft } from "./composer.tsx";
import { useReview } from "./model.ts";
import { ThreadFoot } from "./thread-foot.tsx";
import { whereOf } from "./thread-links.ts";
import { Snippet } from "./threads.tsx";
import { Menu, Verb } from "./verb.tsx";

const SHOWN_VERSIONS = 10;
/** A browser takes long over each form. With more threads than this, each gets its forms when they are asked for. */
const CROWD = 60;

/** Lines at either end that the suggestion leaves alone are shown once, without colour. */
function SuggestedEdit({ thread, text }: { thread: ShownThread; text: string }): VNode {
  const { line: first = 0, endLine: last = first } = thread.anchor ?? {};
  const before = (thread.quote ?? []).filter(({ line }) => line >= first).map((each) => each.text);
  const unquoted = last - first + 1 - before.length;
  const after = text === "" ? [] : text.replace(/\r?\n$/, "").split(/\r?\n/);
  const most = Math.min(before.length, after.length);
  let head = 0;
  while (head < most && before[head] === after[head]) head++;
  let tail = 0;
  while (unquoted === 0 && head + tail < most && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  const shown = (lines: string[], kind: string): VNode[] =>
    lines.map((line) => <div class={`code ${kind}`}>{printable(line)}</div>);
  return (
    <div class="excerpt suggested">
      <small>Suggested edit</small>
      {shown(after.slice(0, head), "context")}
      {shown(before.slice(head, before.length - tail), "removed")}
      {unquoted > 0 && (
        <div class="code removed">
          … and {plural(unquoted, "more line")}, up to line {last}
        </div>
      )}
      {shown(after.slice(head, after.length - tail), "added")}
      {shown(after.slice(after.length - tail), "context")}
    </div>
  );
}

export const isApplicable = ({ outdated, resolved, movedTo }: ShownThread): boolean =>
  !outdated && !resolved && !movedTo;

function EarlierTexts({ comment: { editedAt, withdrawn, earlier = [] } }: { comment: Comment }): VNode {
  const mark = (
    <>
      {withdrawn ? "Withdrawn" : "Edited"} <Time at={editedAt!} />
    </>
  );
  if (earlier.length === 0) return <small>{mark}</small>;
  return (
    <details class="earlier">
      <summary class="faint">{mark}</summary>
      {earlier.slice(-SHOWN_VERSIONS).map(({ body, at }) => (
        <article>
          <small>
            Written <Time at={at} />
          </small>
          <Markdown text={body} />
        </article>
      ))}
    </details>
  );
}

function Published({ comment, thread, isLean }: { comment: Comment; thread: ShownThread; isLean: boolean }): VNode {
  const { review, may, revision, news } = useReview();
  const { mayAdminister } = usePlace();
  const { id, author, at, body, suggestion, resolved } = comment;
  const isCorrectable =
    may.submit && author.user === useViewer().actor?.user && !comment.hidden && !comment.withdrawn && !comment.applied;
  const applies =
    may.steward && review.state === "open" && isApplicable(thread) && revision.number === review.revisions.length;
  return (
    <article class="comment stack tight" id={`c-${id}`}>
      <div class="row">
        <Person {...author} />
        <a class="muted" href={`${queryOf({ to: comment.revision, comment: id })}#c-${encodeURIComponent(id)}`}>
          <Time at={at} />
        </a>
        {news?.comments.includes(comment) && <span class="badge info">New</span>}
        {comment.revision !== revision.number && <small>on revision {comment.revision}</small>}
        {comment.replyTo && resolved !== undefined && !body && !comment.withdrawn && (
          <small>{resolved ? "resolved" : "reopened"} the thread</small>
        )}
        {mayAdminister && !isLean && !comment.hidden && (
          <div class="end">
            <Menu label="Hide" look="faint">
              <Verb verb="hide" values={{ id }} label="Hide this comment">
                <p>It leaves every view for good, but stays in git.</p>
              </Verb>
            </Menu>
          </div>
        )}
      </div>
      {body && <Markdown text={body} />}
      {suggestion !== undefined && <SuggestedEdit thread={thread} text={suggestion} />}
      {suggestion !== undefined && applies && !isLean && (
        <Verb verb="apply" values={{ suggestions: id }} label="Apply as a new revision" />
      )}
      {comment.editedAt && !comment.hidden && <EarlierTexts comment={comment} />}
      {isCorrectable && !isLean && (body || suggestion !== undefined) && (
        <details class="writing correcting">
          <summary class="faint">Correct or withdraw</summary>
          <Correction comment={comment} />
        </details>
      )}
    </article>
  );
}

function Unpublished({ draft, thread }: { draft: Draft; thread: ShownThread }): VNode {
  const { body, suggestion, resolved } = draft.comment;
  return (
    <article class="comment draft stack tight" id={`c-${draft.id}`}>
      <div class="row">
        <span class="badge warn">Draft</span>
        <small class="grow">
          Only you see this.{resolved !== undefined && ` It ${resolved ? "resolves" : "reopens"} the thread.`}
        </small>
        <Form action={`${useReview().path}/comments`} inPlace values={{ id: draft.id, do: "discard" }}>
          <button class="link">Discard</button>
        </Form>
      </div>
      {body && <Markdown text={body} />}
      {suggestion !== undefined && <SuggestedEdit thread={thread} text={suggestion} />}
      {draft.widened && (
        <p class="note warn">
          You changed the range of lines, so this is kept as a draft. Check the suggestion before you publish it.
        </p>
      )}
      <details class="writing">
        <summary>Edit</summary>
        <EditDraft draft={draft} thread={thread} />
      </details>
    </article>
  );
}

/** `quoted` is for a thread away from its lines, which then brings them along. */
export function ThreadBox({ thread, quoted }: { thread: ShownThread; quoted: boolean }): VNode {
  const { review, threads, sought } = useReview();
  const { id, anchor, comments, drafts, resolved, quote, movedTo } = thread;
  const first = comments[0];
  const project = usePlace().name;
  const written =
    anchor &&
    queryOf({
      to: thread.revision,
      commit:
        anchor.scope === "commit" && review.revisions[thread.revision - 1]?.commits.includes(anchor.commit)
          ? anchor.commit
          : undefined,
      comment: id,
    });
  // Of a resolved thread, the last word is enough at first.
  const settled = resolved && drafts.length === 0 ? comments.slice(0, -1) : [];
  const isSought = id === sought;
  const isLean = threads.length > CROWD && !isSought && drafts.length === 0;
  const published = (comment: ShownThread["comments"][number]): VNode => (
    <Published comment={comment} thread={thread} isLean={isLean} />
  );
  return (
    <div class={`thread ${resolved ? "resolved" : "unresolved"}${isLean ? " lean" : ""}`}>
      {anchor && quoted && (
        <div class="excerpt">
          <div class="row">
            <a href={`${written}#c-${encodeURIComponent(id)}`}>{whereOf(anchor)}</a>
            {thread.outdated && <span class="badge">Outdated</span>}
          </div>
          {quote?.map(({ line, text }) => (
            <div class={line >= anchor.line! ? "code meant" : "code"}>
              <span>{line}</span>
              {printable(text)}
            </div>
          ))}
        </div>
      )}
      {settled.length > 0 && (
        <details class="settled" id={`s-${id}`} open={isSought}>
          <summary>
            <bdi>{first!.author.name}</bdi>: <Snippet of={first!} />
          </summary>
          <Each of={settled}>{published}</Each>
        </details>
      )}
      <Each of={comments.slice(settled.length)}>{published}</Each>
      {drafts.map((draft) => (
        <Unpublished draft={draft} thread={thread} />
      ))}
      {movedTo && (
        <p class="comment">
          This thread continues in <a href={reviewPath(project, movedTo)}>review {movedTo}</a>.
        </p>
      )}
      {first && !movedTo && <ThreadFoot thread={thread} isLean={isLean} />}
    </div>
  );
}
