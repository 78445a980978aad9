// What a journal says happened, in order. Nothing here is believed yet.
import type { AppendedEvents, AuditRemark } from "../../schemas/index.ts";
import type { RefUpdate } from "../git/refs.ts";
import type { Repository } from "../git/repository.ts";
import { SerialQueue } from "../serial-queue.ts";
import { entriesAfter, type Entry, lastEntry } from "../store/journal.ts";
import { CI_NOTES_REF, isRecordRef, reviewOfMetaRef, targetOf } from "../store/layout.ts";
import { listed } from "../text/wording.ts";
import { readCertificate } from "../trust/certificate.ts";
import { isHistory } from "../views/events.ts";

/** What the moves of one journal entry share. */
export interface Moment extends Pick<Entry, "seq" | "oid" | "at" | "certificate"> {
  user: string;
  isHistory: boolean;
  reviews: AppendedEvents[];
  /** The statuses as it leaves them. */
  statuses: string | null;
  /** The names that the project has had so far. */
  names: string[];
  /** An earlier entry with the same certificate. */
  repeats?: number;
}

export interface Move extends RefUpdate {
  moment: Moment;
  /** Its place among the moves of its ref. */
  place: number;
  /** No entry tells of it: the next one found the ref elsewhere than the last had left it. */
  isUnrecorded?: boolean;
}

/** A review as an entry left it. */
export interface Version {
  seq: number;
  meta: string;
  /** How many events it had. */
  events: number;
  isPurge: boolean;
}

/** The last of the items, which are in order, that is not after an entry. */
export function lastUpTo<T>(items: T[], seq: number, seqOf: (item: T) => number): T | undefined {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (seqOf(items[middle]!) <= seq) low = middle + 1;
    else high = middle;
  }
  return items[low - 1];
}

function listIn<Key, Item>(lists: Map<Key, Item[]>, key: Key): Item[] {
  return lists.get(key) ?? lists.set(key, []).get(key)!;
}

export class Timeline {
  /** By ref: branches, tags, the settings, and whatever else people have pushed. */
  readonly moves = new Map<string, Move[]>();
  readonly versions = new Map<number, Version[]>();
  /** The reviews that imports have written. */
  readonly imported = new Set<number>();
  /** What the site may do without anyone's signature, and a reader should know of. */
  readonly notices: AuditRemark[] = [];
  last: Entry | undefined;
  key = "";
  /** The last entry that rewrote the statuses, whose earlier versions are gone. */
  lastStatusPurge = 0;
  statuses: string | null = null;
  private names: string[] = [];
  private readonly certificates = new Map<string, number>();
  private readonly eventsTold = new Map<number, number>();
  private readonly reads = new SerialQueue();

  constructor(private readonly repo: Repository) {}

  /** Reads the entries that are new. False if the journal does not continue what was read before. */
  catchUp(): Promise<boolean> {
    return this.reads.run(async () => {
      const tip = await lastEntry(this.repo);
      for await (const entries of tip ? entriesAfter(this.repo, this.last?.seq ?? 0, tip) : []) {
        if (entries[0]!.parent !== (this.last?.oid ?? null)) return false;
        for (const entry of entries) this.add(entry);
      }
      return tip?.oid === this.last?.oid;
    });
  }

  /** A ref as an entry left it. */
  valueAt(ref: string, seq: number): string | null {
    return lastUpTo(this.moves.get(ref) ?? [], seq, ({ moment }) => moment.seq)?.new ?? null;
  }

  private add(entry: Entry): void {
    const { seq, oid, at, certificate } = entry;
    const reviews = (entry.reviews ?? []).map((added) => this.withoutRepeats(added));
    this.note(entry);
    this.last = entry;
    this.key = entry.key ?? this.key;
    if (entry.project) this.names = [...this.names, entry.project];
    const notes = entry.refs.find(({ ref }) => ref === CI_NOTES_REF);
    if (notes && entry.purge !== undefined) this.lastStatusPurge = seq;
    this.statuses = notes?.new ?? this.statuses;
    const id = certificate && readCertificate(certificate)?.id;
    const repeats = id ? this.certificates.get(id) : undefined;
    if (id && !repeats) this.certificates.set(id, seq);
    const { names, statuses } = this;
    const { user } = entry.actor;
    const moment = { seq, oid, at, certificate, repeats, reviews, names, statuses, user, isHistory: isHistory(entry) };
    const counts = new Map(reviews.map(({ number, last }) => [number, last]));
    for (const change of entry.refs) {
      const number = reviewOfMetaRef(change.ref);
      if (!isRecordRef(change.ref)) this.addMove(change, moment);
      if (!number || !change.new) continue;
      const isPurge = entry.purge !== undefined;
      listIn(this.versions, number).push({ seq, meta: change.new, events: counts.get(number) ?? 0, isPurge });
      if (moment.isHistory) this.imported.add(number);
    }
  }

  /** An event is news only once, or one landing could account for several moves. */
  private withoutRepeats({ number, first, last }: AppendedEvents): AppendedEvents {
    const told = this.eventsTold.get(number) ?? 0;
    this.eventsTold.set(number, Math.max(told, last));
    return { number, first: Math.max(first, told + 1), last };
  }

  private addMove({ ref, old, new: now }: RefUpdate, moment: Moment): void {
    const moves = listIn(this.moves, ref);
    const left = moves.at(-1)?.new ?? null;
    if (left !== old) moves.push({ ref, old: left, new: old, moment, place: moves.length, isUnrecorded: true });
    moves.push({ ref, old, new: now, moment, place: moves.length });
  }

  private note({ seq, purge, project, head, reviews = [] }: Entry): void {
    const details = [
      purge !== undefined && `review ${listed(reviews.map(({ number }) => number))} was rewritten by a purge: ${purge}`,
      seq > 1 && project && `the project was renamed to ${project}`,
      seq > 1 && head && `${targetOf(head)} became the default branch`,
    ];
    for (const detail of details) if (detail) this.notices.push({ kind: "record", entry: seq, detail });
  }
}
