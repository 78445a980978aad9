import type { Anchor, Revision } from "../../schemas/index.ts";
import { type Placement, placeOnRevision } from "../diff/anchors.ts";
import { linesAt, mapLines } from "../diff/lines.ts";
import type { Repository } from "../git/repository.ts";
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
  const versions = await Promise.all([base, ...heads].map(async (commit) => (await linesAt(repo, commit, path)) ?? []));
  let position = line && !outdated ? line - 1 : -1;
  let lastChange: string | undefined;
  for (let at = heads.length; at > 0; at--) {
    const before = versions[at - 1]!;
    const after = versions[at]!;
    if (before === after || before.join("\n") === after.join("\n")) continue;
    lastChange ??= heads[at - 1];
    if (position < 0) break;
    position = mapLines(after, before)[position] ?? -1;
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
