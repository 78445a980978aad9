// Which branches and tags reach which commits.
import { LIMITS } from "../limits.ts";
import { runInSlices } from "../slices.ts";
import type { Repository } from "./repository.ts";

export interface Tip {
  ref: string;
  commit: string;
}

const BUDGET = { seconds: LIMITS.readSeconds };

/** The refs below these folders that lead to commits, the oldest first. */
export async function listTips(repo: Repository, folders: string[], containing?: string): Promise<Tip[]> {
  const format = "%(if)%(*objectname)%(then)%(*objecttype) %(*objectname)%(else)%(objecttype) %(objectname)%(end)";
  const args = ["for-each-ref", "--sort=v:refname", "--sort=creatordate", `--format=${format} %(refname) %(symref)`];
  const lines = await repo.lines([...args, ...(containing ? [`--contains=${containing}`] : []), ...folders], BUDGET);
  return lines.flatMap((line) => {
    const [type, commit, ref, alias] = line.split(" ");
    return type === "commit" && !alias ? [{ ref: ref!, commit: commit! }] : [];
  });
}

export interface Walk {
  tips: string[];
  without?: string[];
  /** Seconds since 1970. Commits made before it are left out. */
  since: number;
}

/** What `git rev-list` prints. Tips that have been pruned are passed over. */
export function walk(repo: Repository, { tips, without = [], since }: Walk, args: string[]): Promise<string[]> {
  if (tips.length === 0) return Promise.resolve([]);
  const input = [...new Set(tips), ...without.map((oid) => `^${oid}`), ""].join("\n");
  const limit = `--max-age=${Math.max(0, Math.floor(since))}`;
  return repo.lines(["rev-list", "--ignore-missing", limit, "--stdin", ...args], { input, ...BUDGET });
}

function* spread(lines: string[], sought: string[]): Generator<void, Map<string, bigint>> {
  const marks = new Map(sought.map((oid, at) => [oid, 1n << BigInt(at)]));
  for (const [at, line] of lines.entries()) {
    if (at % 1024 === 0) yield;
    const oids = line.split(" ");
    const mark = oids.reduce((all, oid) => all | (marks.get(oid) ?? 0n), 0n);
    if (mark) marks.set(oids[0]!, mark);
  }
  return marks;
}

/** Answers whether a tip reaches one of the sought commits, from one walk for all of them. */
export async function reachOf(
  repo: Repository,
  among: Walk,
  sought: string[],
): Promise<(tip: string, commit: string) => boolean> {
  const lines = sought.length > 0 ? await walk(repo, among, ["--parents", "--topo-order", "--reverse"]) : [];
  const marks = await runInSlices(spread(lines, sought));
  const bits = new Map(sought.map((oid, at) => [oid, 1n << BigInt(at)]));
  return (tip, commit) => ((marks.get(tip) ?? 0n) & (bits.get(commit) ?? 0n)) !== 0n;
}
