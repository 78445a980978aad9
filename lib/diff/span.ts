import type { Revision } from "../../schemas/index.ts";
import { type Commit, writeStandIn } from "../git/commits.ts";
import { mergeCommits } from "../git/merge.ts";
import type { Repository } from "../git/repository.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { walkDifferences } from "../git/walks.ts";
import { basesOf } from "../review/review.ts";

/** A run of commits, and where its diff starts: at its base, or at the merge of all its bases. */
export type Span = Pick<Revision, "base" | "otherBases" | "head">;

export function spanFrom(bases: string[], head: string): Span {
  return { base: bases[0] ?? null, otherBases: bases.length > 1 ? bases.slice(1) : undefined, head };
}

/** A merge starts from what git would have made of its parents, which leaves only what a person decided. */
export const spanOfCommit = ({ oid, parents }: Commit): Span => spanFrom(parents, oid);

/**
 * Runs `work` with one commit that stands for all the bases. For several, that is their merge, conflict markers and
 * all, which exists only in the repository that `work` gets. No attributes count, so every copy makes the same one.
 * Without git nothing can be merged, and the first base stands for all.
 */
export function onBases<T>(
  repo: Repository,
  bases: string[],
  work: (repo: Repository, base: string | null) => Promise<T>,
): Promise<T> {
  if (bases.length <= 1 || !repo.hasGit) return work(repo, bases[0] ?? null);
  return repo.scratch(async (scratch) => {
    let joined = bases[0]!;
    for (const other of bases.slice(1)) {
      const { tree } = await mergeCommits(scratch, joined, other);
      joined = writeStandIn(scratch, tree, [joined, other]);
    }
    return work(scratch, joined);
  });
}

/** The paths that a span changes. Both names of a renamed file count. */
export async function pathsOf(repo: Repository, span: Span): Promise<string[]> {
  if (!repo.hasGit) {
    const pairs = await walkDifferences(repo, await treeOf(repo, span.base), await treeOf(repo, span.head));
    return pairs.map(({ path }) => path);
  }
  return onBases(repo, basesOf(span), async (where, base) => {
    const changes = await listChanges(where, await treeOf(where, base), await treeOf(where, span.head), {
      count: false,
    });
    return changes.map(({ path }) => path);
  });
}
