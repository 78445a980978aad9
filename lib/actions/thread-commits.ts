import { linesAt, mapLines, type Placement } from "../diff/anchors.ts";
import type { Repository } from "../git/repository.ts";

/**
 * For a comment on a whole review: of the heads of its parts, in order, the one that brought the commented line. If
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
    const [before, after] = [versions[at - 1]!, versions[at]!];
    if (before.join("\n") === after.join("\n")) continue;
    lastChange ??= heads[at - 1];
    if (position < 0) break;
    position = mapLines(after, before)[position] ?? -1;
    if (position < 0) return heads[at - 1]!;
  }
  return lastChange ?? heads.at(-1)!;
}
