import { once } from "node:events";
import { createInterface } from "node:readline";
import type { ObjectType } from "./object-format.ts";
import { GitError, startGit } from "./process.ts";
import type { Repository } from "./repository.ts";

/** Looks for byte strings in data that comes in pieces. */
export class ByteSearch {
  private readonly overlap: number;
  private tail: Buffer = Buffer.alloc(0);
  isFound = false;

  constructor(private readonly needles: Buffer[]) {
    this.overlap = Math.max(0, ...needles.map(({ length }) => length - 1));
  }

  add(piece: Buffer): void {
    if (this.isFound) return;
    const data = this.tail.length > 0 ? Buffer.concat([this.tail, piece]) : piece;
    this.isFound = this.needles.some((needle) => data.includes(needle));
    this.tail = data.subarray(Math.max(0, data.length - this.overlap));
  }
}

/** Reads every object, reachable or not, and returns those that hold one of the needles. None is held in memory whole. */
export async function objectsHolding(repo: Repository, needles: Buffer[]): Promise<Map<string, ObjectType>> {
  const found = new Map<string, ObjectType>();
  if (needles.length === 0) return found;
  const child = startGit(["cat-file", "--batch-all-objects", "--unordered", "--batch", "--buffer"], { env: repo.env });
  let stderr = "";
  child.stderr.on("data", (chunk: Buffer) => (stderr += chunk.toString()));
  child.stdin.end();
  const closed = once(child, "close");
  let header = "";
  /** What is still to come of the object, with the line end that follows it. */
  let left = 0;
  let search = new ByteSearch(needles);
  for await (const chunk of child.stdout as AsyncIterable<Buffer>) {
    for (let at = 0; at < chunk.length;) {
      if (left === 0) {
        const end = chunk.indexOf(10, at);
        header += chunk.toString("latin1", at, end < 0 ? chunk.length : end);
        if (end < 0) break;
        left = Number(header.split(" ")[2]) + 1;
        if (Number.isNaN(left)) throw new GitError("cat-file", header);
        search = new ByteSearch(needles);
        at = end + 1;
        continue;
      }
      const piece = chunk.subarray(at, at + left);
      search.add(piece);
      at += piece.length;
      left -= piece.length;
      if (left > 0) continue;
      const [oid = "", type] = header.split(" ");
      if (search.isFound) found.set(oid, type as ObjectType);
      header = "";
    }
  }
  const [status] = (await closed) as [number | null];
  if (status !== 0) throw new GitError("cat-file", stderr);
  return found;
}

/** Calls `take` with each line of a command's output, which may be too long to hold. */
async function eachLine(repo: Repository, args: string[], take: (line: string) => void): Promise<void> {
  const child = startGit(args, { env: repo.env });
  let stderr = "";
  child.stderr.on("data", (chunk: Buffer) => (stderr += chunk.toString()));
  child.stdin.end();
  const closed = once(child, "close");
  for await (const line of createInterface({ input: child.stdout })) take(line);
  const [status] = (await closed) as [number | null];
  if (status !== 0) throw new GitError(args[0]!, stderr);
}

/** Those of the objects that some ref reaches. */
export async function reachableAmong(repo: Repository, oids: Set<string>): Promise<Set<string>> {
  const reachable = new Set<string>();
  if (oids.size === 0) return reachable;
  await eachLine(repo, ["rev-list", "--objects", "--no-object-names", "--all"], (oid) => {
    if (oids.has(oid)) reachable.add(oid);
  });
  return reachable;
}

export interface Occurrence {
  commit: string;
  /** The file or folder that is one of the objects. Undefined where the commit itself is. */
  path?: string;
}

/** The commits that are among the objects, or that bring one of them into a history. */
export async function occurrencesOf(repo: Repository, oids: Set<string>): Promise<Occurrence[]> {
  const occurrences: Occurrence[] = [];
  if (oids.size === 0) return occurrences;
  const changes = ["--raw", "-t", "-c", "--root", "--no-renames", "--no-abbrev"];
  let commit = "";
  await eachLine(repo, ["log", "--all", "--format=%H %T", "--no-show-signature", "--no-color", ...changes], (line) => {
    const [, oid, path] = /^:.* ([0-9a-f]{40}) [A-Z]+\t(.*)$/.exec(line) ?? [];
    if (oid && oids.has(oid)) occurrences.push({ commit, path });
    if (oid || line === "") return;
    commit = line.slice(0, 40);
    if (oids.has(commit)) occurrences.push({ commit });
    if (oids.has(line.slice(41))) occurrences.push({ commit, path: "." });
  });
  return occurrences;
}

const COMMITS_AT_ONCE = 1000;

export async function refsContaining(repo: Repository, commits: string[]): Promise<string[]> {
  const refs = new Set<string>();
  for (let at = 0; at < commits.length; at += COMMITS_AT_ONCE) {
    const filters = commits.slice(at, at + COMMITS_AT_ONCE).map((commit) => `--contains=${commit}`);
    for (const ref of await repo.lines(["for-each-ref", "--format=%(refname)", ...filters])) refs.add(ref);
  }
  return [...refs];
}
