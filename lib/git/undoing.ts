// Which reverts undo which commits, where the commit that a revert names is not the only one that it takes back.
import type { Mentions } from "./mentions.ts";
import { reachOf } from "./reach.ts";
import type { Repository } from "./repository.ts";

/** For each commit, the reverts that undo it. */
export type Undoing = Map<string, Set<string>>;

/**
 * A family is the commits that make one change: an original and its copies, or all the reverts of those. A revert that
 * names one of a family, or the merge that brought one, undoes each that it descends from, because a picked revert
 * still names the commit of the branch that it came from. The answer also covers the reverts that it finds.
 */
export async function undoingOf(
  repo: Repository,
  { reverts, mainlines }: Mentions,
  { families, since }: { families: Set<string>[]; since: number },
): Promise<Undoing> {
  const undoing: Undoing = new Map();
  const naming = (oid: string): string[] => [...(reverts.get(oid) ?? [])];
  const merges = [...mainlines.keys()];
  for (let level = families; level.length > 0;) {
    const members = [...new Set(level.flatMap((family) => [...family]))];
    const reach = await reachOf(repo, { tips: [...members, ...merges].flatMap(naming).concat(merges), since }, members);
    const bringing = (oid: string): string[] =>
      merges.filter((merge) => reach(merge, oid) && !reach(mainlines.get(merge)!, oid));
    const next: Set<string>[] = [];
    for (const family of level) {
      const all = new Set([...family].flatMap((oid) => [oid, ...bringing(oid)]).flatMap(naming));
      for (const oid of family) {
        const after = [...all].filter((revert) => revert !== oid && reach(revert, oid));
        undoing.set(oid, new Set([...(undoing.get(oid) ?? []), ...naming(oid), ...after]));
      }
      if (all.size > 0) next.push(all);
    }
    level = next;
  }
  return undoing;
}
