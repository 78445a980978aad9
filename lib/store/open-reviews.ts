import type { ReviewHeader } from "../../schemas/index.ts";
import { lastingKeys, readTraits, squashKeys } from "../diff/likeness.ts";
import { readCommits } from "../git/commits.ts";
import { present } from "../git/copy-objects.ts";
import type { Repository } from "../git/repository.ts";
import { leftOut } from "../log.ts";
import { hasCode } from "../refusal.ts";
import { droppedCommits, latest, type Review, revisionOf } from "../review/review.ts";
import { entriesAfter, type Entry } from "./journal.ts";
import { metaRef, stemOf } from "./layout.ts";
import { listMetas, readHeaderAt, readReviewAt } from "./reviews.ts";
import { Database, despiteDamage } from "./sqlite.ts";
import type { Transaction } from "./transaction.ts";

/** A table that was made with another text is built again, so a new kind of key raises the number in it. */
const SCHEMA = `
  -- keys 2
  CREATE TABLE cursor (seq INTEGER, oid TEXT);
  CREATE TABLE keys (key TEXT, review INTEGER, PRIMARY KEY (key, review)) WITHOUT ROWID;
  CREATE INDEX keys_by_review ON keys (review);
  CREATE TABLE keyed (review INTEGER PRIMARY KEY, head TEXT)`;

/** What a writer can look a review up by. */
export const KEYS = {
  commit: (oid: string): string => `commit ${oid}`,
  head: (oid: string): string => `head ${oid}`,
  name: (name: string): string => `name ${stemOf(name)}`,
  /** For file systems that take no notice of letter case: a name, and a folder that names lie in. */
  foldedName: (name: string): string => `folded ${name.toLowerCase()}`,
  foldedFolder: (name: string): string => `folded ${name.toLowerCase()}/`,
  target: (target: string): string => `target ${target}`,
  held: "held",
  /** Landed reviews have this one too. */
  series: (series: string): string => `series ${series}`,
  dependsOn: (review: number): string => `depends ${review}`,
  /** An abandoned review, by a key of its commits or of their likeness. */
  abandoned: (key: string): string => `abandoned ${key}`,
  /** A landed review, by a commit of which the target got only a copy or a squash. */
  copied: (oid: string): string => `copied ${oid}`,
};

/** "a/b/c" lies in "a" and "a/b". */
export function foldersOf(name: string): string[] {
  const parts = name.split("/");
  return parts.slice(1).map((_, at) => parts.slice(0, at + 1).join("/"));
}

const commitKeys = ({ revisions }: ReviewHeader): string[] =>
  revisions.flatMap(({ commits }) => commits.map(KEYS.commit));

function plainKeys(review: ReviewHeader): string[] {
  if (review.state === "abandoned") return commitKeys(review).map(KEYS.abandoned);
  const series = review.series ? [KEYS.series(review.series)] : [];
  if (review.landing && ["rebase", "squash"].includes(review.landing.method))
    return [...series, ...revisionOf(review, review.landing.revision).commits.map(KEYS.copied)];
  if (review.state !== "open") return series;
  return [
    ...series,
    KEYS.name(review.name),
    KEYS.foldedName(review.name),
    ...foldersOf(review.name).map(KEYS.foldedFolder),
    KEYS.target(review.target),
    KEYS.head(latest(review).head),
    ...(review.hold ? [KEYS.held] : []),
    ...review.dependsOn.map(KEYS.dependsOn),
    ...commitKeys(review),
  ];
}

