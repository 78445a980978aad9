import type { VNode } from "preact";
import { countedFindings } from "../../lib/text/findings.ts";
import { signed } from "../../lib/text/wording.ts";
import type { ReviewState, Stage, Status, StatusState, Vote } from "../../schemas/index.ts";
import { Outside, Time } from "./text.tsx";

export const STAGES: Record<Stage | ReviewState, [label: string, tone: string]> = {
  open: ["Open", "info"],
  draft: ["Draft", "neutral"],
  "needs-review": ["Needs review", "info"],
  "needs-changes": ["Needs changes", "bad"],
  "needs-merge": ["Needs a rebase", "warn"],
  "waiting-for-checks": ["Waiting for checks", "warn"],
  ready: ["Ready to land", "good"],
  merged: ["Merged", "done"],
  abandoned: ["Abandoned", "neutral"],
  combined: ["Combined", "neutral"],
};

/** Worst first. */
const STATUSES: Record<StatusState, [label: string, tone: string]> = {
  failure: ["✕ Failed", "bad"],
  error: ["! Error", "bad"],
  pending: ["● Running", "warn"],
  success: ["✓ Passed", "good"],
};

export function StageBadge({ stage }: { stage: Stage | ReviewState }): VNode {
  return <span class={`badge ${STAGES[stage][1]}`}>{STAGES[stage][0]}</span>;
}

export function VoteBadge({
  vote: { user, value, stale, revision },
}: {
  vote: Pick<Vote, "user" | "value" | "stale" | "revision">;
}): VNode {
  const tone = stale ? "neutral stale" : value > 0 ? "good" : "bad";
  return (
    <span class={`badge vote ${tone}`} title={`${user} on revision ${revision}${stale ? ", stale" : ""}`}>
      {signed(value)}
      {stale && <span class="unseen"> stale</span>}
    </span>
  );
}

/** The worst of a commit's statuses. */
export function StatusBadge({ statuses = {} }: { statuses?: Record<string, Pick<Status, "state">> }): VNode | null {
  const states = Object.values(statuses).map(({ state }) => state);
  const worst = (Object.keys(STATUSES) as StatusState[]).find((state) => states.includes(state));
  return worst ? (
    <span class={`badge ${STATUSES[worst][1]}`} title={Object.keys(statuses).join(", ")}>
      {STATUSES[worst][0]}
    </span>
  ) : null;
}

export function StatusList({
  statuses,
  required = [],
  findingsAt,
}: {
  statuses: Record<string, Status>;
  required?: string[];
  /** Where their findings are listed. */
  findingsAt?: string;
}): VNode {
  return (
    <ul class="list">
      {Object.entries(statuses).map(([context, status]) => (
        <li>
          <div class="row">
            <span class="grow">
              <Outside url={status.url}>{context}</Outside> {required.includes(context) && <small>required</small>}
            </span>
            <small>
              <Time at={status.at} />
            </small>
            <StatusBadge statuses={{ [context]: status }} />
          </div>
          {status.description && <small>{status.description}</small>}
          {status.findings && (
            <div>
              <small>
                {findingsAt ? (
                  <a href={findingsAt}>{countedFindings(status.findings)}</a>
                ) : (
                  countedFindings(status.findings)
                )}
              </small>
            </div>
          )}
        </li>
      ))}
      {required
        .filter((context) => !Object.hasOwn(statuses, context))
        .map((context) => (
          <li class="row">
            <span class="grow">
              {context} <small>required</small>
            </span>
            <span class="badge">Not reported</span>
          </li>
        ))}
    </ul>
  );
}
