import type { Anchor, Revision } from "../../schemas/index.ts";
import { readCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { listChanges } from "../git/tree-diff.ts";
import { findEntry, isBlob, MODE, treeOf } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";
import { MESSAGE_PATH } from "../review/review.ts";
import { decodeFile, splitLines } from "../text/encoding.ts";
import { counterpart } from "./likeness.ts";
import type { Span } from "./revisions.ts";
import { alignSequences } from "./sequence.ts";

/** Where a comment shows. When it is outdated, path and lines say where it was. */
export interface Placement extends Pick<Anchor, "commit" | "path" | "line" | "endLine"> {
  outdated: boolean;
}

const MAX_EDITS = 2000;
const lineMaps = new Lru<Int32Array>(4_000_000);

/** A file's lines at a commit, or its message's. Undefined if it is absent; none if it is binary or past the limit. */
export async function linesAt(repo: Repository, commit: string | null, path: string): Promise<string[] | undefined> {
  if (commit && path === MESSAGE_PATH) return splitLines((await readCommit(repo, commit)).message);
  const entry = await findEntry(repo, commit, path);
  if (entry?.mode === MODE.submodule) return [`Subproject commit ${entry.oid}`];
  if (!isBlob(entry)) return undefined;
  if (((await repo.objects.info(entry.oid))?.size ?? 0) > LIMITS.commentedFileBytes) return [];
  return splitLines(decodeFile(await repo.objects.read(entry.oid, "blob")) ?? "");
}

/** The commit whose file an anchor's lines count in. */
export const sourceOf = (anchor: Anchor): string | null =>
  anchor.side === "old" ? (anchor.against ?? null) : anchor.commit;

/** For each old line, its index among the new ones, or -1. White space does not count, and a unique line may move. */
export function mapLines(before: string[], after: string[]): Int32Array {
  const [a, b] = [before, after].map((lines) => lines.map((line) => line.replace(/\s+/g, ""))) as [string[], string[]];
  const unique = (lines: string[]): Map<string, number> => {
    const places = new Map<string, number>();
    lines.forEach((line, index) => places.set(line, places.has(line) ? -1 : index));
    return places;
  };
  const [inOld, inNew] = [unique(a), unique(b)];
  // Lines that only one side has cannot match, and leaving them out keeps the edit script short.
  const shared = (lines: string[], other: Map<string, number>): number[] =>
    [...lines.keys()].filter((at) => other.has(lines[at]!));
  const [fromOld, fromNew] = [shared(a, inNew), shared(b, inOld)];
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

async function pathAt(
  repo: Repository,
  path: string,
  from: string | null,
  to: string | null,
): Promise<string | undefined> {
  if (path === MESSAGE_PATH || (await findEntry(repo, to, path))) return path;
  const changes = await listChanges(repo, await treeOf(repo, from), await treeOf(repo, to));
  return changes.find((change) => change.letter === "R" && change.oldPath === path)?.path;
}

/** Follows an anchor into the diff of a span: to its head, or for the old side to its base. */
export async function placeInSpan(repo: Repository, anchor: Anchor, span: Span): Promise<Placement> {
  const unmoved = { commit: span.head, path: anchor.path, line: anchor.line, endLine: anchor.endLine };
  const [from, to] = [sourceOf(anchor), anchor.side === "old" ? span.base : span.head];
  if (from === to) return { ...unmoved, outdated: false };
  const path = await pathAt(repo, anchor.path, from, to);
  // A file that the review deletes is still there to comment on.
  if (!anchor.line)
    return {
      ...unmoved,
      path: path ?? anchor.path,
      outdated: !path && !(await findEntry(repo, span.base, anchor.path)),
    };
  if (!path) return { ...unmoved, outdated: true };
  const positions = await lineMaps.remember(
    [from, anchor.path, to, path].join("\0"),
    async () => mapLines((await linesAt(repo, from, anchor.path)) ?? [], (await linesAt(repo, to, path)) ?? []),
    ({ length }) => length + 100,
  );
  const survivors = [...positions.subarray(anchor.line - 1, anchor.endLine ?? anchor.line)].filter((at) => at >= 0);
  if (survivors.length === 0) return { ...unmoved, outdated: true };
  const [line, last] = [survivors[0]! + 1, survivors.at(-1)! + 1];
  return { commit: span.head, path, line, endLine: anchor.endLine && Math.max(line, last), outdated: false };
}

/** Follows an anchor to a revision. One on a single commit goes with that commit; if it is gone, to the whole diff. */
export async function placeOnRevision(
  repo: Repository,
  anchor: Anchor,
  revision: Pick<Revision, "base" | "head" | "commits">,
): Promise<Placement> {
  if (anchor.scope === "review") return placeInSpan(repo, anchor, revision);
  const only = revision.commits.length === 1 ? revision.head : undefined;
  const commit = only ?? (await counterpart(repo, anchor.commit, revision.commits));
  if (commit)
    return placeInSpan(repo, anchor, { base: (await readCommit(repo, commit)).parents[0] ?? null, head: commit });
  return placeInSpan(repo, anchor, revision);
}
