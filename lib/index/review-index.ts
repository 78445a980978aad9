import type { ReviewList, ReviewState, ReviewSummary } from "../../schemas/index.ts";
import { SerialQueue } from "../serial-queue.ts";
import type { Repository } from "../git/repository.ts";
import { LIMITS } from "../limits.ts";
import type { ReadableProject } from "../site/project.ts";
import { entriesAfter, type Entry, lastEntry } from "../store/journal.ts";
import { JOURNAL_REF, reviewOfMetaRef } from "../store/layout.ts";
import { Database } from "../store/sqlite.ts";
import { isPlainPush, notePushes } from "./pushes.ts";
import { readRows, removeRows, SCHEMA } from "./rows.ts";
import { type Listed, Triage } from "./triage/triage.ts";

/** Small enough that requests get their turn between two batches. */
const BATCH = 40;
/** Batches under way at once, so that git reads one while another is written. */
const LANES = 6;
const ROUND = 2400;
/** A first pass over a longer journal lists the refs, and reads only this many of the last entries. */
const REPLAYED = 2000;
/** Up to this many projects, a request looks at each journal itself. Beyond, it relies on `moved`. */
const FEW_PROJECTS = 50;

export interface ListRequest {
  state?: ReviewState;
  /** Only reviews with lower numbers. */
  before?: number;
  limit: number;
  /** How long to wait for the reviews' facts, in milliseconds. With 0 they are left out. */
  patience?: number;
}

interface Work {
  number: number;
  meta: string | null;
}

/** The reviews of all projects, as the journals leave them. Disposable: it is rebuilt from the repositories. */
export class ReviewIndex {
  readonly db: Database;
  readonly triage: Triage;
  private readonly syncs = new SerialQueue();
  private readonly waiting = new Map<string, Promise<void>>();
  private readonly current = new Set<string>();

  constructor(path: string) {
    this.db = Database.disposable(path, SCHEMA);
    this.triage = new Triage(this.db);
    // A rebuild rewrites the same pages batch after batch, so checkpoints are kept rare.
    this.db.handle.pragma("wal_autocheckpoint = 10000");
  }

  /** Catches up with a project's journal, whoever wrote it. When nothing is new this reads one file and three rows. */
  sync(project: ReadableProject): Promise<void> {
    // One that has not started yet will see all that this call should.
    const waiting = this.waiting.get(project.name);
    if (waiting) return waiting;
    const next = this.syncs.run(() => {
      this.waiting.delete(project.name);
      return this.catchUp(project);
    }, project.name);
    this.waiting.set(project.name, next);
    return next;
  }

  /** Notes that a journal has something new. */
  moved(project: ReadableProject): void {
    this.current.delete(project.name);
  }

