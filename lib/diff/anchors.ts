import type { Anchor, Revision } from "../../schemas/index.ts";
import { readCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { listChanges } from "../git/tree-diff.ts";
import { findEntry, treeOf } from "../git/trees.ts";
import { walkDifferences } from "../git/walks.ts";
import { Lru } from "../lru.ts";
import { basesOf, MESSAGE_PATH } from "../review/review.ts";
import { counterpart } from "./likeness.ts";
import { linesAt, mapLines, sourcesOf } from "./lines.ts";
import { onBases, type Span, spanOfCommit } from "./span.ts";

/** Where a comment shows. When it is outdated, path and lines say where it was. */
export interface Placement extends Pick<Anchor, "commit" | "path" | "line" | "endLine"> {
  outdated: boolean;
}

/** What became of a file from one commit to another: its path, if it is still there, and where each line went. */
interface FileFate {
  path?: string;
  positions: Int32Array;
}

/** Without git, a renamed file is looked for among this many new ones. */
const RENAME_CANDIDATES = 200;

const fates = new Lru<FileFate>(4_000_000);

const survivorCount = ({ positions }: FileFate): number => positions.reduce((sum, at) => sum + Number(at >= 0), 0);

async function followFile(repo: Repository, path: string, from: string | null, to: string | null): Promise<FileFate> {
  const before = (await linesAt(repo, from, path)) ?? [];
  const fateAs = async (name: string): Promise<FileFate> => {
    const after = await linesAt(repo, to, name);
    return { path: after && name, positions: await mapLines(before, after ?? []) };
  };
  const inPlace = await fateAs(path);
  if (path === MESSAGE_PATH || (inPlace.path && survivorCount(inPlace) * 2 >= before.length)) return inPlace;
  if (!repo.hasGit) {
    const pairs = await walkDifferences(repo, await treeOf(repo, from), await treeOf(repo, to));
    const added = await Promise.all(
      pairs
        .filter(({ before }) => !before)
        .slice(0, RENAME_CANDIDATES)
        .map((pair) => fateAs(pair.path)),
    );
    const [likest] = added.sort((a, b) => survivorCount(b) - survivorCount(a));
    return likest && survivorCount(likest) * 2 >= Math.max(1, before.length) ? likest : inPlace;
  }
  // When another file has taken the name, git reports the rename as a copy.
  const letter = inPlace.path ? "C" : "R";
  const changes = await listChanges(repo, await treeOf(repo, from), await treeOf(repo, to));
  const moved = changes.find((change) => change.letter === letter && change.oldPath === path);
  return moved ? fateAs(moved.path) : inPlace;
}

function fateOf(repo: Repository, path: string, from: string[], to: string[]): Promise<FileFate> {
  const follow = (): Promise<FileFate> =>
    onBases(repo, from, (outer, earlier) =>
      onBases(outer, to, (inner, later) => followFile(inner, path, earlier, later)),
    );
  return fates.remember([from, to, path, repo.hasGit].join("\0"), follow, ({ positions }) =>
    Math.min(positions.length + 100, 2_000_000),
  );
}

/** Follows an anchor into the diff of a span: to its head, or for the old side to its base. */
export async function placeInSpan(repo: Repository, anchor: Anchor, span: Span): Promise<Placement> {
  const unmoved = { commit: span.head, path: anchor.path, line: anchor.line, endLine: anchor.endLine };
  const from = sourcesOf(anchor);
  const to = anchor.side === "old" ? basesOf(span) : [span.head];
  if (from.join() === to.join()) return { ...unmoved, outdated: false };
  const { path, positions } = await fateOf(repo, anchor.path, from, to);
  if (!anchor.line) {
    // A file that the review deletes is still there to comment on.
    const outdated = !path && !(await findEntry(repo, span.base, anchor.path));
    return { ...unmoved, path: path ?? anchor.path, outdated };
  }
  const survivors = positions.subarray(anchor.line - 1, anchor.endLine ?? anchor.line).filter((at) => at >= 0);
  if (!path || survivors.length === 0) return { ...unmoved, outdated: true };
  const line = survivors[0]! + 1;
  const last = survivors.at(-1)! + 1;
  return { commit: span.head, path, line, endLine: anchor.endLine && Math.max(line, last), outdated: false };
}

/** Follows an anchor to a revision. One on a single commit goes with that commit; if it is gone, to the whole diff. */
export async function placeOnRevision(
  repo: Repository,
  anchor: Anchor,
  revision: Span & Pick<Revision, "commits">,
): Promise<Placement> {
  if (anchor.scope === "review") return placeInSpan(repo, anchor, revision);
  const only = revision.commits.length === 1 ? revision.head : undefined;
  const commit = only ?? (await counterpart(repo, anchor.commit, revision.commits));
  return placeInSpan(repo, anchor, commit ? spanOfCommit(await readCommit(repo, commit)) : revision);
}
