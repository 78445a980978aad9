import type { Revision } from "../../schemas/index.ts";
import { type Commit, readCommits } from "../git/commits.ts";
import { mergeChange, type MergeOptions } from "../git/merge.ts";
import { summarisePatch } from "../git/patches.ts";
import type { Repository } from "../git/repository.ts";
import { treeOf } from "../git/trees.ts";
import { basesOf } from "../review/review.ts";
import { type Span, spanOfCommit } from "./span.ts";

type Series = Span & Pick<Revision, "commits">;

/** In a longer series, a commit whose patch is the same to the byte, context included, is not merged again. */
const ALWAYS_MERGED = 20;

function wordsOf({ message, author, parents }: Commit): string {
  return JSON.stringify([message, author.name, author.email, Math.max(1, parents.length)]);
}

/** Whether git makes the later span's tree when it moves the earlier span's change onto the later one's base. */
async function movesTo(scratch: Repository, earlier: Span, later: Span, options: MergeOptions): Promise<boolean> {
  const wanted = await treeOf(scratch, later.head);
  if (earlier.otherBases || later.otherBases) {
    // Git does not rebase a merge, so it must join the same trees with the same result.
    const treesBelow = async (span: Span): Promise<string> =>
      (await Promise.all(basesOf(span).map((oid) => treeOf(scratch, oid)))).join();
    return (
      (await treeOf(scratch, earlier.head)) === wanted && (await treesBelow(earlier)) === (await treesBelow(later))
    );
  }
  const ours = await treeOf(scratch, later.base);
  const merged = await mergeChange(scratch, { bases: basesOf(earlier), theirs: earlier.head, ours, ...options });
  return merged.clean && merged.tree === wanted;
}

async function haveSamePatch(repo: Repository, a: Commit, b: Commit): Promise<boolean> {
  const [first, second] = await Promise.all([summarisePatch(repo, a.oid), summarisePatch(repo, b.oid)]);
  return a.parents.length === 1 && first.exactId === second.exactId;
}

/** Whether each later commit is what `git rebase` would make of the earlier one, with no help from a person. */
export async function isPureRebase(
  repo: Repository,
  from: Series,
  to: Series,
  options: MergeOptions = {},
): Promise<boolean> {
  if (from.commits.length !== to.commits.length) return false;
  const [before, after] = await Promise.all([readCommits(repo, from.commits), readCommits(repo, to.commits)]);
  if (before.some((commit, at) => wordsOf(commit) !== wordsOf(after[at]!))) return false;
  const isLong = before.length > ALWAYS_MERGED;
  const samePatches = isLong ? await Promise.all(before.map((each, at) => haveSamePatch(repo, each, after[at]!))) : [];
  return repo.scratch(async (scratch) => {
    if (isLong && !(await movesTo(scratch, from, to, options))) return false;
    for (const [at, commit] of before.entries()) {
      if (samePatches[at] || commit.oid === after[at]!.oid) continue;
      if (!(await movesTo(scratch, spanOfCommit(commit), spanOfCommit(after[at]!), options))) return false;
    }
    return true;
  });
}