  /** Catches up with these projects, and says whether that was done in time. If not, it goes on in the background. */
  async settle(projects: ReadableProject[], milliseconds = 1000): Promise<boolean> {
    const behind = projects.filter(({ name }) => projects.length <= FEW_PROJECTS || !this.current.has(name));
    const work = async (): Promise<boolean> => {
      let whole = true;
      // One project that cannot be read must not hide the others.
      for (const project of behind)
        await this.sync(project).catch((error: unknown) =>
          projects.length > 1 ? (whole = false) : Promise.reject(error),
        );
      return whole;
    };
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, milliseconds, false)));
    return Promise.race([work(), late]).finally(() => clearTimeout(timer));
  }

  /** Whether reviews are waiting to be read. */
  isRebuilding(): boolean {
    return !!this.db.get("SELECT 1 FROM pending LIMIT 1");
  }

  forget(project: string): void {
    this.db.transaction(() => {
      const ids = "(SELECT id FROM reviews WHERE project = ?)";
      for (const where of [
        "summaries WHERE id",
        "facts WHERE id",
        "facets WHERE review",
        "words WHERE rowid",
        "messages WHERE rowid",
      ])
        this.db.run(`DELETE FROM ${where} IN ${ids}`, project);
      for (const table of [
        "cursors",
        "pending",
        "reviews",
        "counts",
        "damaged",
        "people",
        "pushes",
        "grounds",
        "reads",
      ])
        this.db.run(`DELETE FROM ${table} WHERE project = ?`, project);
    });
  }

  /** Newest first. `more` says whether older ones follow. */
  async list(
    project: ReadableProject,
    { state, before = 2 ** 31, limit, patience = LIMITS.apiTriageSeconds * 1000 }: ListRequest,
  ): Promise<Omit<ReviewList, "next"> & { more: boolean }> {
    const whole = await this.settle([project], 20_000);
    const sql = `SELECT id, project, number, summary FROM reviews JOIN summaries USING (id)
      WHERE project = ? AND number < ? ${state ? "AND state = ?" : ""} ORDER BY number DESC LIMIT ?`;
    if (patience) await this.triage.refresh([project]);
    const rows = this.db.all<Listed & { summary: string }>(
      sql,
      project.name,
      before,
      ...(state ? [state] : []),
      limit + 1,
    );
    const damaged = this.damaged(project.name);
    const shown = rows.slice(0, limit);
    const facts = patience ? await this.triage.factsOf([project], shown, patience) : undefined;
    const items = shown.map(({ id, summary }) => Object.assign(JSON.parse(summary) as ReviewSummary, facts?.get(id)));
    return {
      items,
      more: rows.length > limit,
      damaged: damaged.length > 0 ? damaged : undefined,
      indexing: !whole || undefined,
    };
  }

  damaged(project: string): { number: number; error: string }[] {
    return this.db.all("SELECT number, error FROM damaged WHERE project = ? LIMIT 1000", project);
  }

  count(project: string, state: ReviewState): number {
    return this.db.get<{ n: number }>("SELECT n FROM counts WHERE project = ? AND state = ?", project, state)?.n ?? 0;
  }

  summary(project: string, number: number): ReviewSummary | undefined {
    const sql = "SELECT summary FROM reviews JOIN summaries USING (id) WHERE project = ? AND number = ?";
    const row = this.db.get<{ summary: string }>(sql, project, number);
    return row && (JSON.parse(row.summary) as ReviewSummary);
  }

  /** The numbers of the first reviews that depend on a review, or are in a series. */
  having(project: string, key: "depends" | "series" | "commit", value: string): number[] {
    const sql =
      "SELECT number FROM facets CROSS JOIN reviews ON id = review WHERE key = ? AND value = ? AND +project = ? ORDER BY number LIMIT 100";
    return this.db.all<{ number: number }>(sql, key, value, project).map(({ number }) => number);
  }

  /** The reviews of any project that have declared a dependency on the one with this id. */
  needing(id: string): { project: string; number: number }[] {
    const sql =
      "SELECT project, number FROM facets CROSS JOIN reviews ON id = review WHERE key = 'needs' AND value = ? ORDER BY project, number LIMIT 100";
    return this.db.all(sql, id);
  }

  /** The reviews of a project whose accept is held. */
  held(project: string): number[] {
    const sql =
      "SELECT number FROM facets CROSS JOIN reviews ON id = review WHERE key = 'is' AND value = 'held' AND +project = ?";
    return this.db.all<{ number: number }>(sql, project).map(({ number }) => number);
  }

  /** The real name under which a user acted in a project. */
  nameOf(project: string, user: string): string {
    return (
      this.db.get<{ name: string }>("SELECT name FROM people WHERE project = ? AND user = ?", project, user)?.name ||
      user
    );
  }

  close(): void {
    this.triage.close();
    this.db.close();
  }

  /** Newest reviews first, with a look at the journal before each round, so that a long rebuild delays no news. */
  private async catchUp(project: ReadableProject): Promise<void> {
    // What could not be read may only have been on its way, as in a fetch that is under way.
    const retries = this.db.all<Work>("SELECT number, meta FROM damaged WHERE project = ? LIMIT 20", project.name);
    if (retries.length > 0) await this.store(project, retries);
    for (;;) {
      await this.readJournal(project);
      const due = this.db.all<Work>(
        "SELECT number, meta FROM pending WHERE project = ? ORDER BY number DESC LIMIT ?",
        project.name,
        ROUND,
      );
      if (due.length === 0) return void this.current.add(project.name);
      const lane = async (scratch?: Repository): Promise<void> => {
        while (due.length > 0) await this.store(project, due.splice(0, BATCH), scratch);
      };
      if (due.length <= BATCH) await lane();
      else await project.repo.scratch((scratch) => Promise.all(Array.from({ length: LANES }, () => lane(scratch))));
    }
  }

  /** Moves the cursor, and notes in `pending` the reviews that changed. */
  private async readJournal(project: ReadableProject): Promise<void> {
    const { name, repo } = project;
    const cursor = this.db.get<Pick<Entry, "seq" | "oid">>("SELECT seq, oid FROM cursors WHERE project = ?", name);
    const tip = repo.refs.read(JOURNAL_REF) === cursor?.oid ? undefined : await lastEntry(repo);
    if (!tip) return;
    const start = cursor?.seq ?? Math.max(0, tip.seq - REPLAYED);
    const changed = new Map<string, string | null>(
      !cursor && start > 0 ? await repo.refs.list("refs/reviews/*/meta") : [],
    );
    const pushes: Entry[] = [];
    let continues = !cursor;
    for await (const entries of entriesAfter(repo, start, tip)) {
      continues ||= entries[0]!.parent === cursor?.oid;
      pushes.push(...entries.filter(isPlainPush));
      for (const change of entries.flatMap(({ refs }) => refs))
        if (reviewOfMetaRef(change.ref)) changed.set(change.ref, change.new);
    }
    if (!continues) {
      this.forget(name);
      return this.readJournal(project);
    }
    this.db.transaction(() => {
      for (const [ref, meta] of changed)
        this.db.run("INSERT OR REPLACE INTO pending VALUES (?, ?, ?)", name, reviewOfMetaRef(ref), meta);
      notePushes(this.db, name, pushes);
      this.db.run("INSERT OR REPLACE INTO cursors VALUES (?, ?, ?)", name, tip.seq, tip.oid);
    });
  }

  private async store(project: ReadableProject, newestFirst: Work[], scratch?: Repository): Promise<void> {
    // The index of words is written fastest in rising order.
    const batch = newestFirst.toReversed();
    const additions = await Promise.all(
      batch.map(async ({ number, meta }) => (meta ? readRows(project, number, meta, scratch) : undefined)),
    );
    this.db.transaction(() =>
      batch.forEach(({ number, meta }, at) => {
        const take = (table: string): boolean =>
          this.db.run(`DELETE FROM ${table} WHERE project = ? AND number = ? AND meta IS ?`, project.name, number, meta)
            .changes > 0;
        // Another process that shares the index may have stored this form of the review, or a later one.
        if (!take("pending") && !take("damaged")) return;
        removeRows(this.db, project.name, number);
        additions[at]?.(this.db);
      }),
    );
  }
}
