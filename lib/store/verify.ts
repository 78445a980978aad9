import { signatureOf } from "../git/commits.ts";
import { findDamage } from "../git/fsck.ts";
import { isAncestor } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { messageOf, Refusal } from "../refusal.ts";
import { listed, short } from "../text/wording.ts";
import { type Entry, journalCommits, readEntry } from "./journal.ts";
import { isRecordRef, isUnder, JOURNAL_REF } from "./layout.ts";
import { fingerprint, isEndorsed, verifierFor } from "./signature.ts";

export interface Finding {
  kind: "forged" | "altered" | "rolled back" | "missing" | "damaged" | "handed over";
  subject: string;
  detail: string;
}

export interface Verification {
  entries: number;
  reviews: number;
  /** Fingerprints of the keys that signed, in order. */
  keys: string[];
  /** Those of them that the key before did not name as its successor. */
  handOvers: string[];
  /** The last entry: nothing can be said about what came after it. */
  last?: Pick<Entry, "seq" | "at" | "oid">;
  findings: Finding[];
  /** Worth knowing, but no fault in the record. */
  notices: string[];
}

/** What the journal says that refs should hold. */
class Expectations {
  readonly refs = new Map<string, string | null>();
  readonly names = new Map<string, string | null>();
  /** Values that a ref in `actual` still has although the journal has moved it on. */
  readonly outdated = new Set<string>();

  constructor(readonly actual: Map<string, string>) {}

  add(entry: Entry, report: Verification): void {
    for (const change of entry.refs) {
      const before = this.refs.get(change.ref) ?? null;
      if (before !== change.old) {
        const detail = `it was moved outside the journal before entry ${entry.seq}`;
        if (isRecordRef(change.ref)) report.findings.push({ kind: "altered", subject: change.ref, detail });
        else report.notices.push(`${change.ref}: ${detail}`);
      }
      if (before && before === this.actual.get(change.ref)) this.outdated.add(change.ref);
      this.refs.set(change.ref, change.new);
    }
    for (const change of entry.names ?? []) this.names.set(change.ref, change.new);
    report.reviews += entry.reviews?.filter(({ first }) => first === 1).length ?? 0;
  }
}

async function checkJournal(
  repo: Repository,
  tip: string,
  expected: Expectations,
  report: Verification,
): Promise<void> {
  const oids = await journalCommits(repo, tip);
  let currentKey: string | undefined;
  let verifier: ReturnType<typeof verifierFor> | undefined;
  for (let at = 0; at < oids.length; at += 500) {
    const reads = oids
      .slice(at, at + 500)
      .map(async (oid) => ({
        oid,
        signed: signatureOf(await repo.objects.read(oid, "commit", { keep: false })),
        entry: await readEntry(repo, oid, { keep: false }).catch((error: unknown) => error as Error),
      }));
    const checks = (await Promise.all(reads)).map(async ({ oid, signed, entry }, offset) => {
      const position = at + offset + 1;
      const find = (kind: Finding["kind"], detail: string): number =>
        report.findings.push({ kind, subject: `journal entry ${position} (${short(oid)})`, detail });
      if (entry instanceof Refusal && entry.code === "unsupported") throw entry;
      if (entry instanceof Error) return find("damaged", messageOf(entry));
      if (entry.seq !== (report.last?.seq ?? 0) + 1)
        find("missing", `it has number ${entry.seq}, so the chain before it is not whole`);
      const previousKey = currentKey;
      if (entry.key) {
        verifier = verifierFor((currentKey = entry.key));
        report.keys.push(fingerprint(entry.key));
      }
      if (entry.purge !== undefined)
        report.notices.push(
          `entry ${entry.seq} purges from review ${listed(entry.reviews?.map(({ number }) => number) ?? [])}: ${entry.purge}`,
        );
      expected.add(entry, report);
      report.last = { seq: entry.seq, at: entry.at, oid };
      const isSigned = signed && (await verifier?.(signed.payload, signed.signature));
      if (entry.key && previousKey) {
        const endorsed = await isEndorsed(entry, previousKey);
        if (!endorsed) report.handOvers.push(fingerprint(entry.key));
        report.notices.push(
          `entry ${entry.seq} ${endorsed ? "rotates" : "hands the journal over"} to the key ${fingerprint(entry.key)}`,
        );
      }
      if (isSigned) return undefined;
      return find("forged", signed ? "the site's key did not sign it" : "it is not signed");
    });
    await Promise.all(checks);
  }
  report.entries = oids.length;
}

