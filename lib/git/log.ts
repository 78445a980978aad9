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

export interface ChangedLine {
  path: string;
  /** With its leading + or -. */
  text: string;
}

/** The lines that commits add and remove. Of a commit whose patch is larger than `maxBytes`, only the first. */
export async function changedLines(
  repo: Repository,
  commits: string[],
  maxBytes: number,
): Promise<Map<string, ChangedLine[]>> {
  const found = new Map<string, ChangedLine[]>();
  for (let rest = commits; rest.length > 0;) {
    const args = [
      "-c",
      "core.quotePath=false",
      "diff-tree",
      "--stdin",
      "--always",
      "--root",
      "-r",
      "-p",
      "-U0",
      "--no-prefix",
    ];
    const { stdout, truncated } = await repo.run(args, { input: [...rest, ""].join("\n"), maxBytes });
    let lines = [] as ChangedLine[];
    let path = "";
    let inHunk = false;
    let seen = 0;
    for (const line of decodeForDisplay(stdout.subarray(0, stdout.lastIndexOf(10) + 1)).split("\n")) {
      if (line === rest[seen]) found.set(rest[seen++]!, (lines = []));
      else if (line.startsWith("diff --git ")) {
        // Without rename detection the two names are the same.
        path = line.slice(11, 11 + (line.length - 12) / 2).replace(/^"|"$/g, "");
        lines.push({ path, text: "" });
        inHunk = false;
      } else if (line.startsWith("@@")) inHunk = true;
      else if (inHunk && (line[0] === "+" || line[0] === "-")) lines.push({ path, text: line });
    }
    rest = truncated ? rest.slice(Math.max(1, seen - 1)) : [];
  }
  return found;
}

/** The text files of a commit that hold all of these texts, in git's order. Letter case is ignored. */
export async function grepFiles(repo: Repository, commit: string, texts: string[]): Promise<string[]> {
  const patterns = (texts.length > 0 ? texts : [""]).flatMap((text) => ["-e", text]);
  const env = texts.every((text) => /^[ -~]*$/.test(text)) ? {} : { LC_ALL: "C.UTF-8" };
  const args = ["grep", "-lziIF", "--no-color", "--no-recurse-submodules", "--all-match", ...patterns, commit, "--"];
  const { stdout } = await repo.run(args, { allow: [1], env });
  return decodeForDisplay(stdout)
    .split("\0")
    .filter(Boolean)
    .map((name) => name.slice(41));
}

/** For each line of a file, the commit that last changed it. */
export async function blameLines(repo: Repository, commit: string, path: string): Promise<string[]> {
  const origins: string[] = [];
  const args = ["blame", "--incremental", "--no-ignore-revs-file", "--no-textconv", commit, "--", path];
  for (const line of await repo.lines(args, { seconds: LIMITS.readSeconds })) {
    const [, oid, first, count] = /^([0-9a-f]{40}) \d+ (\d+) (\d+)$/.exec(line) ?? [];
    for (let offset = 0; oid && offset < Number(count); offset++) origins[Number(first) - 1 + offset] = oid;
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
