import type { VNode } from "preact";
import { hintParts } from "../../lib/text/hints.ts";
import { filePath, projectPath, queryOf, reviewPath } from "../../lib/text/paths.ts";
import { listed, plural } from "../../lib/text/wording.ts";
import type { Blocker, Status } from "../../schemas/index.ts";
import { STAGES, StatusBadge } from "../parts/badges.tsx";
import { ReviewName } from "../parts/review-name.tsx";
import { CommitId, Hint, Person, Time } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { nameOf, type ReviewModel, useReview } from "./model.ts";

const METHODS = {
  merge: "as they are",
  "fast-forward": "by fast-forward",
  rebase: "rebased",
  squash: "squashed into one",
};

/** Those of the commit that would land, or else of the head on show. */
export function currentStatuses({ review, revision }: ReviewModel): Record<string, Status> {
  const candidate = revision.number === review.revisions.length ? review.hold?.candidate?.commit : undefined;
  return review.statuses[candidate ?? revision.head] ?? {};
}

/** Only a hint with a command to paste says more than the page's own buttons do. */
function WayOut({ hint }: { hint?: string }): VNode | null {
  if (!hint || !hintParts(hint).some(({ isCommand }) => isCommand)) return null;
  return (
    <details>
      <summary class="quiet">With git</summary>
      <Hint text={hint} />
    </details>
  );
}

/** On a review's own page, its blockers need not name it. */
export function Blockers({
  number,
  project,
  blockers,
}: {
  number?: number;
  project?: string;
  blockers: Blocker[];
}): VNode | null {
  const { name } = usePlace();
  const line = ({ message, hint, review, elsewhere }: Blocker): VNode => {
    const other = elsewhere ?? (review && { project: project ?? name, review });
    const text = message.replace(new RegExp(`^review ${number} `), "it ");
    return (
      <li>
        <div class="sentence">{other ? <a href={reviewPath(other.project, other.review)}>{text}</a> : text}</div>
        <WayOut hint={hint} />
      </li>
    );
  };
  return blockers.length > 0 ? <ul class="blockers">{blockers.map(line)}</ul> : null;
}

/** What people should know before a review lands. */
export function Warnings({ warnings }: { warnings: Blocker[] }): VNode {
  return (
    <>
      {warnings.map(({ message, hint }) => (
        <div class="note warn">
          <p class="sentence">{message}.</p>
          <WayOut hint={hint} />
        </div>
      ))}
    </>
  );
}

export function Outcome(): VNode {
  const { review, landsWith, settings, path } = useReview();
  const { name } = usePlace();
  const target = <a href={filePath(name, "log", "", review.target)}>{review.target}</a>;
  if (review.landing) {
    const { commit, acceptedBy, at } = review.landing;
    return (
      <p>
        Landed on {target} as <CommitId id={commit} />, accepted by <Person {...acceptedBy} /> <Time at={at} />.
      </p>
    );
  }
  if (review.state !== "open") return <p>It was proposed for {target}.</p>;
  const targets = landsWith.map((each) => (each.project === name ? each.target : `${each.target} of ${each.project}`));
  const otherTargets = [...new Set(targets)].filter((each) => each !== review.target);
  const count = [review, ...landsWith].reduce((sum, { revisions }) => sum + revisions.at(-1)!.commits.length, 0);
  return (
    <p>
      {review.hold ? "The accept lands" : "Accepting lands"}{" "}
      <a href={`${path}/landing`} rel="nofollow">
        {plural(count, "commit")}
      </a>
      {landsWith.length > 0 && ` of ${landsWith.length + 1} reviews`} on {target}
      {otherTargets.length > 0 && ` and ${listed(otherTargets)}`}
      {count > 1 || settings.landing === "rebase" ? `, ${METHODS[settings.landing]}` : ""}.
    </p>
  );
}

/** A −1 blocks nothing, and a maintainer's is worth knowing until they vote again. */
function Objections(): VNode {
  const { review } = useReview();
  const against = review.votes.filter(({ value }) => value === -1 && review.state === "open");
  const current = against.filter(({ stale }) => !stale).map(({ user, account = user }) => nameOf(review, account));
  return (
    <>
      {current.length > 0 && <p>{current.join(", ")} asked for changes.</p>}
      {against
        .filter(({ stale, binding }) => stale && binding)
        .map(({ user, revision }) => (
          <p>
            {nameOf(review, user)} asked for changes to revision {revision}, and has not voted since.
          </p>
        ))}
    </>
  );
}

/** Who has accepted it, and why an accept has ended. The reason may lie in another project. */
function Held(): VNode {
  const { hold, released, dependenciesElsewhere = [] } = useReview().review;
  const { name } = usePlace();
  if (hold)
    return (
      <p>
        <Person {...hold.by} /> has accepted it
        {hold.whenReady ? ", to land when it is ready. It is not yet" : ". It is"} in{" "}
        <a href={`${projectPath(name)}/-/queue`}>the queue</a>.
      </p>
    );
  const causes = released ? dependenciesElsewhere.filter((each) => each.released) : [];
  return (
    <>
      {released && <p>The last accept was released: {released}</p>}
      {causes.map((each) => (
        <p>
          <ReviewName project={each.project!} number={each.review!} /> was released: {each.released}
        </p>
      ))}
    </>
  );
}

/** Where a review stands: whose turn it is, what blocks it, and what would land. */
export function Standing(): VNode {
  const model = useReview();
  const { review } = model;
  const { actor } = useViewer();
  const [label, tone] = STAGES[review.stage];
  const turn = review.turn.map((user) => (user === actor?.user ? "you" : nameOf(review, user)));
  return (
    <section class={`standing stack tight ${tone}`} aria-label="Standing">
      <div class="row">
        <h2 class="toned">{label}</h2>
        <span class="grow">
          {turn.length > 0 ? (
            <>
              Waiting for <b>{turn.join(", ")}</b>
            </>
          ) : (
            review.stage === "needs-review" && "No one is asked yet"
          )}
        </span>
        {review.unresolved > 0 && (
          <a
            class="badge warn"
            href={model.threadFilter ? `${queryOf({ ...model.diff.address })}#threads` : "#threads"}
          >
            {review.unresolved} unresolved
          </a>
        )}
        <StatusBadge statuses={currentStatuses(model)} />
      </div>
      <Blockers number={review.number} blockers={review.blockers} />
      <Warnings warnings={review.warnings} />
      <Objections />
      <Held />
      <Outcome />
    </section>
  );
}
