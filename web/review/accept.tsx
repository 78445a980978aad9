// Accepting takes two steps, and the first shows what would land and what is still unsaid.
import type { VNode } from "preact";
import { canBeAwaited } from "../../lib/text/blockers.ts";
import { listed, plural, short } from "../../lib/text/wording.ts";
import { ReviewName } from "../parts/review-name.tsx";
import { nameOf, useReview } from "./model.ts";
import { DraftList } from "./publish.tsx";
import { Outcome } from "./standing.tsx";
import { Menu, Verb } from "./verb.tsx";

/** Blockers that accepting deals with itself. */
const PASSABLE = ["dependency", "checks", "checks-failed", "signature"];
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
  const { review, revision, commits, landsWith, settings } = useReview();
  const standing = review.blockers.filter(({ code }) => !PASSABLE.includes(code));
  const needsHidden = review.blockers.some((each) => each.code === "dependency" && !each.review && !each.elsewhere);
  if (needsHidden || !standing.every(canBeAwaited))
    return (
      <button disabled title="Something blocks this review">
        Accept
      </button>
    );
  const isEarly = standing.length > 0;
  const waits = review.blockers.some(({ code }) => code.startsWith("checks"));
  const alone = waits ? "Accept, to land when checks pass" : "Accept and land";
  const now = landsWith.length > 0 ? `Accept all ${landsWith.length + 1} reviews` : alone;
  const objectors = review.votes
    .filter(({ value, stale, binding }) => value === -1 && (binding || !stale))
    .map(({ user }) => nameOf(review, user));
  const rest = revision.commits.length - Math.min(commits.length, LISTED);
  return (
    <Menu
      label={isEarly ? "Land when ready" : "Accept"}
      id="accept"
      look={review.stage === "ready" ? "button accept" : "button"}
    >
      <Verb
        verb={isEarly ? "when-ready" : "accept"}
        look="accept"
        label={isEarly ? "Accept, to land when it is ready" : now}
        others={!isEarly && landsWith.length > 0 ? { "when-ready": "Land them when all are ready" } : {}}
        values={{ dependencies: landsWith.length > 0 ? "yes" : undefined }}
      >
        <Outcome />
        {isEarly && <p>It lands once nothing blocks it. Any change to what would land takes your accept back.</p>}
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
              {landsWith.map(({ project, number, title, target }) => (
                <li>
                  <ReviewName project={project} number={number} title={title} />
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
        {!!settings.checks?.required?.length && (
          <label>
            <input type="checkbox" name="jump" value="yes" /> Jump the queue, which starts the others' checks again
          </label>
        )}
        <WithDrafts />
        <small class="without-script">
          A summary or a vote that you have only typed below is not sent. Publish it first.
        </small>
      </Verb>
    </Menu>
  );
}
