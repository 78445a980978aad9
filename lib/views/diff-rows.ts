import type { DiffLine, FileDiff } from "../../schemas/index.ts";
import { linesOfBlob } from "../diff/blob-lines.ts";
import { MODE } from "../git/trees.ts";
import type { Repository } from "../git/repository.ts";
import { LIMITS } from "../limits.ts";

/** Unchanged lines that are not shown, numbered as on the new side. */
export interface Gap {
  kind: "gap";
  first: number;
  last: number;
  /** Git's name for the place where the next hunk is. */
  heading: string;
}

/** `unfolded` marks an unchanged line that is in no hunk. */
export type Row = (DiffLine & { unfolded?: true }) | Gap;

/** A file's hunks, with the unchanged lines that `wanted` picks and gaps for the others. */
export async function rowsOf(
  repo: Repository,
  file: FileDiff,
  wanted: (old: number, now: number) => boolean,
): Promise<Row[]> {
  const { hunks, newOid, oldOid } = file;
  if (hunks.length === 0 || !newOid || !oldOid || [file.oldMode, file.newMode].includes(MODE.submodule))
    return hunks.flatMap(({ lines }) => lines);
  const text = await linesOfBlob(repo, newOid);
  const rows: Row[] = [];
  let old = 1;
  let now = 1;
  const fillUpTo = (end: number, heading: string): void => {
    for (; now < end; now++) {
      const last = rows.at(-1);
      if (wanted(old, now)) rows.push({ kind: "context", text: text.at(now - 1) ?? "", old, new: now, unfolded: true });
      else if (last?.kind === "gap") last.last = now;
      else rows.push({ kind: "gap", first: now, last: now, heading: "" });
      old++;
    }
    const last = rows.at(-1);
    if (last?.kind === "gap") last.heading = heading;
  };
  for (const hunk of hunks) {
    // Git numbers an empty side by the line before it.
    fillUpTo(hunk.newStart + Number(hunk.newLines === 0), hunk.heading);
    for (const line of hunk.lines) rows.push(line);
    old += hunk.oldLines;
    now += hunk.newLines;
  }
  fillUpTo(text.length + 1, "");
  return rows;
}

/** Where the other parts of a long file start, each as a line such as `n39` or `o7`. */
export interface Part {
  start?: string;
  earlier?: string;
  later?: string;
}

const nameOf = (row: Row): string => (row.kind === "gap" ? `n${row.first}` : row.new ? `n${row.new}` : `o${row.old}`);

/** As many rows as a page takes, from the line `start` on. */
export function partOf(rows: Row[], start = ""): { rows: Row[]; part: Part } {
  const size = LIMITS.shownRows;
  if (rows.length <= size) return { rows, part: {} };
  const [, side, digits] = /^([no])(\d{1,9})$/.exec(start) ?? [];
  const lastLine = (row: Row): number | null =>
    row.kind === "gap" ? (side === "n" ? row.last : null) : side === "n" ? row.new : row.old;
  const first = side
    ? Math.max(
        0,
        rows.findIndex((row) => (lastLine(row) ?? -1) >= Number(digits)),
      )
    : 0;
  const at = (index: number): string | undefined => rows[index] && nameOf(rows[index]);
  return {
    rows: rows.slice(first, first + size),
    part: { ...(first > 0 && { start, earlier: at(Math.max(0, first - size)) }), later: at(first + size) },
  };
}
