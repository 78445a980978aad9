// What git's own commands answer, worked out from objects alone, for a repository that has no git program.
import { readCommit } from "./commits.ts";
import type { Repository } from "./repository.ts";
import { entryName, MODE, readTree, type TreeEntry } from "./trees.ts";

/** What `heads` reach without passing through `stops`, parents first. */
async function ancestry(repo: Repository, heads: string[], stops: Set<string>): Promise<string[]> {
  const order: string[] = [];
  const seen = new Set(stops);
  const pending = heads.map((oid) => ({ oid, isDone: false }));
  for (let next; (next = pending.pop());) {
    const { oid, isDone } = next;
    if (isDone) order.push(oid);
    // A parent can be absent at the edge of a shallow repository.
    if (isDone || seen.has(oid) || !(await repo.objects.find(oid))) continue;
    seen.add(oid);
    const { parents } = await readCommit(repo, oid);
    pending.push({ oid, isDone: true }, ...parents.toReversed().map((parent) => ({ oid: parent, isDone: false })));
  }
  return order;
}

/** What `heads` reach and none of `known` does, parents first. It reads all the history of `known`. */
export async function walkBetween(repo: Repository, known: string[], heads: string[]): Promise<string[]> {
  return ancestry(repo, heads, new Set(await ancestry(repo, known, new Set())));
}

export interface FilePair {
  path: string;
  before?: TreeEntry;
  after?: TreeEntry;
}

/** The files that differ between two trees. */
export async function walkDifferences(
  repo: Repository,
  from: string | null,
  to: string | null,
  prefix = "",
): Promise<FilePair[]> {
  if (from === to) return [];
  const [before, after] = await Promise.all([readTree(repo, from), readTree(repo, to)]);
  const asFolder = (entry?: TreeEntry): string | null => (entry?.mode === MODE.tree ? entry.oid : null);
  const asFile = (entry?: TreeEntry): TreeEntry | undefined => (entry?.mode === MODE.tree ? undefined : entry);
  const pairs: FilePair[] = [];
  for (const key of [...new Set([...before.keys(), ...after.keys()])].sort()) {
    const path = prefix + entryName(key);
    const pair = { path, before: asFile(before.get(key)), after: asFile(after.get(key)) };
    if (pair.before?.oid !== pair.after?.oid || pair.before?.mode !== pair.after?.mode) pairs.push(pair);
    for (const inside of await walkDifferences(repo, asFolder(before.get(key)), asFolder(after.get(key)), `${path}/`))
      pairs.push(inside);
  }
  return pairs;
}
