import type { DiffView, FileDiff } from "../../schemas/index.ts";
import { type Commit, readCommit, readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { treeOf } from "../git/trees.ts";
import { basesOf, MESSAGE_PATH } from "../review/review.ts";
import { splitLines } from "../text/encoding.ts";
import { compareContents, diffFiles, type DiffOptions } from "./files.ts";
import { moveOnto } from "./move-span.ts";
import { onBases, type Span, spanOfCommit } from "./span.ts";

export function diffSpan(repo: Repository, span: Span, options?: DiffOptions): Promise<FileDiff[]> {
  return onBases(repo, basesOf(span), async (where, base) =>
    diffFiles(where, await treeOf(where, base), await treeOf(where, span.head), options),
  );
}

/** A commit's message as a new file, or as a change from an earlier message. */
async function diffMessage(repo: Repository, message: string, earlier?: string): Promise<FileDiff> {
  const lines = splitLines(message).map((text, index) => ({ kind: "added" as const, text, old: null, new: index + 1 }));
  const hunks = [{ oldStart: 0, oldLines: 0, newStart: 1, newLines: lines.length, heading: "", lines }];
  const absent = { oldPath: null, oldMode: null, newMode: null, oldOid: null, newOid: null };
  const file: FileDiff = {
    path: MESSAGE_PATH,
    status: "added",
    ...absent,
    binary: false,
    additions: lines.length,
    deletions: 0,
    hunks,
  };
  if (earlier === undefined) return file;
  Object.assign(file, { status: "modified", oldPath: MESSAGE_PATH, hunks: [], additions: 0 });
  if (earlier !== message)
    await compareContents(repo, new Map([[file, [Buffer.from(earlier), Buffer.from(message)]]]), { context: 1000 });
  return file;
}

export async function diffCommit(repo: Repository, oid: string, options?: DiffOptions): Promise<DiffView> {
  const commit = await readCommit(repo, oid);
  return {
    files: await diffSpan(repo, spanOfCommit(commit), options),
    message: await diffMessage(repo, commit.message),
  };
}

/** What the author changed from one span to another, without what a new base brought. */
export async function diffBetween(repo: Repository, from: Span, to: Span, options?: DiffOptions): Promise<FileDiff[]> {
  if (basesOf(from).join() === basesOf(to).join()) return diffSpan(repo, { base: from.head, head: to.head }, options);
  return repo.scratch((scratch) =>
    onBases(scratch, basesOf(to), async (_, base) => {
      const { tree, conflicts } = await moveOnto(scratch, from, { base, head: to.head });
      const files = await diffFiles(scratch, tree, await treeOf(scratch, to.head), options);
      return files.map((file) => (conflicts.includes(file.path) ? { ...file, conflict: true } : file));
    }),
  );
}

/** One commit against an earlier form of itself. */
export async function diffRewrite(
  repo: Repository,
  from: string,
  to: string,
  options?: DiffOptions,
): Promise<DiffView> {
  const [before, after] = (await readCommits(repo, [from, to])) as [Commit, Commit];
  const files = await diffBetween(repo, spanOfCommit(before), spanOfCommit(after), options);
  return { files, message: await diffMessage(repo, after.message, before.message) };
}
