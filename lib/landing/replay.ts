import { type Commit, type Identity, writeCommit } from "../git/commits.ts";
import { mergeTrees } from "../git/merge.ts";
import type { Repository } from "../git/repository.ts";
import { treeOf } from "../git/trees.ts";

export interface Replay {
  commits: Commit[];
  onto: string | null;
  committer: Identity;
  message?: (commit: Commit) => string;
}

/**
 * Cherry-picks commits in a scratch repository, as `git rebase` would, and drops those that the new base has made
 * empty. Returns the new commits, or the files of the first conflict.
 */
export async function replay(
  scratch: Repository,
  { commits, onto, committer, message }: Replay,
): Promise<{ commits: string[] } | { conflicts: string[] }> {
  const written: string[] = [];
  let ours = await treeOf(scratch, onto);
  for (const commit of commits) {
    const base = await treeOf(scratch, commit.parents[0] ?? null);
    const { tree, clean, conflicts } = await mergeTrees(scratch, { base, ours, theirs: commit.tree });
    if (!clean) return { conflicts };
    if (tree === ours && base !== commit.tree) continue;
    const parent = written.at(-1) ?? onto;
    written.push(
      writeCommit(scratch, {
        tree,
        parents: parent ? [parent] : [],
        author: commit.author,
        committer,
        message: message?.(commit) ?? commit.message,
      }),
    );
    ours = tree;
  }
  return { commits: written };
}
