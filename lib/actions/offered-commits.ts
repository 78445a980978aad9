import { requireReviewableSize } from "../git/extent.ts";
import { commitsBetween } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";

/** Weighed in commits. It lets a push be measured before its transaction starts. */
const measured = new Lru<string[]>(5 * LIMITS.commitsPerPush);

/** What `head` has beyond the commits where its target starts, parents first. More than a review may hold is refused. */
export function offeredCommits(repo: Repository, target: string, starts: string[], head: string): Promise<string[]> {
  const measure = async (): Promise<string[]> => {
    const chain = await commitsBetween(repo, starts, head, LIMITS.commitsPerPush + 1);
    if (chain.length > LIMITS.commitsPerPush) {
      throw new Refusal(
        "too-large",
        `the push has more than the limit of ${LIMITS.commitsPerPush} commits that ${target} lacks`,
        "check the target, or send it in parts",
      );
    }
    await requireReviewableSize(repo, chain);
    return chain;
  };
  return measured.remember([repo.gitDir, head, ...starts].join(), measure, ({ length }) => 10 + starts.length + length);
}
