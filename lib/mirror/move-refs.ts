import { addPacked } from "../git/add-packed.ts";
import { isValidRefName, type RefUpdate } from "../git/refs.ts";
import type { Repository } from "../git/repository.ts";
import { isNumberedRef, isUnder } from "../store/layout.ts";

const CHUNK = 5000;

/** From this many refs on, they are read and written in bulk. */
const MANY_REFS = 1000;

async function differences(repo: Repository, wanted: (readonly [string, string | null])[]): Promise<RefUpdate[]> {
  const all = wanted.length >= MANY_REFS ? await repo.refs.list() : undefined;
  const updates = wanted.map(([ref, oid]) => ({
    ref,
    old: all ? (all.get(ref) ?? null) : repo.refs.read(ref),
    new: oid,
  }));
  return updates.filter((update) => update.old !== update.new);
}

/** Gives refs these values. `prepare` runs first if any has to move, and brings their objects. */
export async function setRefs(
  repo: Repository,
  wanted: (readonly [string, string | null])[],
  prepare?: (updates: RefUpdate[]) => Promise<void>,
): Promise<void> {
  let updates = await differences(repo, wanted);
  if (updates.length === 0) return;
  await prepare?.(updates);
  const isFresh = ({ ref, old }: RefUpdate): boolean => old === null && isNumberedRef(ref);
  const fresh = updates.filter(isFresh);
  if (fresh.length >= MANY_REFS && (await addPacked(repo.gitDir, fresh)))
    updates = updates.filter((each) => !isFresh(each));
  // Deletions go first, since git cannot drop `a` and make `a/b` in one transaction.
  for (const part of [updates.filter((update) => !update.new), updates.filter((update) => update.new)])
    for (let at = 0; at < part.length; at += CHUNK) await repo.refs.update(part.slice(at, at + CHUNK));
}

/** Makes the names of reviews symbolic refs again; a clone has made plain ones of them. */
export async function pointNames(repo: Repository, all: Map<string, string | null>): Promise<void> {
  const isName = (ref: string): boolean => isUnder(ref, "refs/review") && isValidRefName(ref);
  const names = [...all].filter(([ref, head]) => isName(ref) && (head === null || isValidRefName(head)));
  const plain = names.filter(([ref]) => repo.refs.target(ref) === null);
  await setRefs(
    repo,
    plain.map(([ref]) => [ref, null]),
  );
  for (const [ref, head] of names.sort((a, b) => Number(a[1] !== null) - Number(b[1] !== null)))
    if (repo.refs.target(ref) !== head) await repo.refs.point(ref, head);
}
