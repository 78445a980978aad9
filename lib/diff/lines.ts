import type { Anchor } from "../../schemas/index.ts";
import { readCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry, isBlob, MODE } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";
import { basesOf, MESSAGE_PATH } from "../review/review.ts";
import { decodeFile, splitLines } from "../text/encoding.ts";
import { alignSequences } from "./sequence.ts";
import { onBases } from "./span.ts";

const MAX_EDITS = 2000;

/** By blob, weighed in bytes. Each comment on a file asks for its lines. */
const recentFiles = new Lru<readonly string[]>(32 * 1024 * 1024);

/** A file's lines at a commit, or its message's. Undefined if it is absent; none if it is binary or past the limit. */
export async function linesAt(
  repo: Repository,
  commit: string | null,
  path: string,
): Promise<readonly string[] | undefined> {
  if (commit && path === MESSAGE_PATH) return splitLines((await readCommit(repo, commit)).message);
  const entry = await findEntry(repo, commit, path);
  if (entry?.mode === MODE.submodule) return [`Subproject commit ${entry.oid}`];
  if (!isBlob(entry)) return undefined;
  const key = repo.gitDir + entry.oid;
  const known = recentFiles.get(key);
  if (known) return known;
  if (((await repo.objects.info(entry.oid))?.size ?? 0) > LIMITS.commentedFileBytes) return [];
  const content = await repo.objects.read(entry.oid, "blob");
  const lines = splitLines(decodeFile(content) ?? "");
  return recentFiles.set(key, lines, content.length + 40 * lines.length + 200);
}

/** The commit whose file an anchor's lines count in, or the several in whose merge they do. */
export function sourcesOf({ side, commit, against, alsoAgainst }: Anchor): string[] {
  return side === "old" ? basesOf({ base: against ?? null, otherBases: alsoAgainst }) : [commit];
}

/** The lines of the file that a comment was written on. */
export function anchoredLines(repo: Repository, anchor: Anchor): Promise<readonly string[] | undefined> {
  return onBases(repo, sourcesOf(anchor), (where, commit) => linesAt(where, commit, anchor.path));
}

/** For each text, the index of the one line that has it, or -1 if several do. */
function uniquePlaces(lines: string[]): Map<string, number> {
  const places = new Map<string, number>();
  lines.forEach((line, index) => places.set(line, places.has(line) ? -1 : index));
  return places;
}

/**
 * For each old line, its index among the new ones, or -1. White space around a line does not count, and a unique line
 * may move.
 */
export function mapLines(before: readonly string[], after: readonly string[]): Int32Array {
  const a = before.map((line) => line.trim());
  const b = after.map((line) => line.trim());
  const inOld = uniquePlaces(a);
  const inNew = uniquePlaces(b);
  // Lines that only one side has cannot match, and leaving them out keeps the edit script short.
  const fromOld = [...a.keys()].filter((at) => inNew.has(a[at]!));
  const fromNew = [...b.keys()].filter((at) => inOld.has(b[at]!));
  const aligned = alignSequences(
    fromOld.map((at) => a[at]!),
    fromNew.map((at) => b[at]!),
    MAX_EDITS,
  );
  const positions = new Int32Array(a.length).fill(-1);
  fromOld.forEach((at, index) => {
    const moved = inOld.get(a[at]!) === at && /\w/.test(a[at]!) ? inNew.get(a[at]!)! : -1;
    positions[at] = moved >= 0 ? moved : (fromNew[aligned?.[index] ?? -1] ?? -1);
  });
  return positions;
}
