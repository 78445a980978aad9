import type { VNode } from "preact";
import { queryOf } from "../../lib/text/paths.ts";
import type { ShownThread } from "../../lib/views/threads.ts";
import { Form } from "../parts/form.tsx";
import { useViewer } from "../viewer.ts";
import { Reply } from "./composer.tsx";
import { useReview } from "./model.ts";
import { anchorOf } from "./thread-links.ts";

/** A lean thread has links in place of forms. They lead to the same thread with its forms, which the script loads in place. */
export function ThreadFoot({ thread, isLean }: { thread: ShownThread; isLean: boolean }): VNode | null {
  const { path, may, revision, diff } = useReview();
  const me = useViewer().actor?.user;
  const { id, anchor, resolved, comments, place } = thread;
  const hasState = !!anchor || !resolved;
  if (!hasState && !may.submit) return null;
  const answers = [
    !resolved && comments.at(-1)!.author.user !== me && ["done", "Done"],
    hasState && ["publish", resolved ? "Reopen" : "Resolve"],
  ].filter((answer) => Array.isArray(answer));
  const address = queryOf({ ...diff.address, file: place && thread.fileKey, comment: id }) + anchorOf(id);
  return (
    <div class="row thread-foot">
      {may.submit && isLean && (
        <>
          <a class="grow" href={address} rel="nofollow" data-answer="reply">
            Reply
          </a>
          {answers.map(([value, label]) => (
            <a class="with-script" href={address} rel="nofollow" data-answer={value}>
              {label}
            </a>
          ))}
        </>
      )}
      {may.submit && !isLean && (
        <details class="writing grow">
          <summary>Reply</summary>
          <Reply thread={thread} />
        </details>
      )}
      {may.submit && !isLean && hasState && (
        <Form
          action={`${path}/comments`}
          class="row"
          inPlace
          values={{ revision: revision.number, replyTo: comments.at(-1)!.id, resolved: String(!resolved) }}
        >
          {answers.map(([value, label]) => (
            <button
              class="link"
              name="do"
              value={value}
              title={value === "done" ? "Reply “Done.” and resolve the thread" : undefined}
            >
              {label}
            </button>
          ))}
        </Form>
      )}
      {hasState && <span class={`badge ${resolved ? "good" : "warn"}`}>{resolved ? "Resolved" : "Unresolved"}</span>}
    </div>
  );
}
