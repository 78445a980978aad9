import type { DiffLine, Hunk } from "../../schemas/index.ts";
import { runInSlices } from "../slices.ts";
import { decodeForDisplay } from "../text/encoding.ts";
import { alignSequences } from "./sequence.ts";

const KINDS = { " ": "context", "+": "added", "-": "removed" } as const;
const LONGEST_COMPARED_LINE = 2000;

/** Splits a patch into the text of each file's hunks, keyed by `<old blob>..<new blob>`. Bytes are kept as Latin-1. */
export function patchSections(patch: Buffer): Map<string, string> {
  const sections = new Map<string, string>();
  for (const section of `\n${patch.toString("latin1")}`.split("\ndiff --git ")) {
    const start = section.indexOf("\n@@ ");
    const blobs = /\nindex (\w{40}\.\.\w{40})/.exec(section.slice(0, Math.max(0, start)))?.[1];
    if (blobs) sections.set(blobs, section.slice(start + 1));
  }
  return sections;
}

export const parseHunks = (section: string): Promise<Hunk[]> => runInSlices(hunksOf(section));

function* hunksOf(section: string): Generator<void, Hunk[]> {
  const hunks: Hunk[] = [];
  let lines: DiffLine[] = [];
  let before = 0;
  let after = 0;
  for (let start = 0, count = 1; start < section.length; count++) {
    if (count % 512 === 0) yield;
    const end = section.indexOf("\n", start);
    const raw = section.slice(start, end < 0 ? undefined : end);
    start += raw.length + 1;
    // Line by line, since a change may be the very one that converts a file's encoding.
    const row = /[\x80-\xff]/.test(raw) ? decodeForDisplay(Buffer.from(raw, "latin1")) : raw;
    const header = row[0] === "@" && /^@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@ ?(.*)/s.exec(row);
    const kind = KINDS[row[0] as keyof typeof KINDS];
    if (header) {
      before = Number(header[1]);
      after = Number(header[3]);
      lines = [];
      const oldLines = Number(header[2] ?? 1);
      const newLines = Number(header[4] ?? 1);
      hunks.push({ oldStart: before, oldLines, newStart: after, newLines, heading: header[5]!.trim(), lines });
    } else if (kind) {
      const cr = row.endsWith("\r");
      const line = {
        kind,
        text: row.slice(1, cr ? -1 : undefined),
        old: kind === "added" ? null : before++,
        new: kind === "removed" ? null : after++,
      };
      lines.push(cr ? { ...line, cr } : line);
    } else if (row[0] === "\\") lines.at(-1)!.noNewline = true;
  }
  for (const hunk of hunks) yield* markChangedWords(hunk.lines);
  return hunks;
}

function ranges(words: string[], kept: (index: number) => boolean): number[][] {
  const found: number[][] = [];
  let offset = 0;
  for (const [index, word] of words.entries()) {
    const last = found.at(-1);
    if (!kept(index) && last?.[1] === offset) last[1] = offset + word.length;
    else if (!kept(index)) found.push([offset, offset + word.length]);
    offset += word.length;
  }
  return found;
}

/** Marks what differs between two lines, unless they have too little in common for that to help. */
export function compareWords(removed: DiffLine, added: DiffLine): boolean {
  if (removed.text.length + added.text.length > 2 * LONGEST_COMPARED_LINE) return false;
  const [a, b] = [removed, added].map(({ text }): string[] => text.match(/[\p{L}\p{M}\p{N}_]+|\s+|./gsu) ?? []) as [
    string[],
    string[],
  ];
  const positions = alignSequences(a, b, 80);
  const shared = a.reduce(
    (sum, word, index) => sum + (positions && positions[index]! >= 0 ? word.trim().length : 0),
    0,
  );
  const size = ({ text }: DiffLine): number => text.replace(/\s/g, "").length;
  if (!positions || shared * 5 < size(removed) + size(added)) return false;
  const kept = new Set(positions);
  removed.changed = ranges(a, (index) => positions[index]! >= 0);
  added.changed = ranges(b, (index) => kept.has(index));
  return true;
}

/** Pairs each removed line with the next like line among those added in its place. */
function* markChangedWords(lines: DiffLine[]): Generator<void> {
  for (let at = 0; at < lines.length;) {
    const run = (kind: DiffLine["kind"]): DiffLine[] => {
      const start = at;
      while (lines[at]?.kind === kind) at++;
      return lines.slice(start, at);
    };
    run("context");
    const removed = run("removed");
    const added = run("added");
    let next = 0;
    for (const line of removed.slice(0, 500)) {
      next += added.slice(next, next + 4).findIndex((other) => compareWords(line, other)) + 1;
      yield;
    }
  }
}
