import type { Anchor, Revision } from "../../../schemas/index.ts";
import type { DiffModel, OldSide, ShownFile } from "../../../web/diff/model.ts";
import { type Placement, placeInSpan, placeOnRevision } from "../../diff/anchors.ts";
import { counterpart } from "../../diff/likeness.ts";
import { linesAt, mapLines } from "../../diff/lines.ts";
import { type Span, spanOfCommit } from "../../diff/span.ts";
import { readCommit } from "../../git/commits.ts";
import type { Repository } from "../../git/repository.ts";
import { findEntry } from "../../git/trees.ts";
import { type Review, revisionOf } from "../../review/review.ts";
import { rowsOf } from "../../views/diff-rows.ts";
import type { Showing, ShownThread } from "../../views/threads.ts";

/** The earlier revision, or its form of the one commit on show. */
async function earlierSpan(repo: Repository, from: Revision, commit?: string): Promise<Span | undefined> {
  if (!commit || from.commits.length === 1) return from;
  const head = await counterpart(repo, commit, from.commits);
  return head ? spanOfCommit(await readCommit(repo, head)) : undefined;
}

/** After a rebase the old side is the earlier file moved onto the new base, so its lines are found by their text. */
async function numbering(
  repo: Repository,
  { diff }: ShownFile,
  head: string,
  path: string,
): Promise<OldSide["lineOf"]> {
  if (diff.oldOid && (await findEntry(repo, head, path))?.oid === diff.oldOid) return (old) => old;
  const shown = (await rowsOf(repo, diff, () => true)).flatMap((row) =>
    row.kind !== "gap" && row.old ? [row.text] : [],
  );
  const positions = await mapLines(shown, (await linesAt(repo, head, path)) ?? []);
  return (old) => (positions[old - 1] ?? -1) + 1 || undefined;
}

async function placeIn(repo: Repository, anchor: Anchor, from: Revision, span: Span): Promise<Placement | undefined> {
  const home = await placeOnRevision(repo, anchor, from);
  if (home.outdated || (span !== from && anchor.scope === "commit" && home.commit !== span.head)) return undefined;
  const place = await placeInSpan(repo, anchor, span);
  return place.outdated ? undefined : place;
}

/** A copy of the thread that shows under the old lines, if any of them is on the page. */
function underOldLines(thread: ShownThread, place: Placement, { rows }: ShownFile, { lineOf }: OldSide): ShownThread[] {
  const { line = Infinity, endLine = line } = place;
  const isMeant = (number = 0): boolean => number >= line && number <= endLine;
  const lines = rows.flatMap((row) => (row.kind !== "gap" && row.old && isMeant(lineOf(row.old)) ? [row.old] : []));
  const moved = { ...place, line: lines[0], endLine: place.endLine && lines.at(-1) };
  return lines.length > 0 ? [{ ...thread, anchor: { ...thread.anchor!, side: "old" }, place: moved }] : [];
}

/**
 * Between two revisions, ties each file's old side to the earlier one. It then takes comments, and shows the threads
 * whose lines have since been changed, which are those that a returning reviewer looks for.
 */
export async function withOldSide(
  repo: Repository,
  review: Review,
  { showing, threads, diff }: { showing: Showing; threads: ShownThread[]; diff: DiffModel },
): Promise<DiffModel> {
  const from = showing.from ? revisionOf(review, showing.from) : undefined;
  const span = from && (await earlierSpan(repo, from, showing.commit));
  if (!from || !span) return diff;
  const outdated = threads.filter(({ anchor, outdated }) => outdated && anchor?.side === "new");
  const places = await Promise.all(outdated.map(({ anchor }) => placeIn(repo, anchor!, from, span)));
  const tie = async (file: ShownFile): Promise<ShownFile> => {
    if (file.rows.length === 0 || ["added", "copied"].includes(file.diff.status)) return file;
    const path = file.diff.oldPath ?? file.diff.path;
    const lineOf = await numbering(repo, file, span.head, path);
    const oldSide = { revision: from.number, commit: span === from ? undefined : span.head, path, lineOf };
    const earlier = places.flatMap((place, at) =>
      place?.path === path ? underOldLines(outdated[at]!, place, file, oldSide) : [],
    );
    return { ...file, oldSide, threads: [...earlier, ...file.threads] };
  };
  return { ...diff, files: await Promise.all(diff.files.map(tie)) };
}
