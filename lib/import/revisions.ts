import type { Commit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { diffTrees } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";

async function changedLines(repo: Repository, { parents, tree }: Commit): Promise<string> {
  const patch = await diffTrees(repo, [await treeOf(repo, parents[0]!), tree], ["-p", "-U0", "--binary"]);
  return patch.toString("latin1").replace(/^(@@|index) .*$/gm, "");
}

/** Whether a commit is another on a new parent: the same message, and the very same lines added and removed. */
export async function isRebaseOf(repo: Repository, before: Commit, after: Commit): Promise<boolean> {
  if (before.message !== after.message || before.parents.length !== 1 || after.parents.length !== 1) return false;
  if (before.parents[0] === after.parents[0]) return before.tree === after.tree;
  const [earlier, later] = await Promise.all([changedLines(repo, before), changedLines(repo, after)]);
  return earlier === later;
}

/** The first paragraph of a text as a title, and the rest. */
export function titleAndDescription(text: string, end = /\n[ \t\r]*\n/): { title: string; description: string } {
  const whole = text.trim();
  const at = whole.search(end);
  const title = (at < 0 ? whole : whole.slice(0, at)).replace(/\s+/g, " ").trim();
  const description = title.length > 500 ? whole : at < 0 ? "" : whole.slice(at).trim();
  return { title: title.slice(0, 500) || "Untitled", description };
}
