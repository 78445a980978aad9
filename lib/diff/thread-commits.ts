import type { Anchor, Revision } from "../../schemas/index.ts";
import { type Placement, placeOnRevision } from "./anchors.ts";
import type { Lines } from "./blob-lines.ts";
import { linesAt, mapLines } from "./lines.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry } from "../git/trees.ts";
import { Lru } from "../lru.ts";

/**
 * For a comment on a whole review: of its commits, in order, the last that brought a commented line. If
 * none did, the last that changed the file.
 */
export async function commitOfThread(
  repo: Repository,
  { path, line, endLine = line, outdated }: Placement,
  heads: string[],
  base: string | null,
): Promise<string> {
  const commits = [base, ...heads];
  const versions = await Promise.all(commits.map(async (commit) => (await findEntry(repo, commit, path))?.oid));
  const linesIn = async (at: number): Promise<Lines> => (await linesAt(repo, commits[at]!, path)) ?? [];
  let positions = line && !outdated ? Array.from({ length: endLine! - line + 1 }, (_, at) => line - 1 + at) : [];
  let lastChange: string | undefined;
  for (let at = heads.length; at > 0; at--) {
    if (versions[at - 1] === versions[at]) continue;
    lastChange ??= heads[at - 1];
    if (positions.length === 0) break;
    const earlier = await mapLines(await linesIn(at), await linesIn(at - 1));
    positions = positions.map((position) => earlier[position] ?? -1);
    if (positions.includes(-1)) return heads[at - 1]!;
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
