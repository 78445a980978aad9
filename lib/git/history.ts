import { type Commit, readCommit } from "./commits.ts";
import type { Repository } from "./repository.ts";
import { walkBetween } from "./walks.ts";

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
  head: string | string[],
  limit = -1,
): Promise<string[]> {
  const stops = known.filter((oid) => oid !== null);
  const heads = [head].flat();
  const line = stops.length === 1 && heads.length === 1 ? await shortLine(repo, stops[0]!, heads[0]!) : undefined;
  if (!line && !repo.hasGit) return walkBetween(repo, stops, heads);
  const input = [...heads, ...stops.map((oid) => `^${oid}`), ""].join("\n");
  return line ?? repo.lines(["rev-list", "--topo-order", "--reverse", `--max-count=${limit}`, "--stdin"], { input });
}

export async function isAncestor(repo: Repository, ancestor: string, head: string): Promise<boolean> {
  if (await shortLine(repo, ancestor, head)) return true;
  return (await repo.run(["merge-base", "--is-ancestor", ancestor, head], { allow: [1] })).status === 0;
}

/** Those of the commits that no other of them reaches, in the order given. */
async function independent(repo: Repository, commits: string[]): Promise<string[]> {
  if (commits.length < 2) return commits;
  if (!repo.hasGit) {
    const parents = await Promise.all(commits.map(async (oid) => (await readCommit(repo, oid)).parents));
    const unreached = new Set(await walkBetween(repo, parents.flat(), commits));
    return commits.filter((oid) => unreached.has(oid));
  }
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

/** The commits just below these that no other such commit reaches: where their diff starts. */
export function basesBelow(repo: Repository, commits: Commit[]): Promise<string[]> {
  const own = new Set(commits.map(({ oid }) => oid));
  const below = commits.flatMap(({ parents }) => parents.filter((oid) => !own.has(oid)));
  return independent(repo, [...new Set(below)]);
}

/** Whether `head` leads to `ancestor` by first parents, through these commits alone. */
export function isOnFirstParentLine(commits: Commit[], head: string, ancestor: string): boolean {
  const firstParents = new Map(commits.map(({ oid, parents }) => [oid, parents[0]]));
  let oid: string | undefined = head;
  while (oid !== undefined && oid !== ancestor) oid = firstParents.get(oid);
  return oid === ancestor;
}

/** The commits below `head` whose patch `upstream` has in a commit of its own, which `git rebase` leaves out. */
export async function pickedUpstream(repo: Repository, upstream: string, head: string): Promise<Set<string>> {
  const marked = await repo.lines(["rev-list", "--cherry", `${upstream}...${head}`, "--"]);
  return new Set(marked.filter((line) => line.startsWith("=")).map((line) => line.slice(1)));
}
