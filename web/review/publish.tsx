import type { VNode } from "preact";
import { plural, signed } from "../../lib/text/wording.ts";
import { Form } from "../parts/form.tsx";
import { useViewer } from "../viewer.ts";
import { PreviewButton } from "./composer.tsx";
import { useReview } from "./model.ts";
import { NewerNote } from "./newer.tsx";
import { linkTo, whereOf } from "./thread-links.ts";
import { Snippet } from "./threads.tsx";
import { SignWithPasskey } from "./verb.tsx";

const MEANINGS = new Map([
  [-2, "Block"],
  [-1, "Needs changes"],
  [1, "Looks good"],
  [2, "Approve"],
]);

export function DraftList(): VNode {
  const model = useReview();
  return (
    <ul class="plain">
      {model.threads.flatMap((thread) =>
        thread.drafts.map(({ id, comment }) => (
          <li class="clipped">
            <a href={linkTo(model, thread, id)}>
              {comment.replyTo && "Reply on "}
              {thread.anchor ? whereOf(thread.now ?? thread.anchor) : "the review"}
            </a>{" "}
            <span class="muted">
              <Snippet of={comment} />
            </span>
          </li>
        )),
      )}
    </ul>
  );
}

/** Publishes the viewer's drafts, with a vote and a summary. */
export function Publish(): VNode | null {
  const { path, revision, review, drafts, may, seenPlan, summary, passkey } = useReview();
  const { actor, mirror, path: here } = useViewer();
  if (!actor && !mirror)
    return (
      <p>
        <a href={`/sign-in?next=${encodeURIComponent(here)}`}>Sign in</a> to comment or vote.
      </p>
    );
  if (!may.submit) return null;
  const mine = review.votes.find(({ user, account = user }) => account === actor?.user);
  const choice = (value: string, label: string, tone: string): VNode => (
    <label class={tone}>
      <input type="radio" name="vote" value={value} checked={value === ""} /> {label}
    </label>
  );
  return (
    <Form
      action={`${path}/publish`}
      id="publish"
      passkey={passkey && `${path}/signature`}
      class="card padded stack"
      values={{ revision: revision.number, plan: seenPlan }}
    >
      <h2>Your review of revision {revision.number}</h2>
      <div id="drafts" class="stack tight" data-live>
        <NewerNote />
        {drafts.length > 0 && <p>{plural(drafts.length, "draft")} will be published with it:</p>}
        <DraftList />
      </div>
      <textarea
        name="comment"
        rows={4}
        aria-label="Summary"
        placeholder="A comment on the whole review, in Markdown"
        data-kept={`${actor!.user} ${path}`}
      >
        {summary}
      </textarea>
      {review.state === "open" && (
        <fieldset class="row choices">
          <legend class="unseen">Vote</legend>
          {choice(
            "",
            mine
              ? `Keep my ${mine.stale ? "stale " : mine.account ? "imported " : ""}${signed(mine.value)}`
              : "No vote",
            "neutral",
          )}
          {[...MEANINGS].map(([value, meaning]) =>
            choice(String(value), `${signed(value)} ${meaning}`, value > 0 ? "good" : "bad"),
          )}
          {mine && choice("0", "Withdraw", "neutral")}
        </fieldset>
      )}
      <SignWithPasskey />
      <div class="row">
        <button class="primary">Publish</button>
        <button name="do" value="keep">
          Save for later
        </button>
        <PreviewButton />
        <small class="without-script">Save the summary before you leave this page.</small>
      </div>
    </Form>
  );
}
