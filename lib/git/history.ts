import { type Commit, readCommit } from "./commits.ts";
import type { Repository } from "./repository.ts";

/** A walk of this many commits in process still costs less than starting git. */
const SHORT_WALK = 25;

/** The commits from `ancestor` up to `head`, oldest first, if a short line without merges joins them. */
async function shortLine(repo: Repository, ancestor: string, head: string): Promise<string[] | undefined> {
  const line: string[] = [];
  for (let oid = head; oid !== ancestor;) {
    // A parent can be absent at the edge of a shallow repository.
    if (line.length === SHORT_WALK || !(await repo.objects.find(oid))) return undefined;
    const { parents } = await readCommit(repo, oid);
    if (parents.length !== 1) return undefined;
    line.unshift(oid);
    oid = parents[0]!;
  }
  return line;
}

/** What `head` reaches and none of `known` does, parents first. At most the newest `limit`. */
export async function commitsBetween(
  repo: Repository,
  known: (string | null)[],
  head: string,
  limit = -1,
): Promise<string[]> {
  const stops = known.filter((oid) => oid !== null);
  const line = stops.length === 1 ? await shortLine(repo, stops[0]!, head) : undefined;
  const input = [head, ...stops.map((oid) => `^${oid}`), ""].join("\n");
  return line ?? repo.lines(["rev-list", "--topo-order", "--reverse", `--max-count=${limit}`, "--stdin"], { input });
}

export async function isAncestor(repo: Repository, ancestor: string, head: string): Promise<boolean> {
  if (await shortLine(repo, ancestor, head)) return true;
  return (await repo.run(["merge-base", "--is-ancestor", ancestor, head], { allow: [1] })).status === 0;
}

/** Those of the commits that no other of them reaches, in the order given. */
export async function independent(repo: Repository, commits: string[]): Promise<string[]> {
  if (commits.length < 2) return commits;
  const tips = await repo.lines(["merge-base", "--independent", ...commits]);
  return commits.filter((oid) => tips.includes(oid));
}

/** Cuts commits, given parents first, into groups: each cut, and the last commit, takes what it reaches of the rest. */
export function partition(commits: Commit[], cuts: Set<string>): string[][] {
  const unclaimed = new Map(commits.map((commit, order) => [commit.oid, { ...commit, order }]));
  const heads = commits.filter(({ oid }, at) => cuts.has(oid) || at === commits.length - 1);
  return heads.map((head) => {
    const group = [];
    for (const pending = [head.oid]; pending.length > 0;) {
      const commit = unclaimed.get(pending.pop()!);
      if (!commit) continue;
      unclaimed.delete(commit.oid);
      group.push(commit);
      pending.push(...commit.parents);
    }
    return group.sort((a, b) => a.order - b.order).map(({ oid }) => oid);
  });
}
