import { signatureOf } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";
import { entriesAfter, type Entry, newHeadOf } from "../store/journal.ts";
import { fingerprint, isEndorsed, isFingerprintOf, verifierFor } from "../store/signature.ts";
import type { Trust } from "./trust.ts";

/** What a run of journal entries comes to. */
export interface Changes {
  refs: Map<string, string | null>;
  names: Map<string, string | null>;
  reviews: Set<number>;
  /** The key that signed the last entry. */
  key: string;
  /** The keys that vouch for the last one: itself, and those that it was rotated from. */
  vouchers: string[];
  purges: string[];
  /** The names that these entries give the project, the latest last. */
  projectNames: string[];
  /** The default branch, if they change it. */
  head?: string;
}

export interface Check {
  trust?: Omit<Trust, "remote">;
  /** The last entry of a copy that git alone has kept so far. The journal must pass through it. */
  held?: Entry;
  /** The fingerprint of a key that the user vouches for. */
  key?: string;
  progress?: (done: number, total: number) => void;
}

const KEPT = "nothing was taken; this copy still holds what was checked before";

function rewritten(cause: string): Refusal {
  return new Refusal("conflict", `the origin's history was rewritten: ${cause}`, KEPT);
}

function requireVouchedFor({ key, vouchers }: Changes, { trust, key: wanted }: Check): void {
  if (vouchers.some((each) => (wanted ? isFingerprintOf(wanted, each) : !trust || trust.key === each))) return;
  if (wanted) throw new Refusal("forbidden", `the journal is signed by ${fingerprint(key)}, not ${wanted}`, KEPT);
  const cause = `the journal was handed over from the pinned key ${fingerprint(trust!.key)} to ${fingerprint(key)}`;
  throw new Refusal("forbidden", cause, `if its keepers confirm that key, add: --key ${fingerprint(key)}`);
}

/** Checks the entries after the trusted one: that they continue it, and that the key in force signed each. */
export async function checkedChanges(repo: Repository, tip: Entry, check: Check): Promise<Changes> {
  const { trust, held, progress } = check;
  const changes: Changes = {
    refs: new Map(),
    names: new Map(),
    reviews: new Set(),
    key: trust?.key ?? "",
    vouchers: trust ? [trust.key] : [],
    purges: [],
    projectNames: [],
  };
  const rotations: Entry[] = [];
  let last = { oid: trust?.oid ?? null, seq: trust?.seq ?? 0 };
  const start = last.seq;
  const reached = held?.seq ?? start;
  if (tip.seq < reached) throw rewritten(`its journal ends at entry ${tip.seq}, but this copy has entry ${reached}`);
  let verifier = verifierFor(changes.key);
  for await (const entries of entriesAfter(repo, start, tip)) {
    const signatures = entries.map(async (entry) => {
      if (entry.parent !== last.oid || entry.seq !== last.seq + 1)
        throw rewritten(
          `its entry ${entry.seq} does not follow ${last.seq === start && trust ? "this copy's " : ""}entry ${last.seq}`,
        );
      if (entry.seq === held?.seq && entry.oid !== held.oid)
        throw rewritten(`its entry ${entry.seq} is not the one that this copy has`);
      last = entry;
      if (entry.key) verifier = verifierFor((changes.key = entry.key));
      if (entry.key) rotations.push(entry);
      if (entry.purge !== undefined) changes.purges.push(`entry ${entry.seq}: ${entry.purge}`);
      if (entry.project) changes.projectNames.push(entry.project);
      changes.head = newHeadOf(entry) ?? changes.head;
      for (const change of entry.refs) changes.refs.set(change.ref, change.new);
      for (const change of entry.names ?? []) changes.names.set(change.ref, change.new);
      for (const { number } of entry.reviews ?? []) changes.reviews.add(number);
      const isSigned = verifier;
      const signed = signatureOf(await repo.objects.read(entry.oid, "commit", { keep: false }));
      if (!signed || !(await isSigned(signed.payload, signed.signature)))
        throw new Refusal("forbidden", `journal entry ${entry.seq} is forged: the site's key did not sign it`, KEPT);
    });
    await Promise.all(signatures);
    progress?.(last.seq - start, tip.seq - start);
  }
  if (last.oid !== tip.oid) throw rewritten(`its entry ${tip.seq} is not the one that this copy has`);
  for (const entry of rotations) {
    const endorsed = await isEndorsed(entry, changes.vouchers.at(-1) ?? "");
    changes.vouchers = [...(endorsed ? changes.vouchers : []), entry.key!];
  }
  requireVouchedFor(changes, check);
  return changes;
}
