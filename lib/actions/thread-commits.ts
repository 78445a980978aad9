import type { Anchor, Revision } from "../../schemas/index.ts";
import { type Placement, placeOnRevision } from "../diff/anchors.ts";
import type { Lines } from "../diff/blob-lines.ts";
import { linesAt, mapLines } from "../diff/lines.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry } from "../git/trees.ts";
import { Lru } from "../lru.ts";

/**
 * For a comment on a whole review: of its commits, in order, the one that brought the commented line. If
 * none did, the last that changed the file.
 */
export async function commitOfThread(
  repo: Repository,
  { path, line, outdated }: Placement,
  heads: string[],
  base: string | null,
): Promise<string> {
  const commits = [base, ...heads];
  const versions = await Promise.all(commits.map(async (commit) => (await findEntry(repo, commit, path))?.oid));
  const linesIn = async (at: number): Promise<Lines> => (await linesAt(repo, commits[at]!, path)) ?? [];
  let position = line && !outdated ? line - 1 : -1;
  let lastChange: string | undefined;
  for (let at = heads.length; at > 0; at--) {
    if (versions[at - 1] === versions[at]) continue;
    lastChange ??= heads[at - 1];
    if (position < 0) break;
    position = (await mapLines(await linesIn(at), await linesIn(at - 1)))[position] ?? -1;
    if (position < 0) return heads[at - 1]!;
  }
  return lastChange ?? heads.at(-1)!;
}

/** A split asks once for each of its parts. */
const homes = new Lru<string>(20_000);

/** The commit of a revision that a thread is about. */
export function homeOfThread(repo: Repository, anchor: Anchor, revision: Revision): Promise<string> {
  return homes.remember(JSON.stringify([anchor, revision.base, revision.head]), async () => {
    const place = await placeOnRevision(repo, anchor, revision);
    return anchor.scope === "commit" ? place.commit : commitOfThread(repo, place, revision.commits, revision.base);
  });
}
