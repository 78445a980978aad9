import type { VNode } from "preact";
import { queryOf, reviewPath } from "../../lib/text/paths.ts";
import { oneLine, printable } from "../../lib/text/wording.ts";
import type { Comment } from "../../lib/review/review.ts";
import type { ShownThread } from "../../lib/views/threads.ts";
import type { Anchor, Draft } from "../../schemas/index.ts";
import { MESSAGE_PATH } from "../diff/model.ts";
import { Form } from "../parts/form.tsx";
import { Each } from "../parts/later.tsx";
import { Markdown, Person, Time } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { EditDraft, Reply } from "./composer.tsx";
import { useReview } from "./model.ts";
import { Menu, Verb } from "./verb.tsx";

export function whereOf({ path, line, endLine }: Anchor): string {
  return (
    (path === MESSAGE_PATH ? "the commit message" : printable(path)) +
    (line ? `:${line}${endLine && endLine !== line ? `–${endLine}` : ""}` : "")
  );
}

function SuggestedEdit({ thread, text }: { thread: ShownThread; text: string }): VNode {
  const replaced = (thread.quote ?? []).filter(({ line }) => line >= thread.anchor!.line!);
  return (
    <div class="excerpt suggested">
      <small>Suggested edit</small>
      {replaced.map((each) => (
        <div class="code removed">{printable(each.text)}</div>
      ))}
      {text !== "" &&
        text
          .replace(/\n$/, "")
          .split("\n")
          .map((line) => <div class="code added">{printable(line)}</div>)}
    </div>
  );
}

function Published({ comment, thread }: { comment: Comment; thread: ShownThread }): VNode {
  const { review, may, revision } = useReview();
  const { mayAdminister } = usePlace();
  const { id, author, at, body, suggestion, resolved } = comment;
  const applies =
    may.steward &&
    review.state === "open" &&
    !thread.outdated &&
    !thread.resolved &&
    revision.number === review.revisions.length;
  return (
    <article class="comment stack tight" id={`c-${id}`}>
      <div class="row">
        <Person {...author} />
        <a class="muted" href={`${queryOf({ to: comment.revision, comment: id })}#c-${encodeURIComponent(id)}`}>
          <Time at={at} />
        </a>
        {comment.revision !== revision.number && <small>on revision {comment.revision}</small>}
        {comment.replyTo && resolved !== undefined && !body && (
          <small>{resolved ? "resolved" : "reopened"} the thread</small>
        )}
        {mayAdminister && !comment.hidden && (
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
      {suggestion !== undefined && applies && (
        <Verb verb="apply" values={{ suggestions: id }} label="Apply as a new revision" />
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
      <details class="writing">
        <summary>Edit</summary>
        <EditDraft draft={draft} thread={thread} />
      </details>
    </article>
  );
}

/** `quoted` is for a thread away from its lines, which then brings them along. */
export function ThreadBox({ thread, quoted }: { thread: ShownThread; quoted: boolean }): VNode {
  const { path, may, revision, review } = useReview();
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
  const isSought = /[?&]comment=/.test(useViewer().path);
  const published = (comment: ShownThread["comments"][number]): VNode => (
    <Published comment={comment} thread={thread} />
  );
  const hasState = first && !movedTo && (anchor || !resolved);
  return (
    <div class={`thread ${resolved ? "resolved" : "unresolved"}`}>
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
        <details class="settled" open={isSought}>
          <summary>
            <bdi>{first!.author.name}</bdi>: {printable(oneLine(first!.body).slice(0, 200))}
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
      {(hasState || (first && may.submit && !movedTo)) && (
        <div class="row thread-foot">
          {may.submit && (
            <details class="writing grow">
              <summary>Reply</summary>
              <Reply thread={thread} />
            </details>
          )}
          {hasState && may.submit && (
            <Form
              action={`${path}/comments`}
              inPlace
              values={{ revision: revision.number, replyTo: id, resolved: String(!resolved), do: "publish" }}
            >
              <button class="link">{resolved ? "Reopen" : "Resolve"}</button>
            </Form>
          )}
          {hasState && (
            <span class={`badge ${resolved ? "good" : "warn"}`}>{resolved ? "Resolved" : "Unresolved"}</span>
          )}
        </div>
      )}
    </div>
  );
}
