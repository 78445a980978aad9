import { mergeChange } from "../git/merge.ts";
import type { Repository } from "../git/repository.ts";
import { editTree, findEntry, findInTree, isBlob, type TreeEntry, treeOf } from "../git/trees.ts";
import { basesOf } from "../review/review.ts";
import type { Span } from "./span.ts";

const CONFLICT = /^<{7} [^\n]*\n([^]*?)^={7}\r?\n([^]*?)^>{7} [^\n]*\n/gm;

/**
 * Chooses, for each conflict in a file, the side that the author's resolution is best compared with. That is their own
 * earlier lines, unless they simply kept those: then it is the target's lines, which the resolution drops.
 */
export function settleConflicts(conflicted: string, resolved: string): string {
  const settled = conflicted.replace(CONFLICT, (_, target: string, author: string) => {
    const keepsTarget = target !== "" && resolved.includes(target);
    return resolved.includes(author) && !keepsTarget ? target : author;
  });
  return settled === resolved ? conflicted.replace(CONFLICT, "$1") : settled;
}

async function textOf(repo: Repository, entry: TreeEntry | undefined): Promise<string> {
  return isBlob(entry) ? (await repo.objects.read(entry.oid, "blob")).toString("latin1") : "";
}

/** The tree of `span` as it would be on the base of `later`, with no conflict left in it. */
export async function moveOnto(
  scratch: Repository,
  span: Span,
  later: { base: string | null; head: string },
): Promise<{ tree: string; conflicts: string[] }> {
  const ours = await treeOf(scratch, later.base);
  const { tree, conflicts } = await mergeChange(scratch, { bases: basesOf(span), theirs: span.head, ours });
  const settle = async (path: string): Promise<[string, TreeEntry | null]> => {
    const merged = await findInTree(scratch, tree, path);
    const resolved = await findEntry(scratch, later.head, path);
    const conflicted = await textOf(scratch, merged);
    const settled = settleConflicts(conflicted, await textOf(scratch, resolved));
    if (settled !== conflicted)
      return [path, { mode: merged!.mode, oid: scratch.objects.write("blob", Buffer.from(settled, "latin1")) }];
    // The file as a whole is the conflict: it is binary, or one side removed it.
    const authors = await findEntry(scratch, span.head, path);
    const shown = authors?.oid === resolved?.oid ? await findInTree(scratch, ours, path) : authors;
    return [path, shown ?? null];
  };
  if (conflicts.length === 0) return { tree, conflicts };
  return { tree: await editTree(scratch, tree, await Promise.all(conflicts.map(settle))), conflicts };
}
