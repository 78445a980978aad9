import type { VNode } from "preact";
import { listed, plural, printable } from "../../lib/text/wording.ts";
import type { Ownership } from "../../schemas/index.ts";
import { nameOf, useReview } from "./model.ts";

const LISTED_RULES = 30;
const LISTED_PATHS = 50;

const lackOf = ({ needed, approvedBy }: Ownership): number => Math.max(0, needed - approvedBy.length);

function Rule({ ownership }: { ownership: Ownership }): VNode {
  const { review } = useReview();
  const { section, owners, reviewers, needed, approvedBy, paths, line } = ownership;
  const lacking = lackOf(ownership);
  const people = owners.length > 0 || needed > 0 ? owners : reviewers;
  return (
    <li class="ownership">
      <div class="row">
        <span class="grow">{printable(listed(people)) || `No one is named on line ${line}`}</span>
        {lacking > 0 && <span class="badge warn">{needed > 1 ? `${lacking} missing` : "missing"}</span>}
        {lacking === 0 &&
          (approvedBy.length > 0 ? <span class="badge good">approved</span> : <span class="badge">optional</span>)}
      </div>
      {approvedBy.length > 0 && <small>Approved by {listed(approvedBy.map((user) => nameOf(review, user)))}</small>}
      <details open={lacking > 0 && paths.length <= 3}>
        <summary class="faint">
          {plural(paths.length, "path")}
          {section && ` in ${printable(section)}`}
        </summary>
        <small>{printable(listed(paths, LISTED_PATHS))}</small>
      </details>
    </li>
  );
}

/** What the target's owners file asks, with what is missing first. */
export function Owners(): VNode | null {
  const { owners = [] } = useReview().review;
  if (owners.length === 0) return null;
  const shown = owners.toSorted((a, b) => lackOf(b) - lackOf(a)).slice(0, LISTED_RULES);
  return (
    <section class="card" aria-label="Owners">
      <header>
        <h2>Owners</h2>
      </header>
      <ul class="list">
        {shown.map((ownership) => (
          <Rule ownership={ownership} />
        ))}
        {owners.length > shown.length && <li class="muted">and {owners.length - shown.length} more</li>}
      </ul>
    </section>
  );
}
