import { LIMITS } from "../limits.ts";
import { decodeForDisplay } from "../text/encoding.ts";
import { GitError } from "./process.ts";
import type { Repository } from "./repository.ts";

export interface ListedFile {
  path: string;
  blob: string;
}

export interface DatedCommit {
  oid: string;
  time: number;
}

/** Undefined when git fails, as for an object that is gone, or passes the limit of time or of output. */
async function outputWithin(
  repo: Repository,
  args: string[],
  limits: { maxBytes?: number; seconds?: number; input?: string },
): Promise<Buffer | undefined> {
  try {
    const { stdout, truncated } = await repo.run(args, limits);
    return truncated ? undefined : stdout;
  } catch (error) {
    if (error instanceof GitError) return undefined;
    throw error;
  }
}

function* records(output: Buffer): Generator<string, void> {
  let start = 0;
  for (let end = output.indexOf(0); end >= 0; end = output.indexOf(0, start)) {
    yield decodeForDisplay(output.subarray(start, end));
    start = end + 1;
  }
}

const DATED_LINE_BYTES = 52;

/** What `tips` reach and `without` do not, newest first. Undefined for more than about `most`, or a missing commit. */
export async function commitsBetween(
  repo: Repository,
  tips: string[],
  without: string[],
  most = Infinity,
): Promise<DatedCommit[] | undefined> {
  const excluded = new Set(without);
  if (tips.every((tip) => excluded.has(tip))) return [];
  const input = [...tips, ...without.map((oid) => `^${oid}`), ""].join("\n");
  // The order makes git use the commit graph's generations, so that a wrong clock cannot end the walk early.
  const args = ["rev-list", "--date-order", "--timestamp", "--stdin"];
  const output = await outputWithin(repo, args, { input, maxBytes: most * DATED_LINE_BYTES });
  const lines = output?.toString("latin1").split("\n").filter(Boolean);
  return lines?.map((line) => ({ oid: line.slice(-40), time: parseInt(line) }));
}

/** The regular files of a commit. Undefined when their listing is past the limit. */
export async function filesOf(repo: Repository, commit: string): Promise<ListedFile[] | undefined> {
  const limits = { maxBytes: LIMITS.searchListingBytes, seconds: LIMITS.searchGitSeconds };
  const output = await outputWithin(repo, ["ls-tree", "-r", "-z", commit], limits);
  if (!output) return undefined;
  const regular = [...records(output)].filter((record) => record.startsWith("100"));
  return regular.map((record) => ({ blob: record.slice(12, 52), path: record.slice(53) }));
}

const DIFFERENCE_BYTES = 128 * 1024;

/** The blob that each differing path has in `to`, or null where it is no regular file. Undefined when very many differ. */
export async function differingFiles(
  repo: Repository,
  from: string,
  to: string,
): Promise<Map<string, string | null> | undefined> {
  const differing = new Map<string, string | null>();
  if (from === to) return differing;
  const limits = { maxBytes: DIFFERENCE_BYTES, seconds: LIMITS.searchSeconds };
  const output = await outputWithin(repo, ["diff-tree", "-r", "-z", "--no-renames", from, to], limits);
  if (!output) return undefined;
  const fields = [...records(output)];
  for (let at = 0; at < fields.length; at += 2) {
    const [, mode = "", , blob = ""] = fields[at]!.split(" ");
    differing.set(fields[at + 1]!, mode.startsWith("100") ? blob : null);
  }
  return differing;
}
