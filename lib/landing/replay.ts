import { type Commit, type Identity, writeCommit } from "../git/commits.ts";
import { mergeChange, type MergeOptions } from "../git/merge.ts";
import type { Repository } from "../git/repository.ts";
import { treeOf } from "../git/trees.ts";

export interface Replay extends MergeOptions {
  commits: Commit[];
  onto: string | null;
  committer: Identity;
  /** Commits that the new base has in another form. */
  picked?: Set<string>;
  message?: (commit: Commit) => string;
}

export interface Replayed {
  commits: string[];
  /** For each new commit, the one that it is a copy of. */
  originals: Map<string, string>;
  /** Each copy changes exactly what its original does. */
  disjoint: boolean;
}

/**
 * Cherry-picks commits in a scratch repository, as `git rebase` would, and drops those that the new base has made
 * empty. Returns the new commits, or the files of the first conflict.
 */
export async function replay(
  scratch: Repository,
  { commits, onto, committer, picked, message, attributesFrom }: Replay,
): Promise<Replayed | { conflicts: string[] }> {
  const originals = new Map<string, string>();
  let parent = onto;
  let disjoint = true;
  for (const commit of commits) {
    const bases = commit.parents.slice(0, 1);
    const startedEmpty = (await treeOf(scratch, bases[0] ?? null)) === commit.tree;
    if (picked?.has(commit.oid) && !startedEmpty) continue;
    const ours = await treeOf(scratch, parent);
    const merged = await mergeChange(scratch, { bases, theirs: commit.oid, ours, attributesFrom });
    if (!merged.clean) return { conflicts: merged.conflicts };
    disjoint &&= merged.disjoint;
    if (merged.tree === ours && !startedEmpty) continue;
    parent = writeCommit(scratch, {
      ...commit,
      tree: merged.tree,
      parents: parent ? [parent] : [],
      committer,
      message: message?.(commit) ?? commit.message,
    });
    originals.set(parent, commit.oid);
  }
  return { commits: [...originals.keys()], originals, disjoint };
}
