import { LIMITS } from "../limits.ts";
import { decodeForDisplay } from "../text/encoding.ts";
import type { Repository } from "./repository.ts";

export interface LogRequest {
  tips: string[];
  /** Commits whose history is left out. */
  without?: string[];
  path?: string;
  skip?: number;
  limit: number;
}

/** Newest first, and never a parent before its child. With a path, parents are the nearest ancestors that touch it. */
export async function readLog(
  repo: Repository,
  { tips, without = [], path, skip = 0, limit }: LogRequest,
): Promise<{ oid: string; parents: string[] }[]> {
  const input = [...tips, ...without.map((oid) => `^${oid}`), ""].join("\n");
  const args = ["rev-list", "--date-order", "--parents", `--skip=${skip}`, `--max-count=${limit}`, "--stdin", "--"];
  const lines = await repo.lines(path ? [...args, path] : args, { input });
  return lines.map((line) => ({ oid: line.slice(0, 40), parents: line.split(" ").slice(1) }));
}

export async function mergeBase(repo: Repository, a: string, b: string): Promise<string | null> {
  return (await repo.lines(["merge-base", a, b], { allow: [1] }))[0] ?? null;
}

/** The commits whose messages hold all of these texts, whatever their letter case. */
export function listCommits(
  repo: Repository,
  { tips, skip = 0, limit }: LogRequest,
  texts: string[],
): Promise<string[]> {
  // Git folds the case of ASCII alone here.
  const greps = texts.filter((text) => /^[ -~]+$/.test(text)).map((text) => `--grep=${text}`);
  const args = ["rev-list", "-i", "-F", "--all-match", ...greps, `--skip=${skip}`, `--max-count=${limit}`, "--stdin"];
  return repo.lines(args, { input: [...tips, ""].join("\n") });
}

/** The text files of a commit that hold all of these texts, whatever their case, as far as git gets within the limits. */
export async function grepFiles(
  repo: Repository,
  commit: string,
  texts: string[],
): Promise<{ paths: string[]; isWhole: boolean }> {
  const patterns = (texts.length > 0 ? texts : [""]).flatMap((text) => ["-e", text]);
  const env = texts.every((text) => /^[ -~]*$/.test(text)) ? {} : { LC_ALL: "C.UTF-8" };
  const args = ["grep", "-lziIF", "--no-color", "--no-recurse-submodules", "--all-match", ...patterns, commit, "--"];
  const limits = { maxBytes: LIMITS.searchListingBytes, seconds: LIMITS.searchGitSeconds };
  const { status, stdout, truncated } = await repo.run(args, { allow: "any", env, ...limits });
  const names = decodeForDisplay(stdout.subarray(0, stdout.lastIndexOf(0) + 1)).split("\0");
  return { paths: names.filter(Boolean).map((name) => name.slice(41)), isWhole: status <= 1 && !truncated };
}

/** Lines that one commit was the last to change. */
export interface BlamedLines {
  commit: string;
  /** The number of the first, as that commit left the file. */
  line: number;
  /** The file before that commit, unless the commit made it. */
  before?: { commit: string; path: string };
}

/** One for each line of a file. Neighbours that were changed together share theirs. */
export async function blameLines(repo: Repository, commit: string, path: string): Promise<BlamedLines[]> {
  const origins: BlamedLines[] = [];
  let current: BlamedLines | undefined;
  const args = [
    "-c",
    "core.quotePath=false",
    "blame",
    "--incremental",
    "--no-ignore-revs-file",
    "--no-textconv",
    commit,
    "--",
    path,
  ];
  for (const line of await repo.lines(args, { seconds: LIMITS.readSeconds })) {
    const [, oid, then, first, count] = /^([0-9a-f]{40}) (\d+) (\d+) (\d+)$/.exec(line) ?? [];
    if (oid) current = { commit: oid, line: Number(then) };
    for (let offset = 0; oid && offset < Number(count); offset++) origins[Number(first) - 1 + offset] = current!;
    // Git quotes a name that has control characters, quotes or backslashes, and such a file is taken not to have moved.
    const [, parent, name] = /^previous ([0-9a-f]{40}) (.*)/s.exec(line) ?? [];
    if (parent) current!.before = { commit: parent, path: name!.startsWith('"') ? path : name! };
  }
  return origins;
}

/** The commit that an object is, or that a tag leads to. */
export async function peelToCommit(repo: Repository, id: string): Promise<string | undefined> {
  const info = await repo.objects.info(id);
  if (info?.type === "tag")
    return peelToCommit(repo, (await repo.objects.read(info.oid, "tag")).toString("latin1", 7, 47));
  return info?.type === "commit" ? info.oid : undefined;
}
