import type { VNode } from "preact";
import { plural } from "../../lib/text/wording.ts";
import type { BranchQueue, QueuedAccept, QueueList, TestedCommit } from "../../schemas/index.ts";
import { Live } from "../parts/live.tsx";
import { ReviewName } from "../parts/review-name.tsx";
import { CommitId, Outside, Person, Time } from "../parts/text.tsx";
import { usePlace } from "../place.ts";

const STATES: Record<QueuedAccept["state"], [label: string, tone: string]> = {
  testing: ["Being tested", "warn"],
  passed: ["Passed, and waits for others", "good"],
  failing: ["Failed, perhaps because of one ahead", "bad"],
  waiting: ["Waits its turn", "neutral"],
  "when-ready": ["Lands when ready", "info"],
};

function Checks({ statuses, required }: Pick<QueuedAccept, "statuses"> & Pick<BranchQueue, "required">): VNode {
  const check = (context: string): VNode => {
    const status = Object.hasOwn(statuses, context) ? statuses[context] : undefined;
    return (
      <>
        {" · "}
        <Outside url={status?.url}>{context}</Outside>: {status?.state ?? "not reported"}
      </>
    );
  };
  return <>{required.map(check)}</>;
}

function Others({ label, commits }: { label: string; commits: TestedCommit[] }): VNode {
  return (
    <>
      {commits.map(({ project, review }, at) => [
        at === 0 ? ` · ${label} ` : ", ",
        <ReviewName project={project} number={review} />,
      ])}
    </>
  );
}

function Item({ item, place, required }: { item: QueuedAccept; place: number; required: string[] }): VNode {
  const { name } = usePlace();
  const { review, title, acceptedBy, at, state, commit, statuses, candidates } = item;
  const [label, tone] = STATES[state];
  return (
    <li>
      <div class="row">
        {state !== "when-ready" && <b>{place}.</b>}
        <span class="grow clipped">
          <ReviewName project={name} number={review} title={title} />
        </span>
        <span class={`badge ${tone}`}>{label}</span>
      </div>
      <small>
        Accepted by <Person {...acceptedBy} /> <Time at={at} />
        {commit && [" · ", <CommitId id={commit} />, <Checks statuses={statuses} required={required} />]}
        <Others label="lands with" commits={candidates.slice(1).filter(({ ahead }) => !ahead)} />
        <Others label="tested behind" commits={candidates.filter(({ ahead }) => ahead)} />
      </small>
    </li>
  );
}

function Branch({ target, required, window, widest, items }: BranchQueue): VNode {
  const narrowed = window < widest ? `, down from ${widest} after a failure` : "";
  return (
    <section class="card" aria-label={`Queue of ${target}`}>
      <header>
        <h2 class="grow">{target}</h2>
        <small>
          {plural(items.length, "accept")}
          {required.length > 0 && `; ${window} tested at a time${narrowed}`}
        </small>
      </header>
      <ul class="list">
        {items.map((item, at) => (
          <Item item={item} place={at + 1} required={required} />
        ))}
      </ul>
    </section>
  );
}

export function QueuePage({ branches, cursor }: QueueList & { cursor: number }): VNode {
  const { name } = usePlace();
  return (
    <>
      <Live project={name} cursors={{ [name]: cursor }} />
      <div id="queues" class="medium stack" data-live>
        <h1>Queue</h1>
        <p class="muted">
          {branches.length > 0
            ? "Each accept is tested on top of those ahead of it, and lands once they have."
            : "No accept is waiting to land."}
        </p>
        {branches.map((branch) => (
          <Branch {...branch} />
        ))}
      </div>
    </>
  );
}
