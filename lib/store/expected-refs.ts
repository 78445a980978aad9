import type { Entry } from "./journal.ts";
import { changeRef, isUnder, revisionRef } from "./layout.ts";

export const isNameRef = (ref: string): boolean => isUnder(ref, "refs/review");

/** A mirror that was made with git's first protocol also has the names that Gerrit's clients know. */
function revisionListedAs(ref: string): string | undefined {
  const [review = 0, revision = 0] = ref.split("/").slice(3).map(Number);
  return ref === changeRef(review, revision) ? revisionRef(review, revision) : undefined;
}

/** What a journal, read entry by entry, says that refs should hold. */
export class ExpectedRefs {
  readonly refs = new Map<string, string | null>();
  /** For each name of a review, the ref that it points to. */
  readonly names = new Map<string, string | null>();
  /** Every default branch that the project has had, the present one last. */
  readonly heads: string[] = [];
  /** The refs in `found` that hold a value which the journal gave them at some time. */
  readonly onceRight = new Set<string>();
  /** The refs and names that the last entry moves. */
  lastMoved: string[] = [];
  /** The inverse of `names`. */
  private readonly nameOfHead = new Map<string, string>();

  constructor(readonly found: Map<string, string>) {}

  valueOf(ref: string): string | null {
    const holder = isNameRef(ref) ? this.names.get(ref) : this.refs.has(ref) ? ref : revisionListedAs(ref);
    return (holder && this.refs.get(holder)) ?? null;
  }

  knows(ref: string): boolean {
    return this.refs.has(ref) || this.names.has(ref);
  }

  /** Returns the refs whose old value in the entry is not the one that the entries before it gave them. */
  add(entry: Entry): string[] {
    const unexplained = entry.refs.filter(({ ref, old }) => this.valueOf(ref) !== old).map(({ ref }) => ref);
    if (entry.head) this.heads.push(entry.head);
    for (const change of entry.refs) this.refs.set(change.ref, change.new);
    for (const change of entry.names ?? []) {
      this.names.set(change.ref, change.new);
      if (change.new) this.nameOfHead.set(change.new, change.ref);
    }
    const moved = [...entry.refs, ...(entry.names ?? [])].map(({ ref }) => ref);
    this.lastMoved = [...moved, ...moved.flatMap((ref) => this.nameOfHead.get(ref) ?? [])];
    for (const ref of this.lastMoved) if (this.found.get(ref) === this.valueOf(ref)) this.onceRight.add(ref);
    return unexplained;
  }
}
