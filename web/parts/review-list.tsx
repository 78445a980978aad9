import type { VNode } from "preact";
import { projectPath, reviewPath } from "../../lib/text/paths.ts";
import { plural } from "../../lib/text/wording.ts";
import type { ReviewHit, StatusState } from "../../schemas/index.ts";
import { useViewer } from "../viewer.ts";
import { StageBadge, VoteBadge } from "./badges.tsx";
import { Person, Time } from "./text.tsx";

interface ListProps {
  items: ReviewHit[];
  /** What to say when there is none. */
  none?: string;
  indexing?: boolean;
  inProject?: boolean;
  action?: (hit: ReviewHit) => VNode;
  /** Goes under a review's details. */
  below?: (hit: ReviewHit) => VNode;
}

const CHECKS: Record<StatusState, [sign: string, label: string, tone: string]> = {
  failure: ["✕", "Checks failed", "bad"],
  error: ["✕", "Checks failed", "bad"],
  pending: ["●", "Checks pending", "warn"],
  success: ["✓", "Checks passed", "good"],
};

function Checks({ state }: { state?: StatusState }): VNode {
  if (!state) return <span class="checks" />;
  const [sign, label, tone] = CHECKS[state];
  return (
    <span class={`checks toned ${tone}`} title={label}>
      <span aria-hidden="true">{sign} Checks</span>
      <span class="unseen">{label}</span>
    </span>
  );
}

/** Where there is room, in columns of fixed width, so that the eye can run down each. */
function Facts({ hit: { votes, conflict, checks, size, stage, state, wip } }: { hit: ReviewHit }): VNode {
  return (
    <div class="triage">
      {votes.slice(0, 6).map((vote) => (
        <VoteBadge vote={vote} />
      ))}
      {conflict && <span class="badge bad">Conflict</span>}
      <Checks state={checks} />
      <span class="size" title={size && plural(size.files, "file")}>
        {size && [
          <span class="good toned">+{size.additions}</span>,
          " ",
          <span class="bad toned">−{size.deletions}</span>,
        ]}
      </span>
      <span class="stage">
        <StageBadge stage={stage ?? (wip && state === "open" ? "draft" : state)} />
      </span>
    </div>
  );
}

export function ReviewList({ items, none = "No reviews.", indexing, inProject, action, below }: ListProps): VNode {
  const me = useViewer().actor?.user ?? "";
  return (
    <>
      {indexing && <p class="note warn">The index is being built, so some reviews are not listed yet.</p>}
      {items.length === 0 && !indexing && <p class="empty">{none}</p>}
      <ul class="list reviews">
        {items.map((hit) => (
          <li class="review-row">
            <div class="grow">
              <a class="subject" data-item href={reviewPath(hit.project, hit.number)}>
                {hit.title}
              </a>{" "}
              {hit.turn.includes(me) && <span class="badge warn">Your turn</span>}{" "}
              {hit.drafts && <span class="badge info">{plural(hit.drafts, "unpublished draft")}</span>}{" "}
              {hit.tags.map((tag) => [<span class="badge">{tag}</span>, " "])}
              <div class="details">
                {!inProject && <a href={projectPath(hit.project)}>{hit.project}</a>} #{hit.number} ·{" "}
                <Person user={hit.owner} name={hit.ownerName} /> · {hit.target} · <Time at={hit.updatedAt} />
                {hit.commentCount > 0 && ` · ${plural(hit.commentCount, "comment")}`}
                {hit.unresolved > 0 && hit.state === "open" && `, ${hit.unresolved} unresolved`}
              </div>
              {below?.(hit)}
            </div>
            <Facts hit={hit} />
            {action?.(hit)}
          </li>
        ))}
      </ul>
    </>
  );
}

export function NextPage({ path, label = "Older" }: { path?: string; label?: string }): VNode | null {
  return path ? (
    <div>
      <a class="button" rel="next" href={path}>
        {label}
      </a>
    </div>
  ) : null;
}
