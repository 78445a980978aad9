import type { ReviewFacts } from "../../../schemas/index.ts";
import { leftOut } from "../../log.ts";
import { Refusal } from "../../refusal.ts";
import { SerialQueue } from "../../serial-queue.ts";
import type { ReadableProject } from "../../site/project.ts";
import { JOURNAL_REF } from "../../store/layout.ts";
import type { Database } from "../../store/sqlite.ts";
import { judge, type Judgement } from "./facts.ts";
import { marksOfMove, WHOLE } from "./footprint.ts";
import { isRef, isVoter, PEOPLE, presentValue, reviewGround, voterValue } from "./grounds.ts";
import { dropFacts, dropReaders, setStage, UNJUDGED } from "./tables.ts";

/** A review's row in the index. */
export interface Listed {
  id: number;
  project: string;
  number: number;
}

/** Reviews that one request judges at once. */
const LANES = 4;

/** What a plugin's gate says can change at any time, so nothing is kept. */
const isGated = ({ site }: ReadableProject): boolean => !!site?.extensions.gates.size;

/**
 * The stage, conflict, checks and size of reviews. They are worked out when a list or a search first needs them, and
 * kept until something changes that they rest on. Writers do none of this: readers look for changes with `refresh`.
 */
export class Triage {
  private readonly refreshes = new SerialQueue();
  private readonly underWay = new Map<string, Promise<ReviewFacts | undefined>>();
  private isCatchingUp = false;
  private isClosed = false;

  constructor(private readonly db: Database) {}

  /** Drops the facts that may no longer hold. When nothing is new, this reads a few rows and refs of each project. */
  async refresh(projects: ReadableProject[]): Promise<void> {
    for (const project of projects) await this.refreshes.run(() => this.refreshOne(project), project.name);
  }

  /**
   * By id, after a `refresh`. A review that cannot be judged has undefined. One that takes longer than `patience` is
   * absent, and is kept for the next request.
   */
  async factsOf(
    projects: ReadableProject[],
    rows: Listed[],
    patience: number,
  ): Promise<Map<number, ReviewFacts | undefined>> {
    const sql = "SELECT id, facts FROM facts WHERE id IN (SELECT value FROM json_each(?))";
    const kept = this.db.all<{ id: number; facts: string }>(sql, JSON.stringify(rows.map(({ id }) => id)));
    const found = new Map<number, ReviewFacts | undefined>(
      kept.map(({ id, facts }) => [id, JSON.parse(facts) as ReviewFacts]),
    );
    const due = rows.filter(({ id }) => !found.has(id));
    if (due.length === 0) return found;
    const lane = async (): Promise<void> => {
      for (let row; !this.isClosed && (row = due.shift());) found.set(row.id, await this.judged(projects, row));
    };
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise((resolve) => (timer = setTimeout(resolve, patience)));
    await Promise.race([Promise.all(Array.from({ length: LANES }, lane)), late]).finally(() => clearTimeout(timer));
    return new Map(found);
  }

  /** Judges the open reviews that have no facts, one at a time in the background, so that a later search finds them. */
  catchUp(projects: ReadableProject[]): void {
    if (this.isCatchingUp || projects.some(isGated)) return;
    this.isCatchingUp = true;
    const sql = `SELECT id, project, number FROM facets CROSS JOIN reviews ON id = review
      WHERE key = 'stage' AND value = ? AND review < ? AND +project IN (SELECT value FROM json_each(?))
      ORDER BY review DESC LIMIT 1`;
    const names = JSON.stringify(projects.map(({ name }) => name));
    const work = async (): Promise<void> => {
      for (let below = Number.MAX_SAFE_INTEGER; !this.isClosed;) {
        const row = this.db.get<Listed>(sql, UNJUDGED, BigInt(below), names);
        if (!row) return;
        await this.refresh(projects.filter(({ name }) => name === row.project));
        await this.judged(projects, row);
        below = row.id;
      }
    };
    void work()
      .catch((error: unknown) => this.isClosed || leftOut("the stages of reviews")(error))
      .finally(() => (this.isCatchingUp = false));
  }

  close(): void {
    this.isClosed = true;
  }

