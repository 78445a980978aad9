import type { ComponentChildren, VNode } from "preact";
import type { Comment } from "../../lib/review/review.ts";
import { projectPath, queryOf } from "../../lib/text/paths.ts";
import type { ShownThread } from "../../lib/views/threads.ts";
import type { Draft } from "../../schemas/index.ts";
import type { ShownFile } from "../diff/model.ts";
import { Form, type Values } from "../parts/form.tsx";
import { usePlace } from "../place.ts";
import { useReview } from "./model.ts";

/** A browser drops a line end that comes first in a text area. */
const typed = (text = ""): string => (text.startsWith("\n") ? `\n${text}` : text);

export function PreviewButton(): VNode {
  return (
    <button formaction={`${projectPath(usePlace().name)}/-/preview`} formtarget="_blank" formnovalidate data-preview>
      Preview
    </button>
  );
}

function Composer(props: {
  id: string;
  values: Values;
  body?: string;
  focus?: boolean;
  children?: ComponentChildren;
  last?: VNode;
}): VNode {
  const { path, revision } = useReview();
  return (
    <Form
      action={`${path}/comments`}
      inPlace
      class="composer stack tight"
      id={props.id}
      values={{ revision: revision.number, ...props.values }}
    >
      <textarea name="body" rows={3} aria-label="Comment" placeholder="Write in Markdown" autofocus={props.focus}>
        {typed(props.body)}
      </textarea>
      {props.children}
      <div class="row">
        <button class="primary" name="do" value="draft">
          Save draft
        </button>
        <button name="do" value="publish">
          Publish now
        </button>
        <PreviewButton />
        {props.last}
      </div>
    </Form>
  );
}

function Suggestion({ text, open }: { text: string; open?: boolean }): VNode {
  return (
    <details open={open}>
      <summary>Suggest an edit</summary>
      <textarea
        class="source"
        name="suggestion"
        aria-label="The lines as they should be"
        spellcheck={false}
        rows={Math.min(12, text.split("\n").length + 1)}
      >
        {typed(text)}
      </textarea>
    </details>
  );
}

export function NewComment({ file }: { file: ShownFile }): VNode {
  const { showing, diff, revision } = useReview();
  const { side, line, endLine } = file.composer!;
  const { path } = file.diff;
  const lines = file.rows.flatMap((row) =>
    row.kind !== "gap" && row.new && row.new >= line! && row.new <= endLine! ? [row.text] : [],
  );
  const original = side === "new" && line ? lines.join("\n") : undefined;
  const commit = revision.commits.length > 1 ? showing.commit : undefined;
  const earlier = side === "old" ? file.oldSide : undefined;
  const values = earlier
    ? { revision: earlier.revision, path: earlier.path, side: "new", commit: earlier.commit }
    : { path, side, commit, original, originalLine: original === undefined ? undefined : line };
  const [first, last] = [line, endLine].map((number) => (earlier && number ? earlier.lineOf(number) : number));
  const label = earlier ? `Revision ${earlier.revision}, line` : side === "old" ? "Old line" : "Line";
  const cancel = (
    <a data-cancel href={`${queryOf({ ...diff.address, file: file.key })}#${file.key}`}>
      Cancel
    </a>
  );
  return (
    <div class="thread padded" id="compose" data-composer>
      <Composer id={`new-${file.key}-${side}${line}-${endLine}`} focus values={values} last={cancel}>
        <div class="row muted range">
          <label>
            {label} <input name="line" type="number" min={1} value={first} />
          </label>
          <label>
            to <input name="endLine" type="number" min={1} value={last === first ? undefined : last} />
          </label>
          {!first && <small>Leave these empty to comment on the file.</small>}
        </div>
        {original !== undefined && <Suggestion text={original} />}
      </Composer>
    </div>
  );
}

function Resolving({ resolved, checked }: { resolved: boolean; checked?: boolean }): VNode {
  return (
    <label>
      <input type="checkbox" name="resolved" value={String(!resolved)} checked={checked} />{" "}
      {resolved ? "Reopen" : "Resolve"} the thread
    </label>
  );
}

export function Reply({ thread }: { thread: ShownThread }): VNode {
  return (
    <Composer id={`reply-${thread.id}`} values={{ replyTo: thread.comments.at(-1)!.id }}>
      {(thread.anchor || !thread.resolved) && <Resolving resolved={thread.resolved} />}
    </Composer>
  );
}

export function Correction({ comment: { id, body } }: { comment: Comment }): VNode {
  return (
    <Form
      action={`${useReview().path}/comments`}
      inPlace
      class="composer stack tight"
      id={`correct-${id}`}
      values={{ id }}
    >
      <textarea name="body" rows={3} aria-label="Your comment">
        {typed(body)}
      </textarea>
      <div class="row">
        <button class="primary" name="do" value="correct">
          Save
        </button>
        <PreviewButton />
        <button name="do" value="withdraw">
          Withdraw it
        </button>
        <small>The record keeps what it said.</small>
      </div>
    </Form>
  );
}

export function EditDraft({ draft: { id, revision, comment }, thread }: { draft: Draft; thread: ShownThread }): VNode {
  const { body, suggestion, resolved, ...place } = comment;
  return (
    <Composer
      id={`edit-${id}`}
      body={body}
      values={{ ...place, id, revision, suggests: suggestion === undefined ? undefined : "yes" }}
    >
      {suggestion !== undefined && <Suggestion text={suggestion} open />}
      {comment.replyTo && <Resolving resolved={thread.resolved} checked={resolved === !thread.resolved} />}
    </Composer>
  );
}
