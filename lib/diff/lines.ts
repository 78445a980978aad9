import type { Anchor } from "../../schemas/index.ts";
import { readCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry, isBlob, MODE } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { runInSlices } from "../slices.ts";
import { basesOf, MESSAGE_PATH } from "../review/review.ts";
import { splitLines } from "../text/encoding.ts";
import { type Lines, linesOfBlob } from "./blob-lines.ts";
import { alignSequences } from "./sequence.ts";
import { onBases } from "./span.ts";

const MAX_EDITS = 2000;

/** A file's lines at a commit, or its message's. Undefined if it is absent; none if it is binary or past the limit. */
export async function linesAt(repo: Repository, commit: string | null, path: string): Promise<Lines | undefined> {
  if (commit && path === MESSAGE_PATH) return splitLines((await readCommit(repo, commit)).message);
  const entry = await findEntry(repo, commit, path);
  if (entry?.mode === MODE.submodule) return [`Subproject commit ${entry.oid}`];
  return isBlob(entry) ? linesOfBlob(repo, entry.oid) : undefined;
}

/** The commit whose file an anchor's lines count in, or the several in whose merge they do. */
export function sourcesOf({ side, commit, against, alsoAgainst }: Anchor): string[] {
  return side === "old" ? basesOf({ base: against ?? null, otherBases: alsoAgainst }) : [commit];
}

/** The lines of the file that a comment was written on. */
export function anchoredLines(repo: Repository, anchor: Anchor): Promise<Lines | undefined> {
  return onBases(repo, sourcesOf(anchor), (where, commit) => linesAt(where, commit, anchor.path));
}

/** The lines without the white space around them, and for each text the one line that has it, or -1 if several do. */
function* trimmed(lines: Lines): Generator<void, [texts: string[], places: Map<string, number>]> {
  const texts: string[] = [];
  const places = new Map<string, number>();
  for (let at = 0; at < lines.length; at++) {
    if (at % 1024 === 1023) yield;
    const text = lines.at(at)!.trim();
    texts.push(text);
    places.set(text, places.has(text) ? -1 : at);
  }
  return [texts, places];
}

function* alignLines(before: Lines, after: Lines): Generator<void, Int32Array> {
  const [a, inOld] = yield* trimmed(before);
  const [b, inNew] = yield* trimmed(after);
  // Lines that only one side has cannot match, and leaving them out keeps the edit script short.
  const fromOld = [...a.keys()].filter((at) => inNew.has(a[at]!));
  yield;
  const fromNew = [...b.keys()].filter((at) => inOld.has(b[at]!));
  yield;
  const aligned = alignSequences(
    fromOld.map((at) => a[at]!),
    fromNew.map((at) => b[at]!),
    MAX_EDITS,
  );
  const positions = new Int32Array(a.length).fill(-1);
  for (const [index, at] of fromOld.entries()) {
    if (index % 1024 === 0) yield;
    const moved = inOld.get(a[at]!) === at && /\w/.test(a[at]!) ? inNew.get(a[at]!)! : -1;
    positions[at] = moved >= 0 ? moved : (fromNew[aligned?.[index] ?? -1] ?? -1);
  }
  return positions;
}

/** Follows only the lines before the first change and after the last. */
function* alignEnds(before: Lines, after: Lines): Generator<void, Int32Array> {
  const positions = new Int32Array(before.length).fill(-1);
  const shared = Math.min(before.length, after.length);
  let start = 0;
  for (; start < shared && before.at(start) === after.at(start); start++) {
    if (start % 1024 === 0) yield;
    positions[start] = start;
  }
  const shift = after.length - before.length;
  for (
    let at = before.length - 1;
    at >= before.length - shared + start && before.at(at) === after.at(at + shift);
    at--
  ) {
    if (at % 1024 === 0) yield;
    positions[at] = at + shift;
  }
  return positions;
}

/**
 * For each old line, its index among the new ones, or -1. White space around a line does not count, and a unique line
 * may move.
 */
export function mapLines(before: Lines, after: Lines): Promise<Int32Array> {
  const isLong = Math.max(before.length, after.length) > LIMITS.followedLines;
  return runInSlices(isLong ? alignEnds(before, after) : alignLines(before, after));
}
