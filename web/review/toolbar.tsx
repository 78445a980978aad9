import type { VNode } from "preact";
import { queryOf } from "../../lib/text/paths.ts";
import { plural, signed } from "../../lib/text/wording.ts";
import { DiffOptions } from "../diff/diff.tsx";
import { Form, Hidden } from "../parts/form.tsx";
import { useReview } from "./model.ts";
import { hasNewer, NewerBadge } from "./newer.tsx";

/** Keeps the facts of a revision out of the closed menu, which would cut them short. */
const GAP = "\u2003\u2003";

function RevisionOptions({ chosen }: { chosen?: number }): VNode {
  const { review, revisionFacts } = useReview();
  return (
    <>
      {review.revisions.map(({ number, kind, at }) => {
        const { comments, vote } = revisionFacts[number - 1]!;
        const facts = [
          at.slice(0, 10),
          kind === "rebase" && "rebase",
          comments > 0 && plural(comments, "comment"),
          vote && `your ${signed(vote)}`,
        ];
        return (
          <option value={number} selected={number === chosen}>
            {`Revision ${number}${GAP}${facts.filter(Boolean).join(" · ")}`}
          </option>
        );
      })}
    </>
  );
}

/** Between two revisions, it passes over the commits that are as they were. */
function Stepper(): VNode {
  const {
    revision: { commits },
    showing,
    diff,
    pairs,
    rows,
    path,
  } = useReview();
  const same = new Set(pairs?.filter(({ status }) => status === "same").map((pair) => pair.new));
  const place = commits.indexOf(showing.commit ?? "");
  const previous = commits.findLast((oid, at) => at < place && !same.has(oid));
  const next = commits.find((oid, at) => at > place && !same.has(oid));
  const addressOf = (commit?: string): string => queryOf({ ...diff.address, commit });
  const link = (commit: string | undefined, label: string, id?: string, name?: string): VNode => (
    <a class="button" id={id} href={`${addressOf(commit)}#changes`} aria-label={name} title={name}>
      {label}
    </a>
  );
  if (place < 0)
    return <>{next && link(next, pairs ? "Changed commits, one by one" : "Commit by commit", "next-commit")}</>;
  const { mark, reviewed } = rows.get(showing.commit!)!;
  const isMarked = reviewed === "marked";
  const which = pairs ? "changed commit" : "commit";
  return (
    <div class="row stepper">
      {previous && link(previous, "←", "previous-commit", `Previous ${which}`)}
      <a href="#commits">
        Commit {place + 1} of {commits.length}
      </a>
      {next && link(next, "→", "next-commit", `Next ${which}`)}
      {mark && (
        <Form
          action={`${path}/marks`}
          values={{
            ...mark,
            reviewed: isMarked ? "" : "yes",
            key: isMarked || next ? "changes" : "publish",
            back: path + addressOf((!isMarked && next) || showing.commit),
          }}
        >
          <button id="mark-commit" class="mark" aria-pressed={isMarked}>
            {isMarked || !next ? "Commit reviewed" : "Reviewed, next"}
          </button>
        </Form>
      )}
      {link(undefined, "All commits")}
    </div>
  );
}

/** Chooses what the diff compares. It stays in view while the diff scrolls. */
export function Toolbar(): VNode {
  const model = useReview();
  const { review, revision, showing, diff, news, drafts, may, path } = model;
  const newest = review.revisions.length;
  const since = news && news.revision < newest ? news.revision : undefined;
  return (
    <div class="toolbar row" id="toolbar" data-live>
      <h2 class="unseen">Changes</h2>
      <a class="button files-link" href="#tree">
        {plural(diff.total, "file")}
      </a>
      {newest > 1 && (
        <form class="row" action={`${path}#changes`} data-at-once>
          <Hidden values={{ view: diff.address.view, whitespace: diff.address.whitespace }} />
          <select name="from" aria-label="Compare from">
            <option value="">Base</option>
            <RevisionOptions chosen={showing.from} />
          </select>
          →
          <select name="to" aria-label="Compare to">
            <RevisionOptions chosen={showing.to} />
          </select>
          <button class="without-script">Compare</button>
        </form>
      )}
      {since &&
        (revision.commits.length === 1 || !showing.commit) &&
        !(showing.from === since && showing.to === newest) && (
          <a class="button" id="since" href={`${queryOf({ from: since, to: newest })}#changes`}>
            Since I last looked
          </a>
        )}
      {revision.commits.length > 1 && <Stepper />}
      <div class="row end">
        {hasNewer(model) && <NewerBadge />}
        {!hasNewer(model) && review.unresolved > 0 && (
          <a class="badge warn" href="#threads">
            {review.unresolved} unresolved
          </a>
        )}
        <DiffOptions diff={diff} />
        {may.submit && (
          <a class="button primary" href="#publish">
            Review{drafts.length > 0 && ` · ${plural(drafts.length, "draft")}`}
          </a>
        )}
      </div>
    </div>
  );
}
