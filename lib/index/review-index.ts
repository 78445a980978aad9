import type { ReviewList, ReviewState, ReviewSummary } from "../../schemas/index.ts";
import { messageOf } from "../refusal.ts";
import type { Readable } from "../site/project.ts";
import { entriesAfter, type Entry, lastEntry } from "../store/journal.ts";
import { JOURNAL_REF, reviewOfMetaRef } from "../store/layout.ts";
import { readHeaderAt } from "../store/reviews.ts";
import { Database } from "../store/sqlite.ts";
import { reviewSummary } from "../views/review.ts";

const SCHEMA = `
  CREATE TABLE cursors (project TEXT PRIMARY KEY, seq INTEGER, oid TEXT);
  CREATE TABLE reviews (project TEXT, number INTEGER, state TEXT, summary TEXT, PRIMARY KEY (project, number));
  CREATE INDEX reviews_by_state ON reviews (project, state, number);
  CREATE TABLE damaged (project TEXT, number INTEGER, meta TEXT, error TEXT, PRIMARY KEY (project, number))`;

const BATCH = 500;

export interface ListRequest {
  state?: ReviewState;
  /** Only reviews with lower numbers. */
  before?: number;
  limit: number;
}

/** The reviews of all projects, as the journals leave them. Disposable: it is rebuilt from the repositories. */
export class ReviewIndex {
  readonly db: Database;
  private readonly syncs = new Map<string, Promise<void>>();

  constructor(path: string) {
    this.db = Database.disposable(path, SCHEMA);
  }

  /** Catches up with a project's journal, whoever wrote it. When nothing is new this reads one file and one row. */
  sync(project: Readable): Promise<void> {
    const next = (this.syncs.get(project.name) ?? Promise.resolve()).then(() => this.catchUp(project));
    this.syncs.set(
      project.name,
      next.catch(() => undefined),
    );
    return next;
  }

  forget(project: string): void {
    this.db.transaction(() => {
      for (const table of ["cursors", "reviews", "damaged"])
        this.db.run(`DELETE FROM ${table} WHERE project = ?`, project);
    });
  }

  /** Newest first. `more` says whether older ones follow. */
  async list(
    project: Readable,
    { state, before = 2 ** 31, limit }: ListRequest,
  ): Promise<Omit<ReviewList, "next"> & { more: boolean }> {
    await this.sync(project);
    const sql = `SELECT summary FROM reviews WHERE project = ? AND number < ? ${state ? "AND state = ?" : ""} ORDER BY number DESC LIMIT ?`;
    const rows = this.db.all<{ summary: string }>(sql, project.name, before, ...(state ? [state] : []), limit + 1);
    const damaged = this.db.all<{ number: number; error: string }>(
      "SELECT number, error FROM damaged WHERE project = ? LIMIT 1000",
      project.name,
    );
    const items = rows.slice(0, limit).map(({ summary }) => JSON.parse(summary) as ReviewSummary);
    return { items, more: rows.length > limit, damaged: damaged.length > 0 ? damaged : undefined };
  }

  close(): void {
    this.db.close();
  }

  private async catchUp(project: Readable): Promise<void> {
    const cursor = this.db.get<Pick<Entry, "seq" | "oid">>(
      "SELECT seq, oid FROM cursors WHERE project = ?",
      project.name,
    );
    // What could not be read may only have been on its way, as in a fetch that is under way.
    const retries = this.db.all<{ number: number; meta: string }>(
      "SELECT number, meta FROM damaged WHERE project = ? LIMIT 20",
      project.name,
    );
    const changed = new Map(retries.map(({ number, meta }): [number, string | null] => [number, meta]));
    const tip = project.repo.refs.read(JOURNAL_REF) === cursor?.oid ? undefined : await lastEntry(project.repo);
    let continues = !cursor || !tip;
    for await (const entries of tip ? entriesAfter(project.repo, cursor?.seq ?? 0, tip) : []) {
      continues ||= entries[0]!.parent === cursor?.oid;
      for (const change of entries.flatMap(({ refs }) => refs)) {
        const number = reviewOfMetaRef(change.ref);
        if (number) changed.set(number, change.new);
      }
    }
    if (!continues) {
      this.forget(project.name);
      return this.catchUp(project);
    }
    const all = [...changed];
    for (let at = 0; at < all.length; at += BATCH) {
      const writes = await Promise.all(
        all.slice(at, at + BATCH).map(([number, meta]) => this.read(project, number, meta)),
      );
      this.db.transaction(() => writes.forEach((write) => write()));
    }
    if (tip) this.db.run("INSERT OR REPLACE INTO cursors VALUES (?, ?, ?)", project.name, tip.seq, tip.oid);
  }

  /** Reads one review, and returns the function that stores its rows. */
  private async read({ name, repo }: Readable, number: number, meta: string | null): Promise<() => void> {
    const clear = (): void =>
      ["reviews", "damaged"].forEach((table) =>
        this.db.run(`DELETE FROM ${table} WHERE project = ? AND number = ?`, name, number),
      );
    if (!meta) return clear;
    try {
      const summary = reviewSummary(await readHeaderAt(repo, number, meta));
      return () => {
        clear();
        this.db.run("INSERT INTO reviews VALUES (?, ?, ?, ?)", name, number, summary.state, JSON.stringify(summary));
      };
    } catch (error) {
      return () => {
        clear();
        this.db.run("INSERT INTO damaged VALUES (?, ?, ?, ?)", name, number, meta, messageOf(error));
      };
    }
  }
}
