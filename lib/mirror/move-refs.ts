import { isValidRefName, type RefUpdate } from "../git/refs.ts";
import type { Repository } from "../git/repository.ts";
import { isUnder } from "../store/layout.ts";

const CHUNK = 5000;

/** From this many moved refs on, packing them pays. */
export const MANY_REFS = 1000;

/** The updates that would give refs these values. */
export function differences(repo: Repository, wanted: Iterable<readonly [string, string | null]>): RefUpdate[] {
  const updates = [...wanted].map(([ref, value]) => ({ ref, old: repo.refs.read(ref), new: value }));
  return updates.filter((update) => update.old !== update.new);
}

/** Deletions go first, since git cannot drop `a` and make `a/b` in one transaction. */
export async function moveRefs(repo: Repository, updates: RefUpdate[]): Promise<void> {
  for (const part of [updates.filter((update) => !update.new), updates.filter((update) => update.new)])
    for (let at = 0; at < part.length; at += CHUNK) await repo.refs.update(part.slice(at, at + CHUNK));
}

/** Makes the names of reviews symbolic refs again; a clone has made plain ones of them. */
export async function pointNames(repo: Repository, all: Map<string, string | null>): Promise<void> {
  const isName = (ref: string): boolean => isUnder(ref, "refs/review") && isValidRefName(ref);
  const names = [...all].filter(([ref, head]) => isName(ref) && (head === null || isValidRefName(head)));
  const plain = names.filter(([ref]) => repo.refs.target(ref) === null);
  await moveRefs(
    repo,
    differences(
      repo,
      plain.map(([ref]) => [ref, null]),
    ),
  );
  for (const [ref, head] of names.sort((a, b) => Number(a[1] !== null) - Number(b[1] !== null)))
    if (repo.refs.target(ref) !== head) await repo.refs.point(ref, head);
}