  private async refreshOne(project: ReadableProject): Promise<void> {
    const { db } = this;
    const { name, repo, site } = project;
    const sql = "SELECT ground, value FROM grounds WHERE project = ? AND ground";
    type Row = { ground: string; value: string | null };
    // Voters are the last in the order of names.
    for (const { ground, value } of db.all<Row>(`${sql} < 'voter '`, name)) {
      const to = isGated(project) ? null : presentValue(project, ground);
      // A plugin's groups change without a trace.
      if (to === value && !(ground === PEOPLE && site?.extensions.groupTypes.size)) continue;
      for (const voter of ground === PEOPLE ? db.all<Row>(`${sql} > 'voter '`, name) : [])
        if (voter.value !== (await voterValue(project, voter.ground).catch(() => null))) this.move(name, voter);
      const changed = isRef(ground)
        ? await marksOfMove(repo, { ref: ground, from: value, to }).catch(() => undefined)
        : undefined;
      const marks = ground === PEOPLE ? [] : changed;
      if (to !== value && !this.move(name, { ground, value }, marks && { to, marks })) return this.refreshOne(project);
    }
  }

  /** Without `step`, all that rests on the ground is dropped. False when another process has moved it meanwhile. */
  private move(
    project: string,
    { ground, value }: { ground: string; value: string | null },
    step?: { to: string | null; marks: string[] },
  ): boolean {
    const { db } = this;
    const where = "WHERE project = ? AND ground = ? AND value IS ?";
    return db.transaction(() => {
      const { changes } = step
        ? db.run(`UPDATE grounds SET value = ? ${where}`, step.to, project, ground, value)
        : db.run(`DELETE FROM grounds ${where}`, project, ground, value);
      if (changes > 0) dropReaders(db, project, ground, step?.marks);
      return changes > 0;
    });
  }

  /** Requests that see the same record share the work. */
  private judged(projects: ReadableProject[], row: Listed): Promise<ReviewFacts | undefined> {
    const project = projects.find(({ name }) => name === row.project)!;
    const key = [row.id, ...[JOURNAL_REF, PEOPLE].map((ground) => presentValue(project, ground))].join();
    const work = async (): Promise<ReviewFacts | undefined> => {
      try {
        const judgement = await judge(project, row.number, (number) => this.rowOf(project, number)?.meta);
        if (!isGated(project)) this.db.transaction(() => this.keep(project, row.number, judgement));
        return judgement.facts;
      } catch (error) {
        // Its own page says why, as when a partial copy lacks its code.
        if (error instanceof Refusal || this.isClosed) return undefined;
        return leftOut("the stage of a review", { project: row.project, review: row.number })(error);
      }
    };
    if (!this.underWay.has(key))
      this.underWay.set(
        key,
        work().finally(() => this.underWay.delete(key)),
      );
    return this.underWay.get(key)!;
  }

  private rowOf({ name }: ReadableProject, number: number): { id: number; meta: string } | undefined {
    return this.db.get(
      "SELECT id, meta FROM reviews JOIN summaries USING (id) WHERE project = ? AND number = ?",
      name,
      number,
    );
  }

  /** Only if nothing that was read has changed since, so that no change can fall between reading and keeping. */
  private keep(project: ReadableProject, number: number, { facts, grounds, marks, metas }: Judgement): void {
    const { db } = this;
    const { name } = project;
    for (const [each, meta] of metas) if (!meta || this.rowOf(project, each)?.meta !== meta) return;
    for (const [ground, value] of grounds) {
      const row = db.get<{ value: string | null }>(
        "SELECT value FROM grounds WHERE project = ? AND ground = ?",
        name,
        ground,
      );
      if ((row && row.value !== value) || (!isVoter(ground) && presentValue(project, ground) !== value)) return;
    }
    const { id } = this.rowOf(project, number)!;
    dropFacts(db, id);
    db.run("INSERT INTO facts VALUES (?, ?)", id, JSON.stringify(facts));
    setStage(db, id, facts.stage!);
    for (const [ground, value] of grounds)
      db.run("INSERT OR IGNORE INTO grounds VALUES (?, ?, ?)", name, ground, value);
    const dependencies = [...metas.keys()].filter((each) => each !== number).map(reviewGround);
    for (const ground of [...grounds.keys(), ...dependencies])
      for (const mark of marks.get(ground) ?? [WHOLE])
        db.run("INSERT OR IGNORE INTO reads VALUES (?, ?, ?, ?)", name, ground, mark, id);
  }
}
