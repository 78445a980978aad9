import { decodeForDisplay } from "../text/encoding.ts";
import { writeCommit } from "./commits.ts";
import type { Repository } from "./repository.ts";
import { MODE, readTree, type Tree, type TreeEntry, writeTree } from "./trees.ts";

/** With conflicts, the tree holds those files with conflict markers. */
export interface Merged {
  tree: string;
  clean: boolean;
  conflicts: string[];
}

interface ThreeTrees {
  base: string;
  ours: string;
  theirs: string;
}

/** Merges as `git merge` would. It writes objects, so `repo` is a scratch repository. */
export async function mergeCommits(repo: Repository, ours: string, theirs: string): Promise<Merged> {
  const args = ["merge-tree", "--write-tree", "--name-only", "--no-messages", "--allow-unrelated-histories", "-z"];
  const { status, stdout, stderr } = await repo.run([...args, ours, theirs], { allow: [1] });
  const [tree, ...conflicts] = decodeForDisplay(stdout).split("\0").filter(Boolean);
  if (!tree) throw new Error(`git merge-tree failed: ${stderr}`);
  return { tree, clean: status === 0, conflicts };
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
    const [was, mine, other] = [base.get(name), ours.get(name), theirs.get(name)];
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

/** A three-way merge from a given base, as a cherry-pick makes it. `repo` is a scratch repository. */
export async function mergeTrees(repo: Repository, trees: ThreeTrees): Promise<Merged> {
  const tree = await mergeDisjoint(repo, trees);
  if (tree) return { tree, clean: true, conflicts: [] };
  // Git 2.39's merge-tree takes no base, so the trees get a history whose only base is the one meant.
  const nobody = { name: "merge", email: "", time: 0, zone: "+0000" };
  const commit = (oid: string, parents: string[]): string =>
    writeCommit(repo, { tree: oid, parents, author: nobody, committer: nobody, message: "" });
  const base = commit(trees.base, []);
  return mergeCommits(repo, commit(trees.ours, [base]), commit(trees.theirs, [base]));
}
