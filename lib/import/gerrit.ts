import type { RevisionRef } from "../../schemas/index.ts";
import { isValidRefName } from "../git/refs.ts";
import { Refusal } from "../refusal.ts";
import { targetOf } from "../store/layout.ts";
import { Change, type OwnerOf } from "./gerrit-change.ts";
import { footer, isPrivate, lastFooter, readUpdates, type Update } from "./gerrit-notedb.ts";
import { type Batch, type Reading, sha1, timeOf } from "./source.ts";

const BATCH = 250;

interface Listing {
  metas: Map<number, string>;
  /** The commit of each patch set's ref, by the numbers of its change and itself. */
  patchSets: Map<number, Map<number, string>>;
}

async function listChanges({ repo, tally, mayHaveNoReviews }: Reading): Promise<Listing> {
  const listing: Listing = { metas: new Map(), patchSets: new Map() };
  for (const [ref, oid] of await repo.refs.list("refs/changes")) {
    const [, number, last = ""] = /^refs\/changes\/\d\d\/([1-9]\d{0,8})\/([^/]+)$/.exec(ref) ?? [];
    if (last === "meta") listing.metas.set(Number(number), oid);
    else if (/^[1-9]\d{0,8}$/.test(last)) {
      const refs = listing.patchSets.get(Number(number)) ?? new Map<number, string>();
      listing.patchSets.set(Number(number), refs.set(Number(last), oid));
    } else tally.leaveOut("refs of plugins, such as checks and robot comments", ref);
  }
  if (listing.metas.size === 0 && !mayHaveNoReviews) {
    const hint = "make the copy with git clone --mirror, from a Gerrit that keeps its changes in NoteDb";
    throw new Refusal("not-found", "the repository has no refs/changes/*/*/meta", hint);
  }
  for (const number of listing.patchSets.keys())
    if (!listing.metas.has(number)) tally.leaveOut("changes without a meta ref", `change ${number}`);
  return listing;
}

function obstacle(updates: Update[]): string | undefined {
  if (isPrivate(updates)) return "private changes and drafts";
  const branch = lastFooter(updates, "branch");
  return branch && isValidRefName(branch) ? undefined : "changes that name no branch";
}

/** The patch sets whose refs the change's history does not account for, as after an upload that failed halfway. */
function unnamedPatchSets(refs: Map<number, string> | undefined, updates: Update[]): number[] {
  const named = new Set(
    updates.map((update) => `${parseInt(footer(update, "patch-set") ?? "")} ${footer(update, "commit")}`),
  );
  return [...(refs ?? [])]
    .filter(([patchSet, commit]) => !named.has(`${patchSet} ${commit}`))
    .map(([patchSet]) => patchSet);
}

/** Until when a change was one that others could depend on: never, if it is not imported. */
function openUntil(updates: Update[] | undefined): string {
  if (!updates || obstacle(updates)) return "";
  const merged = updates.find((update) => footer(update, "status")?.toLowerCase() === "merged");
  return timeOf(merged?.commit.author.time ?? Infinity);
}

async function convert(
  reading: Reading,
  number: number,
  updates: Update[],
  ownerOf: OwnerOf,
): Promise<Change | string> {
  const change = new Change(reading, number, ownerOf);
  const why = obstacle(updates);
  if (why) return why;
  for (const [at, update] of updates.entries()) await change.add(update, at + 1);
  return change.opening ? change : "changes with no patch set that can be read";
}

function undefinedIfDamaged(error: unknown): undefined {
  if (error instanceof Refusal && error.code === "damaged") return undefined;
  throw error;
}

/** Reads Gerrit's NoteDb, lowest change number first. */
export async function* readGerrit(reading: Reading): AsyncGenerator<Batch> {
  const { metas, patchSets } = await listChanges(reading);
  const read = async (number: number): Promise<Update[] | undefined> =>
    metas.has(number) ? readUpdates(reading.repo, metas.get(number)!).catch(undefinedIfDamaged) : undefined;
  const owners = new Map<string, RevisionRef[]>();
  for (const [review, refs] of patchSets)
    for (const [revision, commit] of refs) owners.set(commit, [...(owners.get(commit) ?? []), { review, revision }]);
  const known = new Map<number, { openUntil: string; unnamed: number[] }>();
  const learn = (number: number, updates: Update[] | undefined): void => {
    known.set(number, {
      openUntil: openUntil(updates),
      unnamed: unnamedPatchSets(patchSets.get(number), updates ?? []),
    });
  };
  const ownerOf: OwnerOf = async (commit, at) => {
    for (const owner of owners.get(commit)?.toReversed() ?? []) {
      if (!known.has(owner.review)) learn(owner.review, await read(owner.review));
      const change = known.get(owner.review)!;
      if (!change.unnamed.includes(owner.revision)) return at < change.openUntil ? owner : undefined;
    }
    return undefined;
  };
  const numbers = [...metas.keys()].sort((a, b) => a - b);
  for (let start = 0; start < numbers.length; start += BATCH) {
    const part = numbers.slice(start, start + BATCH);
    const histories = await Promise.all(part.map(read));
    part.forEach((number, at) => learn(number, histories[at]));
    const changes = await Promise.all(
      histories.map(
        async (updates, at) => updates && convert(reading, part[at]!, updates, ownerOf).catch(undefinedIfDamaged),
      ),
    );
    const progress = { done: start + part.length, total: numbers.length };
    const batch: Batch = { reviews: [], statuses: [], lastNumber: numbers.at(-1), ...progress };
    changes.forEach((change = "changes with a missing object", at) => {
      const number = part[at]!;
      const updates = histories[at]!;
      if (typeof change === "string") return reading.tally.leaveOut(change, `change ${number}`);
      for (const patchSet of known.get(number)!.unnamed)
        reading.tally.leaveOut("patch sets that their change never names", `change ${number},${patchSet}`);
      // Not from a commit id: Gerrit rewrites a change's history to delete a comment.
      const id = sha1(`gerrit ${number} ${footer(updates[0]!, "change-id")} ${updates[0]!.commit.author.time}`);
      const opening = { ...change.opening!, id, number, target: targetOf(lastFooter(updates, "branch")!) };
      const outcome = { ...change.outcome(), id: footer(updates[0]!, "change-id") ?? "" };
      batch.reviews.push({ label: change.label, opening, steps: change.steps, change: outcome });
      batch.statuses.push(...change.statuses);
    });
    yield batch;
  }
}