/**
 * Finds the reviews that a push may concern, without listing refs. It is a disposable table that catches up with the
 * journal under the write lock, and lists refs only to start anew. It only names candidates: the writer then reads
 * them from their refs.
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
    const wanted = new Set(keys);
    const touched = new Map(tx.touched().map((review) => [review.number, review]));
    const changed = [...touched.values()].filter(
      (review) => review.revisions.length > 0 && plainKeys(review).some((key) => wanted.has(key)),
    );
    const others = (await this.findStored(tx, keys)).filter(({ number }) => !touched.has(number));
    return [...changed, ...others].filter(({ state }) => state === "open").sort((a, b) => a.number - b.number);
  }

  /** The reviews of any state that had any of the keys before the transaction, as they were then. */
  async findStored(tx: Transaction, keys: string[]): Promise<Review[]> {
    const sql = "SELECT DISTINCT review FROM keys WHERE key IN (SELECT value FROM json_each(?)) ORDER BY review";
    const numbers = await despiteDamage(async () => {
      await this.catchUp(tx.previous);
      return this.db.all<{ review: number }>(sql, JSON.stringify(keys)).map((row) => row.review);
    });
    const reviews = await Promise.all(numbers.map((number) => this.read(number, readReviewAt)));
    return reviews.filter((review) => review !== undefined);
  }

  forget(): void {
    this.db.transaction(() => this.db.handle.exec("DELETE FROM cursor; DELETE FROM keys; DELETE FROM keyed"));
  }

  close(): void {
    this.db.close();
  }

  /** A damaged review must not stop pushes to the others. */
  private async read<T>(
    number: number,
    reader: (repo: Repository, number: number, meta: string) => Promise<T>,
  ): Promise<T | undefined> {
    const meta = this.repo.refs.read(metaRef(number));
    return meta ? reader(this.repo, number, meta).catch(this.despiteDamageTo(number)) : undefined;
  }

  private async catchUp(tip: Entry | undefined): Promise<void> {
    const cursor = this.db.get<{ seq: number; oid: string }>("SELECT * FROM cursor");
    if (!tip || cursor?.oid === tip.oid) return;
    const changed = cursor && (await this.changedSince(cursor, tip));
    if (!changed) this.forget();
    const all = [...(changed ?? (await listMetas(this.repo)).keys())];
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

  /** Reads what a review's rows should be, and returns the function that writes them. */
  private async rekey(number: number): Promise<() => void> {
    const review = await this.read(number, readHeaderAt);
    const head = review?.state === "open" ? `${latest(review).number} ${latest(review).head}` : undefined;
    const keyed = this.db.get<{ head: string }>("SELECT head FROM keyed WHERE review = ?", number)?.head;
    const sameCommits = head !== undefined && keyed === head;
    const likeness = review && !sameCommits ? await this.likenessOf(review).catch(this.despiteDamageTo(number)) : [];
    return () => {
      this.db.run("DELETE FROM keys WHERE review = ? AND NOT (? AND key LIKE 'like %')", number, Number(sameCommits));
      this.db.run("DELETE FROM keyed WHERE review = ?", number);
      if (head) this.db.run("INSERT INTO keyed VALUES (?, ?)", number, head);
      for (const key of [...(review ? plainKeys(review) : []), ...(likeness ?? [])])
        this.db.run("INSERT OR IGNORE INTO keys VALUES (?, ?)", key, number);
    };
  }

  private async likenessOf(review: ReviewHeader): Promise<string[]> {
    const { commits } = latest(review);
    const allKeys = async (): Promise<string[]> => {
      const traits = await readTraits(this.repo, [...commits, ...(await present(this.repo, droppedCommits(review)))]);
      return traits.flatMap((each) => [...each.keys, ...squashKeys(each)]);
    };
    if (review.state === "open") return allKeys();
    if (review.state !== "abandoned") return [];
    // Abandoned reviews add up over the years, so only one that was objected to is worth the reading of its patches.
    const isObjectedTo = review.unresolved > 0 || review.votes.some(({ value }) => value === -2);
    const keys = isObjectedTo ? await allKeys() : (await readCommits(this.repo, commits)).flatMap(lastingKeys);
    return keys.map(KEYS.abandoned);
  }

  private despiteDamageTo(review: number): (error: unknown) => undefined {
    return (error) => {
      if (!hasCode(error, "damaged")) throw error;
      return leftOut("a review", { repository: this.repo.gitDir, review })(error);
    };
  }
}
