// The commits whose messages say that they copy or revert another.
import { Lru } from "../lru.ts";
import { PICKED_FROM, pickedFrom, revertedBy, revertedMerges, REVERTS } from "../text/commit-lines.ts";
import { readCommits } from "./commits.ts";
import { walk } from "./reach.ts";
import type { Repository } from "./repository.ts";

/** By the commit that is named. Some of those that name it may be on no branch any more. */
export interface Mentions {
  copies: Map<string, Set<string>>;
  reverts: Map<string, Set<string>>;
  /** For a reverted merge, the parent that its revert goes back to. */
  mainlines: Map<string, string>;
}

interface Table extends Mentions {
  tips: string[];
  since: number;
}

/** Reading every message of a long history takes seconds, so a process does it once, and then reads only what is new. */
const tables = new Lru<Promise<Table | undefined>>(100);
const BATCH = 500;

async function caughtUp(repo: Repository, known: Table | undefined, tips: string[], since: number): Promise<Table> {
  // Going back twice as far as is asked keeps the number of fresh starts small.
  const table: Table =
    known && known.since <= since
      ? known
      : {
          copies: new Map(),
          reverts: new Map(),
          mainlines: new Map(),
          tips: [],
          since: Math.min(since, 2 * since - Date.now() / 1000),
        };
  const read = new Set(table.tips);
  const range = { tips: tips.filter((tip) => !read.has(tip)), without: table.tips, since: table.since };
  const oids = await walk(repo, range, ["-F", `--grep=${PICKED_FROM}`, `--grep=${REVERTS}`]);
  const add = (to: Mentions["copies"], named: string[], oid: string): void =>
    named.forEach((each) => to.set(each, (to.get(each) ?? new Set<string>()).add(oid)));
  for (let at = 0; at < oids.length; at += BATCH) {
    for (const { oid, message } of await readCommits(repo, oids.slice(at, at + BATCH))) {
      add(table.copies, pickedFrom(message), oid);
      add(table.reverts, revertedBy(message), oid);
      for (const [merge, mainline] of revertedMerges(message)) table.mainlines.set(merge, mainline);
    }
  }
  return { ...table, tips };
}

/** Covers at least what these tips have gained since a time. */
export function mentionsIn(repo: Repository, tips: string[], since: number): Promise<Mentions> {
  const earlier = tables.get(repo.gitDir) ?? Promise.resolve(undefined);
  const table = earlier.then((known) => caughtUp(repo, known, tips, since));
  void tables.set(
    repo.gitDir,
    table.catch(() => undefined),
  );
  return table;
}
