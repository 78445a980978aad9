// Accepting takes two steps, and the first shows what would land and what is still unsaid.
import type { VNode } from "preact";
import { reviewPath } from "../../lib/text/paths.ts";
import { listed, plural, short } from "../../lib/text/wording.ts";
import { usePlace } from "../place.ts";
import { nameOf, useReview } from "./model.ts";
import { DraftList } from "./publish.tsx";
import { Outcome } from "./standing.tsx";
import { Menu, Verb } from "./verb.tsx";

/** Blockers that accepting deals with itself. */
const PASSABLE = ["dependency", "checks", "signature"];
const LISTED = 10;

export function WithDrafts(): VNode | null {
  const { drafts, summary } = useReview();
  if (drafts.length === 0 && !summary) return null;
  const unsent = [drafts.length > 0 && plural(drafts.length, "draft"), summary && "summary"]
    .filter(Boolean)
    .join(" and ");
  return (
    <div class="note warn stack tight">
      <label>
        <input type="checkbox" name="drafts" value="yes" checked /> Publish my {unsent} with the accept
      </label>
      <DraftList />
    </div>
  );
}

export function Accept(): VNode {
  const { review, revision, commits, landsWith } = useReview();
  const { name } = usePlace();
  if (review.blockers.some(({ code }) => !PASSABLE.includes(code)))
    return (
      <button disabled title="Something blocks this review">
        Accept
      </button>
    );
  const waits = review.blockers.some(({ code }) => code === "checks");
  const alone = waits ? "Accept, to land when checks pass" : "Accept and land";
  const objectors = review.votes
    .filter(({ value, stale, binding }) => value === -1 && (binding || !stale))
    .map(({ user }) => nameOf(review, user));
  const rest = revision.commits.length - Math.min(commits.length, LISTED);
  return (
    <Menu label="Accept" id="accept" look={review.stage === "ready" ? "button accept" : "button"}>
      <Verb
        verb="accept"
        look="accept"
        label={landsWith.length > 0 ? `Accept all ${landsWith.length + 1} reviews` : alone}
        values={{ dependencies: landsWith.length > 0 ? "yes" : undefined }}
      >
        <Outcome />
        <ul class="plain">
          {commits.slice(0, LISTED).map(({ id, subject }) => (
            <li class="clipped">
              <code>{short(id)}</code> {subject}
            </li>
          ))}
          {rest > 0 && <li class="muted">and {rest} more</li>}
        </ul>
        {landsWith.length > 0 && (
          <div class="note warn">
            <p>This review depends on {plural(landsWith.length, "open review")}. Accepting it also lands:</p>
            <ul class="plain">
              {landsWith.map(({ number, title, target }) => (
                <li>
                  <a href={reviewPath(name, number)}>
                    #{number} {title}
                  </a>
                  {target !== review.target && <b> on {target}</b>}
                </li>
              ))}
            </ul>
          </div>
        )}
        {review.unresolved > 0 && (
          <p class="note warn">
            It has <a href="#threads">{plural(review.unresolved, "unresolved thread")}</a>.
          </p>
        )}
        {objectors.length > 0 && <p class="note warn">The −1 of {listed(objectors)} still stands.</p>}
        <WithDrafts />
        <small class="without-script">
          A summary or a vote that you have only typed below is not sent. Publish it first.
        </small>
      </Verb>
    </Menu>
  );
}
