// What comments and findings suggest, as edits of the lines that they were made on.
import type { Anchor } from "../../schemas/index.ts";
import { byPlace, type Range, sourceAt } from "../findings/regions.ts";
import { findingsNamed, isFindingId } from "../findings/stored.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import type { RefView } from "../store/notes.ts";

export const BY_HAND = "make the edit in your clone";

export interface Suggested {
  /** Such as "comment 4be1", for refusals. */
  name: string;
  anchor: Anchor & { line: number };
  text: string;
  /** Absent where only the lines can tell. */
  wasApplied?: boolean;
  /** On the file's last line, it decides whether there is a line end. A linter may ask for just that. */
  endsAsWritten?: boolean;
}

export function overlapping(first: string, second: string): Refusal {
  return new Refusal("conflict", `${first} and ${second} change the same text`, "apply only one of them");
}

export const alreadyMade = (name: string): Refusal =>
  new Refusal(
    "nothing-new",
    `the edit that ${name} suggests has been made already`,
    "make any further edit in your clone",
  );

export function suggestedByComment(review: Review, id: string): Suggested {
  const { suggestion, thread } = review.comments.get(id) ?? {};
  const anchor = review.threads.get(thread ?? "")?.anchor;
  if (suggestion === undefined || !anchor?.line) {
    const cause = `review ${review.number} has no comment ${id} with a suggested edit`;
    throw new Refusal("not-found", cause, `gareth show ${review.number} has each id in brackets`);
  }
  const wasApplied = [...review.comments.values()].some(({ applied, replyTo }) => applied && replyTo === id);
  return {
    name: `comment ${id}`,
    anchor: { ...anchor, line: anchor.line },
    text: suggestion,
    wasApplied: wasApplied || undefined,
  };
}

export const namesFinding = (review: Review, id: string): boolean => isFindingId(id) && !review.comments.has(id);

type Part = Range & { suggestion: string; id: string };

/** Several findings often bring the same fix, such as one missing include. */
function withoutRepeats(parts: Part[]): Part[] {
  const distinct = new Map(parts.map((part) => [JSON.stringify([part.start, part.end, part.suggestion]), part]));
  const sorted = [...distinct.values()].sort(byPlace);
  for (const [at, part] of sorted.entries()) {
    const before = sorted[at - 1];
    if (before && part.start < before.end) throw overlapping(`finding ${before.id}`, `finding ${part.id}`);
  }
  return sorted;
}

/** Fixes that share a line become one edit. A finding may be on any revision, as a comment may. */
export async function suggestedByFindings(view: RefView, review: Review, ids: string[]): Promise<Suggested[]> {
  const commits = new Set(review.revisions.flatMap((revision) => revision.commits).reverse());
  const named = await findingsNamed(view, [...commits], ids);
  const files = new Map<string, { commit: string; path: string; parts: Part[] }>();
  for (const id of ids) {
    const { commit = "", finding } = named.get(id) ?? {};
    const hint = `a later run may have replaced it; gareth findings ${review.number} lists them`;
    if (!finding) throw new Refusal("not-found", `review ${review.number} has no finding ${id}`, hint);
    if (!finding.fix) throw new Refusal("not-found", `finding ${id} has no fix`, BY_HAND);
    for (const { path, region, unit, suggestion } of finding.fix) {
      const range = (await sourceAt(view.repo, commit, path))?.rangeOf(region, unit);
      if (!range)
        throw new Refusal("unsupported", `the fix of finding ${id} names no certain place in ${path}`, BY_HAND);
      const key = `${commit} ${path}`;
      if (!files.has(key)) files.set(key, { commit, path, parts: [] });
      files.get(key)!.parts.push({ ...range, suggestion, id });
    }
  }
  const edits = [...files.values()].map(async ({ commit, path, parts }) =>
    (await sourceAt(view.repo, commit, path))!
      .editsOf(withoutRepeats(parts))
      .map(({ line, endLine, text, parts: [first] }): Suggested => ({
        name: `finding ${first!.id}`,
        anchor: { scope: "review", side: "new", commit, path, line, endLine },
        text,
        endsAsWritten: true,
        wasApplied: commit === review.revisions.at(-1)!.head ? false : undefined,
      })),
  );
  return (await Promise.all(edits)).flat();
}
