import type { ComponentChildren, VNode } from "preact";
import { placeOfFinding } from "../../lib/text/findings.ts";
import { filePath, type Parameters, queryOf, reviewPath } from "../../lib/text/paths.ts";
import { plural, printable, printableText } from "../../lib/text/wording.ts";
import type { ShownFinding } from "../../lib/views/page-findings.ts";
import { usePlace } from "../place.ts";
import { useReview } from "./model.ts";
import { Verb } from "./verb.tsx";

const TONES = { error: "bad", warning: "warn", note: "info" };

export function FindingBox({
  finding,
  where,
  children,
}: {
  finding: ShownFinding;
  where?: VNode;
  children?: ComponentChildren;
}): VNode {
  const { level, message, context, rule, edits, path } = finding;
  return (
    <article class="finding" id={`finding-${finding.id}`}>
      <div class="row">
        <span class={`badge ${TONES[level]}`}>{level}</span>
        {where}
        <small>{printable(rule ? `${context} · ${rule}` : context)}</small>
      </div>
      <p>{printableText(message)}</p>
      {edits?.map(({ removed, added, path: edited }) => (
        <div class="excerpt suggested">
          {edited !== path && <small>{printable(edited)}</small>}
          {removed.map((line) => (
            <div class="code removed">{printable(line)}</div>
          ))}
          {added.map((line) => (
            <div class="code added">{printable(line)}</div>
          ))}
        </div>
      ))}
      {children}
    </article>
  );
}

interface WhereProps {
  finding: ShownFinding;
  review: number;
  /** The query that names the diff, the commit on its new side, and the file's key if the diff has the file. */
  address: Parameters;
  head: string;
  file: string | undefined;
}

/** Leads to the line in the diff, or in the file if the review leaves that alone. */
export function Where({ finding, review, address, head, file }: WhereProps): VNode {
  const { name } = usePlace();
  const { path, line, outside, changed } = finding;
  const text = printable(placeOfFinding(finding));
  if (path === null || outside) return <code>{text}</code>;
  const around = line
    ? { show: `${Math.max(1, line - 3)}-${line + 3}`, start: `n${Math.max(1, line - 20)}`, finding: line }
    : {};
  const href = file
    ? `${reviewPath(name, review)}${queryOf({ ...address, file, ...around })}#${file}${line ? `-n${line}` : ""}`
    : filePath(name, "tree", path, head) + (line ? `#L${line}` : "");
  return (
    <>
      <a href={href} rel="nofollow">
        <code>{text}</code>
      </a>
      {changed && <small>changed line</small>}
    </>
  );
}

export function FindingOnLine({ finding }: { finding: ShownFinding }): VNode {
  const { review, revision, may } = useReview();
  const applies =
    finding.edits && may.steward && review.state === "open" && revision.number === review.revisions.length;
  return (
    <FindingBox finding={finding}>
      {applies && <Verb verb="apply" values={{ suggestions: finding.id }} label="Apply the fix" />}
    </FindingBox>
  );
}

/** Those that stand under no line of the page, and the way to all. */
export function OtherFindings(): VNode {
  const { review, revision, findings, diff, path } = useReview();
  const { total, others } = findings;
  const commit = diff.head === revision.head ? undefined : diff.head;
  const keyOf = (finding: ShownFinding): string | undefined =>
    diff.tree.find((each) => each.path === finding.path)?.key;
  return (
    <div id="findings" data-live hidden={total === 0}>
      {total > 0 && (
        <section class="card" aria-label="Findings">
          <header>
            <h2 class="grow">{others.length > 0 ? "Other findings" : "Findings"}</h2>
            <a href={`${path}/findings${queryOf({ revision: revision.number, commit })}`}>
              List {plural(total, "finding")}
            </a>
          </header>
          {others.map((finding) => (
            <FindingBox
              finding={finding}
              where={
                <Where
                  finding={finding}
                  review={review.number}
                  address={diff.address}
                  head={diff.head}
                  file={keyOf(finding)}
                />
              }
            />
          ))}
        </section>
      )}
    </div>
  );
}
