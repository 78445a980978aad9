import type { VNode } from "preact";
import { queryOf, reviewPath } from "../../lib/text/paths.ts";
import { plural } from "../../lib/text/wording.ts";
import type { ShownFinding } from "../../lib/views/page-findings.ts";
import type { ReviewHeader } from "../../schemas/index.ts";
import { Form } from "../parts/form.tsx";
import { Pager } from "../parts/pager.tsx";
import { usePlace } from "../place.ts";
import { FindingBox, Where } from "./findings.tsx";

interface FindingsPageProps {
  review: ReviewHeader;
  address: { to: number; commit?: string };
  /** `keys` has those of the findings' files that the revision changes. */
  list: {
    findings: ShownFinding[];
    head: string;
    keys: Map<string, string>;
    total: number;
    page: number;
    pages: number;
  };
  /** Whether the viewer may apply fixes. */
  applies: boolean;
}

export function FindingsPage({ review, address, list, applies }: FindingsPageProps): VNode {
  const path = reviewPath(usePlace().name, review.number);
  const { findings, head, keys, total, page, pages } = list;
  const boxes = (
    <section class="card" aria-label="Findings">
      {findings.map((finding) => (
        <FindingBox
          finding={finding}
          where={
            <Where
              finding={finding}
              review={review.number}
              address={address}
              head={head}
              file={keys.get(finding.path ?? "")}
            />
          }
        >
          {applies && finding.edits && (
            <label class="row">
              <input type="checkbox" name="suggestions" value={finding.id} checked={finding.changed} /> Apply this fix
            </label>
          )}
        </FindingBox>
      ))}
      {total === 0 && <p class="empty">No check has reported a finding on this revision.</p>}
    </section>
  );
  return (
    <div class="stack">
      <h1>{plural(total, "finding")}</h1>
      <p class="muted">
        On revision {address.to} of <a href={path + queryOf(address)}>{review.title}</a>. Those on changed lines come
        first.
      </p>
      {applies && findings.some(({ edits }) => edits) ? (
        <Form action={`${path}/actions`} class="stack" values={{ revision: address.to }}>
          {boxes}
          <div class="row">
            <button name="do" value="apply" class="primary">
              Apply the chosen fixes as one revision
            </button>
          </div>
        </Form>
      ) : (
        boxes
      )}
      <Pager
        page={page}
        pages={pages}
        of="findings"
        href={(to) => queryOf({ revision: address.to, commit: address.commit, page: to })}
      />
    </div>
  );
}
