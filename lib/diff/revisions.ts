import type { CommitPair, DiffView, FileDiff, Revision } from "../../schemas/index.ts";
import { type Commit, readCommit, readCommits, writeCommit } from "../git/commits.ts";
import { mergeCommits, mergeTrees } from "../git/merge.ts";
import { EMPTY_TREE } from "../git/object-format.ts";
import { summarisePatch } from "../git/patches.ts";
import type { Repository } from "../git/repository.ts";
import { editTree, findInTree, isBlob, treeOf } from "../git/trees.ts";
import { MESSAGE_PATH } from "../review/review.ts";
import { splitLines } from "../text/encoding.ts";
import { compareContents, diffFiles, type DiffOptions } from "./files.ts";

/** A run of commits, and where its diff starts. */
export type Span = Pick<Revision, "base" | "head">;

const CONFLICT = /^<{7} [^\n]*\n[^]*?^={7}\r?\n([^]*?)^>{7} [^\n]*\n/gm;

export async function diffSpan(repo: Repository, span: Span, options?: DiffOptions): Promise<FileDiff[]> {
  return diffFiles(repo, await treeOf(repo, span.base), await treeOf(repo, span.head), options);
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

/** A merge of two is shown against what git would have made of them, which leaves only what a person decided. */
export async function diffCommit(repo: Repository, oid: string, options?: DiffOptions): Promise<DiffView> {
  const { parents, tree, message } = await readCommit(repo, oid);
  const files =
    parents.length === 2
      ? await repo.scratch(async (scratch) =>
          diffFiles(scratch, (await mergeCommits(scratch, parents[0]!, parents[1]!)).tree, tree, options),
        )
      : await diffSpan(repo, { base: parents[0] ?? null, head: oid }, options);
  return { files, message: await diffMessage(repo, message) };
}

/** The tree of `span` as it would be on another base. Where the two collide, the author's lines stand. */
async function moveOnto(
  scratch: Repository,
  span: Span,
  base: string | null,
): Promise<{ tree: string; conflicts: string[] }> {
  const [from, ours, theirs] = (await Promise.all([span.base, base, span.head].map((oid) => treeOf(scratch, oid)))) as [
    string,
    string,
    string,
  ];
  const { tree, conflicts } = await mergeTrees(scratch, { base: from, ours, theirs });
  const edits = conflicts.map(async (path) => {
    const entry = await findInTree(scratch, tree, path);
    const text = isBlob(entry) ? (await scratch.objects.read(entry.oid, "blob")).toString("latin1") : "";
    const settled = text.replace(CONFLICT, "$1");
    if (settled === text) return [path, (await findInTree(scratch, theirs, path)) ?? null] as const;
    return [path, { mode: entry!.mode, oid: scratch.objects.write("blob", Buffer.from(settled, "latin1")) }] as const;
  });
  return { tree: conflicts.length > 0 ? await editTree(scratch, tree, await Promise.all(edits)) : tree, conflicts };
}

/** What the author changed from one span to another, without what a new base brought. */
export async function diffBetween(repo: Repository, from: Span, to: Span, options?: DiffOptions): Promise<FileDiff[]> {
  if (from.base === to.base || from.head === to.head)
    return diffSpan(repo, { base: from.head, head: to.head }, options);
  return repo.scratch(async (scratch) => {
    const { tree, conflicts } = await moveOnto(scratch, from, to.base);
    const files = await diffFiles(scratch, tree, await treeOf(scratch, to.head), options);
    return files.map((file) => (conflicts.includes(file.path) ? { ...file, conflict: true } : file));
  });
}

/** One commit against an earlier form of itself. */
export async function diffRewrite(
  repo: Repository,
  from: string,
  to: string,
  options?: DiffOptions,
): Promise<DiffView> {
  const [before, after] = (await readCommits(repo, [from, to])) as [Commit, Commit];
  const span = ({ oid, parents }: Commit): Span => ({ base: parents[0] ?? null, head: oid });
  const files = await diffBetween(repo, span(before), span(after), options);
  return { files, message: await diffMessage(repo, after.message, before.message) };
}

async function rangeDiff(repo: Repository, spans: Span[]): Promise<string[]> {
  const run = (where: Repository, nothing?: string): Promise<string[]> =>
    where.lines([
      "-c",
      "core.abbrev=40",
      "range-diff",
      "--no-color",
      "--no-notes",
      "-s",
      ...spans.map(({ base, head }) => `${base ?? nothing}..${head}`),
    ]);
  if (spans.every(({ base }) => base)) return run(repo);
  // A range needs a lower end, and an unrelated commit excludes nothing.
  const nobody = { name: "none", email: "", time: 0, zone: "+0000" };
  return repo.scratch((scratch) =>
    run(
      scratch,
      writeCommit(scratch, { tree: EMPTY_TREE, parents: [], author: nobody, committer: nobody, message: "" }),
    ),
  );
}

/** The commits of two revisions as `git range-diff` pairs them. It skips merges, which come last here. */
export async function pairCommits(repo: Repository, from: Revision, to: Revision): Promise<CommitPair[]> {
  const statuses = { "=": "same", "!": "changed", ">": "added", "<": "removed" } as const;
  const [earlier, later] = [new Set(from.commits), new Set(to.commits)];
  const pairs: Omit<CommitPair, "subject">[] = [];
  for (const line of await rangeDiff(repo, [from, to])) {
    const [, left = "", sign, right = ""] = /^\s*\S+:\s+(\S+) ([=!<>])\s+\S+:\s+(\S+)/.exec(line) ?? [];
    const pair = { old: earlier.delete(left) ? left : null, new: later.delete(right) ? right : null };
    if (pair.old || pair.new)
      pairs.push({ ...pair, status: statuses[(pair.old && pair.new ? sign : pair.new ? ">" : "<") as "="] });
  }
  for (const oid of later)
    pairs.push(earlier.delete(oid) ? { old: oid, new: oid, status: "same" } : { old: null, new: oid, status: "added" });
  for (const oid of earlier) pairs.push({ old: oid, new: null, status: "removed" });
  return Promise.all(
    pairs.map(async (pair) => ({ ...pair, subject: (await readCommit(repo, (pair.new ?? pair.old)!)).subject })),
  );
}

/** Whether the later commits are what `git rebase` would make of the earlier ones, with no help from a person. */
export async function isPureRebase(
  repo: Repository,
  from: Span & Pick<Revision, "commits">,
  to: typeof from,
): Promise<boolean> {
  if (from.commits.length !== to.commits.length) return false;
  const [before, after] = await Promise.all([readCommits(repo, from.commits), readCommits(repo, to.commits)]);
  const facts = ({ message, author, parents }: Commit): string =>
    JSON.stringify([message, author.name, author.email, parents.length]);
  if (before.some((commit, at) => facts(commit) !== facts(after[at]!))) return false;
  const ids = async (oids: string[]): Promise<string> =>
    (await Promise.all(oids.map((oid) => summarisePatch(repo, oid)))).map(({ id }) => id).join();
  if (from.commits.length > 1 && (await ids(from.commits)) !== (await ids(to.commits))) return false;
  if (from.base === to.base) return before.at(-1)!.tree === after.at(-1)!.tree;
  const moved = await repo.scratch((scratch) => moveOnto(scratch, from, to.base));
  return moved.conflicts.length === 0 && moved.tree === after.at(-1)!.tree;
}
