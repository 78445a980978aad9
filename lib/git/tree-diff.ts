import { randomBytes } from "node:crypto";
import { LIMITS } from "../limits.ts";
import { runInSlices } from "../slices.ts";
import { decodeForDisplay } from "../text/encoding.ts";
import { oidOrNull } from "./object-format.ts";
import { LARGE_AS_BINARY, type Repository } from "./repository.ts";

/** One file that differs between two trees. */
export interface Change {
  /** Git's letter: A, C, D, M, R or T. */
  letter: string;
  path: string;
  oldPath: string;
  oldMode: string | null;
  newMode: string | null;
  oldOid: string | null;
  newOid: string | null;
  similarity?: number;
  binary: boolean;
  additions: number;
  deletions: number;
}

/** `diff-tree --stdin` echoes a line that names no object, which marks the end of each answer. */
const END = `=${randomBytes(16).toString("hex")}\n`;

/** What `git diff-tree` prints for two trees, from a process that stays up. */
export async function diffTrees(repo: Repository, trees: [string, string], flags: string[]): Promise<Buffer> {
  // Git prints nothing but an error for a tree that it lacks, which would read as no change.
  await Promise.all(trees.map((oid) => repo.objects.read(oid, "tree")));
  await repo.objects.flush();
  let searched = 0;
  return repo.coprocess(["diff-tree", "--stdin", "-r", ...flags]).ask(`${trees.join(" ")}\n${END}`, (output) => {
    const at = output.indexOf(END, searched);
    searched = Math.max(0, output.length - END.length);
    return at < 0 ? undefined : { value: Buffer.from(output.subarray(Math.min(82, at), at)), used: at + END.length };
  });
}

export const FIND_RENAMES = ["-M", "-C", "-l3000"];

/** With `count: false`, no file is compared and none has line counts or is found to be a rename. */
export async function listChanges(
  repo: Repository,
  from: string,
  to: string,
  { count = true, renames = count ? FIND_RENAMES : [] }: { count?: boolean; renames?: string[] } = {},
): Promise<Change[]> {
  if (from === to) return [];
  const flags = ["-z", "--raw", ...(count ? ["--numstat"] : []), ...renames];
  return runInSlices(parseChanges(await diffTrees(repo, [from, to], flags), count));
}

const PATCH_BYTES = 4 * 1024 * 1024;

/** The changes to some paths, and their patch unless it is large. One process gives both, since starting it is the cost. */
export async function changesTo(
  repo: Repository,
  trees: [string, string],
  paths: string[],
  patchFlags: string[],
): Promise<{ changes: Change[]; patch?: Buffer }> {
  await repo.objects.flush();
  const args = [
    ...LARGE_AS_BINARY,
    "diff-tree",
    "-r",
    "-z",
    "--raw",
    "--numstat",
    ...patchFlags,
    ...FIND_RENAMES,
    ...trees,
    "--",
    ...paths,
  ];
  const { stdout, truncated } = await repo.run(args, { maxBytes: PATCH_BYTES, seconds: LIMITS.readSeconds });
  const gap = stdout.includes("\0\0diff --git ") ? stdout.indexOf("\0\0diff --git ") : stdout.length;
  return {
    changes: await runInSlices(parseChanges(stdout.subarray(0, gap), true)),
    patch: truncated ? undefined : stdout.subarray(gap + 2),
  };
}

function* parseChanges(output: Buffer, count: boolean): Generator<void, Change[]> {
  const fields = output.toString("latin1").split("\0");
  const path = (field: string): string =>
    /[\x80-\xff]/.test(field) ? decodeForDisplay(Buffer.from(field, "latin1")) : field;
  const mode = (text: string): string | null => (text === "000000" ? null : text);
  const changes: Change[] = [];
  let at = 0;
  while (fields[at]?.startsWith(":")) {
    if (changes.length % 512 === 511) yield;
    const [oldMode = "", newMode = "", oldOid = "", newOid = "", status = ""] = fields[at++]!.slice(1).split(" ");
    const oldPath = path(fields[at++]!);
    const paired = /^[RC]/.test(status);
    changes.push({
      letter: status[0]!,
      path: paired ? path(fields[at++]!) : oldPath,
      oldPath,
      oldMode: mode(oldMode),
      newMode: mode(newMode),
      oldOid: oidOrNull(oldOid),
      newOid: oidOrNull(newOid),
      similarity: paired ? Number(status.slice(1)) : undefined,
      binary: false,
      additions: 0,
      deletions: 0,
    });
  }
  for (const change of count ? changes : []) {
    const [added, deleted] = fields[at]!.split("\t");
    Object.assign(change, { binary: added === "-", additions: Number(added) || 0, deletions: Number(deleted) || 0 });
    at += change.similarity === undefined ? 1 : 3;
  }
  return changes;
}
