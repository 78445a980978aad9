import { readTraits } from "../diff/likeness.ts";
import type { Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";
import { latest, type Review } from "../review/review.ts";
import { entriesAfter, type Entry } from "./journal.ts";
import { metaRef, stemOf } from "./layout.ts";
import { readReviewAt } from "./reviews.ts";
import { Database, despiteDamage } from "./sqlite.ts";
import type { Transaction } from "./transaction.ts";

const SCHEMA = `
  CREATE TABLE cursor (seq INTEGER, oid TEXT);
  CREATE TABLE keys (key TEXT, review INTEGER, PRIMARY KEY (key, review)) WITHOUT ROWID;
  CREATE INDEX keys_by_review ON keys (review);
  CREATE TABLE keyed (review INTEGER PRIMARY KEY, revision INTEGER)`;

/** What a writer can look an open review up by. */
export const KEYS = {
  commit: (oid: string): string => `commit ${oid}`,
  head: (oid: string): string => `head ${oid}`,
  name: (name: string): string => `name ${stemOf(name)}`,
  target: (target: string): string => `target ${target}`,
  held: "held",
  dependsOn: (review: number): string => `depends ${review}`,
};

function plainKeys(review: Review): string[] {
  if (review.state !== "open") return [];
  return [
    KEYS.name(review.name),
    KEYS.target(review.target),
    KEYS.head(latest(review).head),
    ...(review.hold ? [KEYS.held] : []),
    ...review.dependsOn.map(KEYS.dependsOn),
    ...review.revisions.flatMap(({ commits }) => commits.map(KEYS.commit)),
  ];
}

/**
 * Finds the open reviews that a push may concern, without listing refs. It is a disposable table that catches up with
 * the journal under the write lock. It only names candidates: the writer then reads them from their refs.
 */
export class OpenReviews {
  private readonly db: Database;

  constructor(
    private readonly repo: Repository,
    path: string,
  ) {
    this.db = Database.disposable(path, SCHEMA);
  }

  /** The open reviews that have any of the keys, lowest number first. Likeness is as it was before the transaction. */
  async find(tx: Transaction, keys: string[]): Promise<Review[]> {
    const sql = "SELECT DISTINCT review FROM keys WHERE key IN (SELECT value FROM json_each(?))";
    const stored = await despiteDamage(async () => {
      await this.catchUp(tx.previous);
      return this.db.all<{ review: number }>(sql, JSON.stringify(keys)).map((row) => row.review);
    });
    const wanted = new Set(keys);
    const touched = new Map(tx.touched().map((review) => [review.number, review]));
    const changed = [...touched.values()].filter(
      (review) => review.revisions.length > 0 && plainKeys(review).some((key) => wanted.has(key)),
    );
    const others = await Promise.all(
      stored.filter((number) => !touched.has(number)).map((number) => this.readable(number)),
    );
    return [...changed, ...others.filter((review): review is Review => review?.state === "open")].sort(
      (a, b) => a.number - b.number,
    );
  }

  forget(): void {
    this.db.transaction(() => this.db.handle.exec("DELETE FROM cursor; DELETE FROM keys; DELETE FROM keyed"));
  }

  close(): void {
    this.db.close();
  }

  /** A damaged review must not stop pushes to the others. */
  private async readable(number: number, keep = true): Promise<Review | undefined> {
    const meta = this.repo.refs.read(metaRef(number));
    return meta ? readReviewAt(this.repo, number, meta, { keep }).catch(ignoreDamage) : undefined;
  }

  private async catchUp(tip: Entry | undefined): Promise<void> {
    const cursor = this.db.get<{ seq: number; oid: string }>("SELECT * FROM cursor");
    if (!tip || cursor?.oid === tip.oid) return;
    const changed = cursor && (await this.changedSince(cursor, tip));
    if (!changed) this.forget();
    const all = [...(changed ?? (await this.maybeOpen()))];
    for (let at = 0; at < all.length; at += 200) {
      const writes = await Promise.all(all.slice(at, at + 200).map((number) => this.rekey(number)));
      this.db.transaction(() => writes.forEach((write) => write()));
    }
    this.db.run("INSERT OR REPLACE INTO cursor (rowid, seq, oid) VALUES (1, ?, ?)", tip.seq, tip.oid);
  }

  /** Undefined if the journal does not continue from the cursor. */
  private async changedSince(cursor: Pick<Entry, "seq" | "oid">, tip: Entry): Promise<Set<number> | undefined> {
    const numbers = new Set<number>();
    let continues = false;
    for await (const entries of entriesAfter(this.repo, cursor.seq, tip)) {
      continues ||= entries[0]!.parent === cursor.oid;
      for (const { reviews = [] } of entries) for (const { number } of reviews) numbers.add(number);
    }
    return continues ? numbers : undefined;
  }

  /** Only an open review has a name, which points to one of its revisions. So a new table need not read the others. */
  private async maybeOpen(): Promise<Set<number>> {
    const heads = new Set((await this.repo.refs.list("refs/review")).values());
    const numbers = new Set<number>();
    for (const [ref, oid] of heads.size > 0 ? await this.repo.refs.list("refs/reviews") : [])
      if (heads.has(oid)) numbers.add(parseInt(ref.slice("refs/reviews/".length)));
    return numbers;
  }

  /** Reads what a review's rows should be, and returns the function that writes them. */
  private async rekey(number: number): Promise<() => void> {
    const review = await this.readable(number, false);
    const open = review?.state === "open" ? review : undefined;
    const keyed = this.db.get<{ revision: number }>("SELECT revision FROM keyed WHERE review = ?", number)?.revision;
    const sameCommits = open !== undefined && keyed === latest(open).number;
    const likeness = open && !sameCommits ? await this.likenessOf(open).catch(ignoreDamage) : [];
    return () => {
      this.db.run("DELETE FROM keys WHERE review = ? AND NOT (? AND key LIKE 'like %')", number, Number(sameCommits));
      this.db.run("DELETE FROM keyed WHERE review = ?", number);
      if (!open) return;
      this.db.run("INSERT INTO keyed VALUES (?, ?)", number, latest(open).number);
      for (const key of [...plainKeys(open), ...(likeness ?? [])])
        this.db.run("INSERT OR IGNORE INTO keys VALUES (?, ?)", key, number);
    };
  }

  private async likenessOf(review: Review): Promise<string[]> {
    return (await readTraits(this.repo, latest(review).commits)).flatMap(({ keys }) => keys);
  }
}

function ignoreDamage(error: unknown): undefined {
  if (error instanceof Refusal && error.code === "damaged") return undefined;
  throw error;
}
