import { identity } from "../git/commits.ts";
import { type Replay, replay } from "../landing/replay.ts";
import type { Action } from "./action.ts";

/**
 * Cherry-picks commits in the caller's name, and keeps the copies in the project. Those that `onto` makes empty are left
 * out. After a conflict, nothing is kept.
 */
export function copyCommits(
  { project, tx, caller, originals }: Action,
  request: Omit<Replay, "committer"> & { onto: string },
): Promise<{ commits: string[]; leftOut: string[] } | { conflicts: string[] }> {
  return project.repo.scratch(async (scratch) => {
    const replayed = await replay(scratch, { ...request, committer: identity(caller.actor, tx.at) });
    if ("conflicts" in replayed) return replayed;
    const { commits } = replayed;
    if (commits.length > 0) await project.repo.adopt(scratch, commits.slice(-1), [request.onto]);
    for (const [copy, original] of replayed.originals) originals.set(copy, original);
    const copied = new Set(replayed.originals.values());
    return { commits, leftOut: request.commits.map(({ oid }) => oid).filter((oid) => !copied.has(oid)) };
  });
}
