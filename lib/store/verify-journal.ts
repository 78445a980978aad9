import { signatureOf } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { messageOf, Refusal } from "../refusal.ts";
import { listed, short } from "../text/wording.ts";
import type { ExpectedRefs } from "./expected-refs.ts";
import { type Entry, journalCommits, readEntry } from "./journal.ts";
import { isRecordRef, JOURNAL_REF } from "./layout.ts";
import { fingerprint, isEndorsed, verifierFor } from "./signature.ts";
import type { Finding, Verification } from "./verification.ts";

const BATCH = 500;

interface JournalCommit {
  oid: string;
  signed: ReturnType<typeof signatureOf>;
  entry: Entry | Error;
}

/** Checks a journal's chain and signatures, and can go on when it grows. */
export class JournalCheck {
  private tip: string | undefined;
  private key: string | undefined;
  private verifier: ReturnType<typeof verifierFor> | undefined;

  constructor(
    private readonly repo: Repository,
    private readonly expected: ExpectedRefs,
    private readonly report: Verification,
  ) {}

  /** Checks the entries that are new since the last call. `onEntry` runs as each is added to what is expected. */
  async catchUp(onEntry?: () => void): Promise<void> {
    const tip = this.repo.refs.read(JOURNAL_REF);
    if (!tip || tip === this.tip) return;
    const oids = await journalCommits(this.repo, this.tip ? `${this.tip}..${tip}` : tip);
    this.tip = tip;
    for (let at = 0; at < oids.length; at += BATCH) {
      const commits = await Promise.all(oids.slice(at, at + BATCH).map((oid) => this.read(oid)));
      await Promise.all(commits.map((commit) => this.check(commit, onEntry)));
    }
  }

  private async read(oid: string): Promise<JournalCommit> {
    const signed = signatureOf(await this.repo.objects.read(oid, "commit", { keep: false }));
    const entry = await readEntry(this.repo, oid, { keep: false }).catch((error: unknown) => error as Error);
    return { oid, signed, entry };
  }

  /** All before the first `await` happens in the order of the entries; the signatures are checked side by side. */
  private async check({ oid, signed, entry }: JournalCommit, onEntry?: () => void): Promise<void> {
    const { report } = this;
    const subject = `journal entry ${++report.entries} (${short(oid)})`;
    const find = (kind: Finding["kind"], detail: string): void => void report.findings.push({ kind, subject, detail });
    if (entry instanceof Refusal && entry.code === "unsupported") throw entry;
    if (entry instanceof Error) return find("damaged", messageOf(entry));
    if (entry.seq !== (report.last?.seq ?? 0) + 1)
      find("missing", `it has number ${entry.seq}, so the chain before it is not whole`);
    const previousKey = this.key;
    if (entry.key) {
      this.key = entry.key;
      this.verifier = verifierFor(entry.key);
      report.keys.push(fingerprint(entry.key));
    }
    this.record(entry);
    onEntry?.();
    const isSigned = signed && (await this.verifier?.(signed.payload, signed.signature));
    if (!isSigned) find("forged", signed ? "the site's key did not sign it" : "it is not signed");
    if (!entry.key || !previousKey) return;
    const endorsed = await isEndorsed(entry, previousKey);
    if (!endorsed) report.handOvers.push(fingerprint(entry.key));
    const change = endorsed ? "rotates" : "hands the journal over";
    report.notices.push(`entry ${entry.seq} ${change} to the key ${fingerprint(entry.key)}`);
  }

  private record(entry: Entry): void {
    const { report } = this;
    const { seq, at, oid, purge, reviews = [] } = entry;
    if (purge !== undefined)
      report.notices.push(`entry ${seq} purges from review ${listed(reviews.map(({ number }) => number))}: ${purge}`);
    if (entry.project && seq > 1) report.notices.push(`entry ${seq} renames the project to ${entry.project}`);
    for (const ref of this.expected.add(entry)) {
      const detail = `it was moved outside the journal before entry ${seq}`;
      if (isRecordRef(ref)) report.findings.push({ kind: "altered", subject: ref, detail });
      else report.notices.push(`${ref}: ${detail}`);
    }
    report.reviews += reviews.filter(({ first }) => first === 1).length;
    report.last = { seq, at, oid };
  }
}
