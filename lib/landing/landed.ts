// What a landed review became on its target.
import { pathsOf, spanOfCommit } from "../diff/span.ts";
import { type Commit, isMerge, readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { type Review, revisionOf } from "../review/review.ts";

/** The commits that hold its change, parents first and without merges. An imported landing may name only a merge. */
export async function landedCommits(repo: Repository, review: Review): Promise<Commit[]> {
  const { commits, revision } = review.landing!;
  const plain = async (oids: string[]): Promise<Commit[]> =>
    (await readCommits(repo, oids)).filter((commit) => !isMerge(commit));
  const landed = await plain(commits);
  return landed.length > 0 ? landed : plain(revisionOf(review, revision).commits);
}

/** The review's own merges that landed, and in which someone changed more than git would have. */
export async function mergesWithChanges(repo: Repository, review: Review): Promise<string[]> {
  const { commits, revision } = review.landing!;
  const own = revisionOf(review, revision).commits.filter((oid) => commits.includes(oid));
  const found: string[] = [];
  for (const merge of (await readCommits(repo, own)).filter(isMerge))
    if ((await pathsOf(repo, spanOfCommit(merge))).length > 0) found.push(merge.oid);
  return found;
}
