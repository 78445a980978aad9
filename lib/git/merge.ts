import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { decodeForDisplay } from "../text/encoding.ts";
import { withAttributes } from "./attributes.ts";
import { writeStandIn } from "./commits.ts";
import type { Repository } from "./repository.ts";
import { MODE, readTree, type Tree, type TreeEntry, treeOf, writeTree } from "./trees.ts";

/** With conflicts, the tree holds those files with conflict markers. */
export interface Merged {
  tree: string;
  clean: boolean;
  conflicts: string[];
  /** No file was changed by both sides, so each side's change stands exactly as it was. */
  disjoint: boolean;
}

export interface MergeOptions {
  /** The commit whose `.gitattributes` files count. They can run a merge driver, so never name a review's commit. */
  attributesFrom?: string | null;
}

interface ThreeTrees {
  base: string;
  ours: string;
  theirs: string;
}

const MERGE_TREE = [
  ...["-c", "core.attributesFile=/dev/null", "-c", "merge.conflictStyle=merge"],
  ...["merge-tree", "--write-tree", "--name-only", "--no-messages", "--allow-unrelated-histories", "-z"],
];

/** Merges as `git merge` would. It writes objects, so `repo` is a scratch repository. */
export async function mergeCommits(
  repo: Repository,
  ours: string,
  theirs: string,
  { attributesFrom }: MergeOptions = {},
): Promise<Merged> {
  const trees = {
    source: attributesFrom ? await treeOf(repo, attributesFrom) : null,
    ours: await treeOf(repo, ours),
    theirs: await treeOf(repo, theirs),
  };
  const { status, stdout, stderr } = await withAttributes(repo, trees, (options) =>
    repo.run([...MERGE_TREE, ours, theirs], { ...options, allow: "any", seconds: LIMITS.mergeSeconds }),
  );
  const [tree, ...conflicts] = decodeForDisplay(stdout).split("\0").filter(Boolean);
  if (!tree || status > 1) {
    const hint = "merge it in your clone; if a merge driver failed, an administrator can repair that";
    throw new Refusal("failed", `git could not merge: ${stderr.trim()}`, hint);
  }
  return { tree, clean: status === 0, conflicts, disjoint: false };
}

const same = (a?: TreeEntry, b?: TreeEntry): boolean => a?.oid === b?.oid && a?.mode === b?.mode;

/**
 * The merge when no file was changed by both sides, or undefined. A rename that matters to the other side always shows
 * as a file or folder that one side removed and the other changed, so it is left to git as well.
 */
async function mergeDisjoint(repo: Repository, trees: ThreeTrees): Promise<string | undefined> {
  if (trees.base === trees.ours) return trees.theirs;
  if (trees.base === trees.theirs) return trees.ours;
  const [base, ours, theirs] = (await Promise.all(
    [trees.base, trees.ours, trees.theirs].map((oid) => readTree(repo, oid)),
  )) as [Tree, Tree, Tree];
  for (const name of new Set([...base.keys(), ...theirs.keys()])) {
    const was = base.get(name);
    const mine = ours.get(name);
    const other = theirs.get(name);
    if (same(was, other)) continue;
    if (same(was, mine)) {
      if (other) ours.set(name, other);
      else ours.delete(name);
      continue;
    }
    if (was?.mode !== MODE.tree || mine?.mode !== MODE.tree || other?.mode !== MODE.tree) return undefined;
    const oid = await mergeDisjoint(repo, { base: was.oid, ours: mine.oid, theirs: other.oid });
    if (!oid) return undefined;
    ours.set(name, { mode: MODE.tree, oid });
  }
  return ours.size > 0 ? writeTree(repo, ours) : undefined;
}

/** The change from `bases` to `theirs`, which is to be made on the tree `ours`. */
export interface Transplant extends MergeOptions {
  /** Commits below `theirs`. Several are merged first, as git does with several merge bases. */
  bases: string[];
  theirs: string;
  ours: string;
}

/** A three-way merge from given bases, as a cherry-pick makes it. `repo` is a scratch repository. */
export async function mergeChange(repo: Repository, { bases, theirs, ours, ...options }: Transplant): Promise<Merged> {
  const theirTree = await treeOf(repo, theirs);
  if (bases.length <= 1) {
    const tree = await mergeDisjoint(repo, { base: await treeOf(repo, bases[0] ?? null), ours, theirs: theirTree });
    if (tree) return { tree, clean: true, conflicts: [], disjoint: true };
  }
  // Git 2.39's merge-tree takes no base, so the trees get a history whose only bases are those meant.
  const parents = bases.length === 1 ? [writeStandIn(repo, await treeOf(repo, bases[0]!), [])] : bases;
  return mergeCommits(repo, writeStandIn(repo, ours, parents), writeStandIn(repo, theirTree, parents), options);
}
