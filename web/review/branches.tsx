// What takes a review to other branches, and where its change has got to.
import type { VNode } from "preact";
import { filePath } from "../../lib/text/paths.ts";
import { plural, short } from "../../lib/text/wording.ts";
import type { Inclusion } from "../../schemas/index.ts";
import { Field } from "../parts/form.tsx";
import { Hint, Person } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { useReview } from "./model.ts";
import { Menu, Verb } from "./verb.tsx";

/** Among more branches than this, people type a name. */
const OFFERED = 15;
const SUGGESTED = 500;
const SHOWN_AT_FIRST = 8;

function BranchChoice({ type }: { type: "radio" | "checkbox" }): VNode {
  const { otherBranches } = useReview();
  const isOne = type === "radio";
  if (otherBranches.length > OFFERED)
    return (
      <Field label={isOne ? "Branch" : "Branches, with spaces between"}>
        <input name="branches" list={`branches-${type}`} required autocomplete="off" />
        <datalist id={`branches-${type}`}>
          {otherBranches.slice(0, SUGGESTED).map((name) => (
            <option value={name} />
          ))}
        </datalist>
      </Field>
    );
  return (
    <fieldset class="stack tight">
      <legend>{isOne ? "Branch" : "Branches"}</legend>
      {otherBranches.map((name) => (
        <label>
          <input type={type} name="branches" value={name} required={isOne} checked={otherBranches.length === 1} />{" "}
          <code>{name}</code>
        </label>
      ))}
    </fieldset>
  );
}

export function Move(): VNode | null {
  const { otherBranches, revision, landsWith } = useReview();
  if (otherBranches.length === 0) return null;
  return (
    <Menu label="Move">
      <Verb verb="retarget" label="Move this review" look="primary">
        <BranchChoice type="radio" />
        {revision.restsOn.length > 0 && landsWith.length > 0 && (
          <label>
            <input type="checkbox" name="dependencies" value="yes" checked /> With the reviews that it rests on
          </label>
        )}
        <p class="muted">Its own commits and its threads move. Votes go stale, and a veto stays.</p>
      </Verb>
    </Menu>
  );
}

export function Backport(): VNode | null {
  const { otherBranches, review, revision, commits } = useReview();
  if (otherBranches.length === 0) return null;
  const hasSeries = review.series || revision.restsOn.length > 0;
  return (
    <Menu label="Backport">
      <Verb verb="backport" label={review.landing ? "Open the backports" : "Backport when it lands"} look="primary">
        <BranchChoice type="checkbox" />
        {hasSeries && (
          <label>
            <input type="checkbox" name="series" value="yes" />{" "}
            {review.series ? `All of the series ${review.series}` : "With the reviews that it rests on"}
          </label>
        )}
        {revision.commits.length > 1 && (
          <details>
            <summary class="quiet">Only some commits</summary>
            <div class="stack tight">
              {commits.map(({ id, subject }) => (
                <label class="clipped">
                  <input type="checkbox" name="commits" value={id} /> <code>{short(id)}</code> {subject}
                </label>
              ))}
            </div>
          </details>
        )}
      </Verb>
    </Menu>
  );
}

export function Revert(): VNode {
  return (
    <Menu label="Revert">
      <Verb verb="revert" label="Open a review that undoes it" look="primary">
        <Field label="Reason" help="It goes into the commit's message.">
          <textarea name="comment" rows={3} />
        </Field>
      </Verb>
    </Menu>
  );
}

/** Backports that wait for the landing, or have failed. */
export function WantedBackports(): VNode | null {
  const { review, may } = useReview();
  const { pendingBackports = [], failedBackports = [] } = review;
  const me = useViewer().actor?.user;
  if (pendingBackports.length + failedBackports.length === 0) return null;
  const callOff = (target: string): VNode => (
    <Verb
      verb="no-backport"
      label="Call off"
      name={`Call off the backport to ${target}`}
      look="link"
      values={{ branches: target }}
    />
  );
  return (
    <section class="card" aria-label="Backports to come">
      <header>
        <h2>Backports to come</h2>
      </header>
      <ul class="list">
        {pendingBackports.map(({ target, by, commits }) => (
          <li class="row">
            <span class="grow">
              {commits ? `${plural(commits.length, "commit")} to` : "To"} <code>{target}</code> when it lands, for{" "}
              <Person {...by} />
            </span>
            {(may.steward || by.user === me) && callOff(target)}
          </li>
        ))}
        {failedBackports.map(({ target, reason, hint }) => (
          <li class="stack tight">
            <div class="row">
              <span class="badge bad">Failed</span>
              <span class="grow sentence">{reason}</span>
              {may.steward && callOff(target)}
            </div>
            {hint && <Hint text={hint} />}
          </li>
        ))}
      </ul>
    </section>
  );
}

const HOW: Record<Inclusion["how"], [label: string, tone: string] | undefined> = {
  landed: undefined,
  picked: ["picked", "info"],
  partly: ["in part", "warn"],
  reverted: ["reverted", "bad"],
};

function Holders({ label, items }: { label: string; items: Inclusion[] }): VNode | null {
  const project = usePlace().name;
  if (items.length === 0) return null;
  const holder = ({ name, kind, how }: Inclusion): VNode => (
    <span>
      <a href={filePath(project, "log", "", kind === "tag" ? `refs/tags/${name}` : name)} rel="nofollow">
        {name}
      </a>
      {HOW[how] && (
        <>
          {" "}
          <span class={`badge ${HOW[how][1]}`}>{HOW[how][0]}</span>
        </>
      )}
    </span>
  );
  return (
    <li class="row holders">
      <small>{label}</small>
      {items.slice(0, SHOWN_AT_FIRST).map(holder)}
      {items.length > SHOWN_AT_FIRST && (
        <details>
          <summary class="quiet">{items.length - SHOWN_AT_FIRST} more</summary>
          <div class="row holders">{items.slice(SHOWN_AT_FIRST).map(holder)}</div>
        </details>
      )}
    </li>
  );
}

export function Included(): VNode | null {
  const { review, included } = useReview();
  if (!review.landing) return null;
  const items = included?.items ?? [];
  return (
    <section class="card" aria-label="Included in">
      <header>
        <h2>Included in</h2>
      </header>
      {!included && <p class="empty">The history is still being searched. Load the page again in a moment.</p>}
      {included && items.length === 0 && <p class="empty">No branch or tag has this change any more.</p>}
      <ul class="list">
        <Holders label="Branches" items={items.filter(({ kind }) => kind === "branch")} />
        <Holders label="Tags" items={items.filter(({ kind }) => kind === "tag")} />
        {included?.incomplete && items.length > 0 && (
          <li class="muted">A copy under another author and subject may have been missed.</li>
        )}
      </ul>
    </section>
  );
}
