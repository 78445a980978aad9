import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { remotesOf } from "../git/config-file.ts";
import { isValidRefName } from "../git/refs.ts";
import type { Repository } from "../git/repository.ts";
import { Transfer, type TransferProgress } from "../git/transfer.ts";
import { namesOfCopy, setNamesOfCopy } from "../site/former-names.ts";
import { lastEntry, readEntry } from "../store/journal.ts";
import { CONFIG_REF, isRecordRef, JOURNAL_REF } from "../store/layout.ts";
import { WriteLock } from "../store/lock.ts";
import { fingerprint } from "../store/signature.ts";
import { type Check, checkedChanges } from "./changes.ts";
import { pointNames, setRefs } from "./move-refs.ts";
import { readTrust, writeTrust } from "./trust.ts";

export interface FollowOptions extends Omit<Check, "trust" | "held"> {
  remote: string;
  transferProgress?: TransferProgress;
}

export interface Followed {
  /** The journal entry that the copy now has, and how many it gained. */
  seq: number;
  entries: number;
  /** The numbers of the reviews that changed. */
  reviews: number[];
  key: string;
  /** The key was not the pinned one before. */
  pinned: boolean;
  /** Why the origin rewrote reviews, if it did. */
  purges: string[];
}

/** Where a clone with branches of its own keeps one of the origin's refs, if it does. */
function inClone(ref: string, remote: string): string | undefined {
  if (isRecordRef(ref) || ref === CONFIG_REF) return ref;
  const branch = /^refs\/heads\/(?!HEAD$)(.+)/.exec(ref)?.[1];
  return branch && `refs/remotes/${remote}/${branch}`;
}

/** A clone's own HEAD is its owner's, so there it is the one of `remote` that moves. */
async function followHead(repo: Repository, head: string, remote?: string): Promise<void> {
  if (!remote) return repo.refs.pointHead(head);
  const local = inClone(head, remote);
  if (local && isValidRefName(local)) await repo.refs.point(`refs/remotes/${remote}/HEAD`, local);
}

async function followLocked(repo: Repository, options: FollowOptions): Promise<Followed> {
  const { remote } = options;
  const trust = readTrust(repo);
  const transfer = new Transfer(repo, remote, options.transferProgress);
  const journal = repo.refs.read(JOURNAL_REF);
  const known = [trust?.oid, journal].filter((oid) => typeof oid === "string");
  const tip = await readEntry(repo, await transfer.fetchRef(JOURNAL_REF, known));
  const changes = await checkedChanges(repo, tip, {
    ...options,
    trust,
    held: trust ? undefined : await lastEntry(repo),
  });

  const whole = remotesOf(repo.gitDir).get(remote)?.mirror;
  const wanted = [...changes.refs].flatMap(([ref, oid]) => {
    const local = whole ? ref : inClone(ref, remote);
    return local ? [[local, oid] as const] : [];
  });
  // Found here, the list of refs in motion means that the last run died, perhaps with their locks.
  const intent = join(repo.gitDir, "gareth", "intent");
  if (existsSync(intent)) await repo.refs.clearLocks(readFileSync(intent, "utf8").split("\n"));
  const announce = (refs: string[]): void =>
    writeFileSync(intent, [JOURNAL_REF, ...changes.names.keys(), ...refs].join("\n"));
  await setRefs(repo, wanted, async (updates) => {
    const branches = await repo.refs.list(whole ? "refs/heads" : `refs/remotes/${remote}`);
    const before = [...branches.values(), ...updates.flatMap(({ old }) => old ?? [])];
    await transfer.fetchObjects([...new Set(updates.flatMap((update) => update.new ?? []))], before);
    announce(updates.map(({ ref }) => ref));
  });
  announce([]);
  if (whole) await pointNames(repo, changes.names);
  if (changes.head) await followHead(repo, changes.head, whole ? undefined : remote);
  // The journal moves last, so whoever follows it finds all that it names.
  await setRefs(repo, [[JOURNAL_REF, tip.oid]]);
  rmSync(intent);
  if (changes.projectNames.length > 0) await setNamesOfCopy(repo, [...namesOfCopy(repo), ...changes.projectNames]);
  if (tip.oid !== trust?.oid || remote !== trust.remote)
    await writeTrust(repo, { remote, oid: tip.oid, seq: tip.seq, key: changes.key });
  return {
    seq: tip.seq,
    entries: tip.seq - (trust?.seq ?? 0),
    reviews: [...changes.reviews].sort((a, b) => a - b),
    key: fingerprint(changes.key),
    purges: trust ? changes.purges : [],
    pinned: changes.key !== trust?.key,
  };
}

/**
 * Brings a clone or a mirror up to its origin's journal. Refs get the values that signed entries give them, whatever
 * the origin advertises, and the cost follows the number of those entries.
 */
export function follow(repo: Repository, options: FollowOptions): Promise<Followed> {
  mkdirSync(join(repo.gitDir, "gareth"), { recursive: true });
  return new WriteLock(join(repo.gitDir, "gareth", "lock")).hold(() => followLocked(repo, options));
}
