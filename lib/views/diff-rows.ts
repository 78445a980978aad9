import type { DiffLine, FileDiff } from "../../schemas/index.ts";
import { MODE } from "../git/trees.ts";
import type { Repository } from "../git/repository.ts";
import { decodeFile, splitLines } from "../text/encoding.ts";

/** Unchanged lines that are not shown, numbered as on the new side. */
export interface Gap {
  kind: "gap";
  first: number;
  last: number;
  /** Git's name for the place where the next hunk is. */
  heading: string;
}

export type Row = DiffLine | Gap;

/** A file's hunks, with the unchanged lines that `wanted` picks and gaps for the others. */
export async function rowsOf(
  repo: Repository,
  file: FileDiff,
  wanted: (old: number, now: number) => boolean,
): Promise<Row[]> {
  const { hunks, newOid, oldOid } = file;
  if (hunks.length === 0 || !newOid || !oldOid || [file.oldMode, file.newMode].includes(MODE.submodule))
    return hunks.flatMap(({ lines }) => lines);
  const text = splitLines(decodeFile(await repo.objects.read(newOid, "blob")) ?? "");
  const rows: Row[] = [];
  let [old, now] = [1, 1];
  const fillUpTo = (end: number, heading: string): void => {
    for (; now < end; now++, old++) {
      const last = rows.at(-1);
      if (wanted(old, now)) rows.push({ kind: "context", text: text[now - 1] ?? "", old, new: now });
      else if (last?.kind === "gap") last.last = now;
      else rows.push({ kind: "gap", first: now, last: now, heading: "" });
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