async function compareRef(repo: Repository, ref: string, expected: Expectations): Promise<Finding | undefined> {
  const [wanted, found] = [expected.refs.get(ref) ?? null, expected.actual.get(ref) ?? null];
  const finding = (kind: Finding["kind"], detail: string): Finding => ({ kind, subject: ref, detail });
  if (wanted === found) return undefined;
  if (!found) return finding("missing", `the journal has it at ${wanted}`);
  if (!expected.refs.has(ref)) return finding("forged", "the journal does not know this ref");
  const behind = expected.outdated.has(ref) || (wanted && (await isAncestor(repo, found, wanted).catch(() => false)));
  return finding(behind ? "rolled back" : "altered", `it is at ${found}; the journal has ${wanted ?? "deleted it"}`);
}

async function checkRefs(repo: Repository, expected: Expectations, report: Verification): Promise<void> {
  // Branches of a clone with a work tree are its owner's business.
  const bare = (await repo.lines(["config", "--type=bool", "core.bare"], { allow: [1] }))[0] === "true";
  for (const ref of new Set([...expected.refs.keys(), ...expected.actual.keys()])) {
    if (ref === JOURNAL_REF || isUnder(ref, "refs/review") || (!bare && !isRecordRef(ref))) continue;
    const finding = await compareRef(repo, ref, expected);
    if (!finding) continue;
    // `git fetch` without --prune keeps what the origin has deleted.
    const leftOver = expected.refs.get(ref) === null && expected.outdated.has(ref);
    if (leftOver) report.notices.push(`${ref} was deleted at the origin; fetch with --prune to drop it`);
    else report.findings.push(finding);
  }
  for (const [ref, found] of expected.actual) {
    if (!isUnder(ref, "refs/review")) continue;
    const head = expected.names.get(ref);
    if (head === null) report.notices.push(`${ref} names a closed review; fetch with --prune to drop it`);
    else if (head === undefined)
      report.findings.push({ kind: "forged", subject: ref, detail: "no review had this name" });
    else if (found !== expected.actual.get(head))
      report.findings.push({ kind: "altered", subject: ref, detail: `it differs from ${head}` });
  }
}

/** Anyone with a copy can hand its journal to a key of their own, so a key vouches only for the successors that it named. */
function checkKey({ keys, handOvers }: Verification, typed: string): Finding[] {
  const key = `SHA256:${typed.trim().replace(/^SHA256:/, "")}`;
  const [subject, last] = ["the journal", keys.at(-1)];
  if (keys.includes(key) && !keys.slice(keys.lastIndexOf(key) + 1).some((later) => handOvers.includes(later)))
    return [];
  if (!keys.includes(key)) return [{ kind: "forged", subject, detail: `it is signed by the key ${last}, not ${key}` }];
  return [{ kind: "handed over", subject, detail: `${key} signed its start, but ${last} signs it now` }];
}

/** Checks a repository against its journal, offline. `key` is the fingerprint of the key that must sign it now. */
export async function verify(repo: Repository, { key }: { key?: string } = {}): Promise<Verification> {
  const report: Verification = { entries: 0, reviews: 0, keys: [], handOvers: [], findings: [], notices: [] };
  const damage = findDamage(repo);
  const expected = new Expectations(await repo.refs.list());
  const tip = expected.actual.get(JOURNAL_REF);
  if (!tip) {
    const detail = "this is no mirror of a Gareth project, or its journal was removed; git clone --mirror brings it";
    report.findings.push({ kind: "missing", subject: JOURNAL_REF, detail });
  } else {
    try {
      await checkJournal(repo, tip, expected, report);
      await checkRefs(repo, expected, report);
    } catch (error) {
      if (error instanceof Refusal && error.code === "unsupported") throw error;
      report.findings.push({ kind: "damaged", subject: JOURNAL_REF, detail: messageOf(error) });
    }
  }
  if (key && tip) report.findings.push(...checkKey(report, key));
  for (const detail of await damage)
    report.findings.push({ kind: /^missing/.test(detail) ? "missing" : "damaged", subject: "object", detail });
  return report;
}
