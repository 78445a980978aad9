import type { CommitPair, Revision } from "../../schemas/index.ts";
import { readCommit, writeStandIn } from "../git/commits.ts";
import { EMPTY_TREE } from "../git/object-format.ts";
import { summarisePatch } from "../git/patches.ts";
import type { Repository } from "../git/repository.ts";
import { Lru } from "../lru.ts";
import { basesOf } from "../review/review.ts";
import type { Span } from "./span.ts";

type Pair = Omit<CommitPair, "subject">;

const known = new Lru<CommitPair[]>(50_000);

async function rangeDiff(repo: Repository, spans: Span[]): Promise<string[]> {
  const run = (where: Repository): Promise<string[]> => {
    // A range has one lower end, so a span with no base or with several gets a commit above just those.
    const lowerEnd = (bases: string[]): string =>
      bases.length === 1 ? bases[0]! : writeStandIn(where, EMPTY_TREE, bases);
    const ranges = spans.map((span) => `${lowerEnd(basesOf(span))}..${span.head}`);
    return where.lines(["-c", "core.abbrev=40", "range-diff", "--no-color", "--no-notes", "-s", ...ranges]);
  };
  return spans.every((span) => basesOf(span).length === 1) ? run(repo) : repo.scratch(run);
}

/** The longest run of these numbers, not all neighbours, that rises. */
function longestRise(numbers: number[]): Set<number> {
  const ends: number[] = [];
  const before = new Map<number, number | undefined>();
  for (const number of numbers) {
    const length = ends.findLastIndex((end) => end < number) + 1;
    before.set(number, ends[length - 1]);
    ends[length] = number;
  }
  const rise = new Set<number>();
  for (let number = ends.at(-1); number !== undefined; number = before.get(number)) rise.add(number);
  return rise;
}

async function described(repo: Repository, pair: Pair): Promise<CommitPair> {
  const { subject, message } = await readCommit(repo, (pair.new ?? pair.old)!);
  if (!pair.old || !pair.new || pair.old === pair.new) return { ...pair, subject };
  const [before, after] = await Promise.all([summarisePatch(repo, pair.old), summarisePatch(repo, pair.new)]);
  // Git's comparison does not see what a binary file holds, or a new file's mode.
  if (pair.status === "same")
    return { ...pair, subject, status: before.exactId === after.exactId ? "same" : "changed" };
  const reworded = (await readCommit(repo, pair.old)).message !== message || undefined;
  return { ...pair, subject, reworded, sameCode: before.exactId === after.exactId || undefined };
}

async function findPairs(repo: Repository, from: Revision, to: Revision): Promise<CommitPair[]> {
  const statuses = { "=": "same", "!": "changed", ">": "added", "<": "removed" } as const;
  const earlier = new Set(from.commits);
  const later = new Set(to.commits);
  const pairs: Pair[] = [];
  for (const line of await rangeDiff(repo, [from, to])) {
    const [, left = "", sign, right = ""] = /^\s*\S+:\s+(\S+) ([=!<>])\s+\S+:\s+(\S+)/.exec(line) ?? [];
    const pair = { old: earlier.delete(left) ? left : null, new: later.delete(right) ? right : null };
    if (pair.old || pair.new)
      pairs.push({ ...pair, status: statuses[(pair.old && pair.new ? sign : pair.new ? ">" : "<") as "="] });
  }
  for (const oid of later)
    pairs.push(earlier.delete(oid) ? { old: oid, new: oid, status: "same" } : { old: null, new: oid, status: "added" });
  for (const oid of earlier) pairs.push({ old: oid, new: null, status: "removed" });
  const places = new Map(from.commits.map((oid, at) => [oid, at]));
  const kept = pairs.filter((pair) => pair.old && pair.new);
  const inOrder = longestRise(kept.map(({ old }) => places.get(old!)!));
  for (const pair of kept) if (!inOrder.has(places.get(pair.old!)!)) pair.moved = true;
  return Promise.all(pairs.map((pair) => described(repo, pair)));
}

/** The commits of two revisions as `git range-diff` pairs them. It skips merges, which come last here. */
export function pairCommits(repo: Repository, from: Revision, to: Revision): Promise<CommitPair[]> {
  const key = JSON.stringify([from, to].map((each) => [basesOf(each), each.head, each.commits.length]));
  return known.remember(
    key,
    () => findPairs(repo, from, to),
    ({ length }) => length + 1,
  );
}
