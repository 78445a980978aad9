import type { VNode } from "preact";
import { oneLine, plural, signed } from "../../lib/text/wording.ts";
import { Form } from "../parts/form.tsx";
import { useViewer } from "../viewer.ts";
import { PreviewButton } from "./composer.tsx";
import { useReview } from "./model.ts";
import { whereOf } from "./thread.tsx";

const MEANINGS = new Map([
  [-2, "Block"],
  [-1, "Needs changes"],
  [1, "Looks good"],
  [2, "Approve"],
]);

/** Publishes the viewer's drafts, with a vote and a summary. */
export function Publish(): VNode | null {
  const { path, revision, review, drafts, may, seenPlan } = useReview();
  const { actor, mirror, path: here } = useViewer();
  if (!actor && !mirror)
    return (
      <p>
        <a href={`/sign-in?next=${encodeURIComponent(here)}`}>Sign in</a> to comment or vote.
      </p>
    );
  if (!may.submit) return null;
  const mine = review.votes.find(({ user }) => user === actor?.user);
  const choice = (value: string, label: string, tone: string): VNode => (
    <label class={tone}>
      <input type="radio" name="vote" value={value} checked={value === ""} /> {label}
    </label>
  );
  return (
    <Form
      action={`${path}/publish`}
      id="publish"
      class="card padded stack"
      values={{ revision: revision.number, plan: seenPlan }}
    >
      <h2>Your review of revision {revision.number}</h2>
      <div id="drafts" data-live>
        {drafts.length > 0 && <p>{plural(drafts.length, "draft")} will be published with it:</p>}
        <ul class="plain">
          {drafts.map(({ id, anchor, comment }) => (
            <li class="clipped">
              <a href={`#c-${id}`}>{anchor ? whereOf(anchor) : "Reply"}</a>{" "}
              <span class="muted">{oneLine(comment.body?.slice(0, 200) ?? "")}</span>
            </li>
          ))}
        </ul>
      </div>
      <textarea name="comment" rows={4} aria-label="Summary" placeholder="A comment on the whole review, in Markdown" />
      {review.state === "open" && (
        <fieldset class="row choices">
          <legend class="unseen">Vote</legend>
          {choice("", mine ? `Keep my ${mine.stale ? "stale " : ""}${signed(mine.value)}` : "No vote", "neutral")}
          {[...MEANINGS].map(([value, meaning]) =>
            choice(String(value), `${signed(value)} ${meaning}`, value > 0 ? "good" : "bad"),
          )}
          {mine && choice("0", "Withdraw", "neutral")}
        </fieldset>
      )}
      <div class="row">
        <button class="primary">Publish</button>
        <PreviewButton />
      </div>
    </Form>
  );
}
