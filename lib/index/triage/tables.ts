import type { Database } from "../../store/sqlite.ts";

/**
 * Every row of `facts` holds for the values in `grounds`, and `reads` says which parts of which grounds it rests on.
 * An open review also has the facet `stage`, which is `UNJUDGED` while it has no facts.
 */
export const TRIAGE_SCHEMA = `
  CREATE TABLE facts (id INTEGER PRIMARY KEY, facts TEXT);
  CREATE TABLE grounds (project TEXT, ground TEXT, value TEXT, PRIMARY KEY (project, ground)) WITHOUT ROWID;
  CREATE TABLE reads (
    project TEXT, ground TEXT, mark TEXT, review INTEGER, PRIMARY KEY (project, ground, mark, review)) WITHOUT ROWID;
  CREATE INDEX reads_by_review ON reads (review)`;

export const UNJUDGED = "?";

export function setStage(db: Database, id: number, stage: string): void {
  db.run("UPDATE facets INDEXED BY facets_by_review SET value = ? WHERE review = ? AND key = 'stage'", stage, id);
}

export function dropFacts(db: Database, id: number): void {
  if (db.run("DELETE FROM facts WHERE id = ?", id).changes === 0) return;
  db.run("DELETE FROM reads WHERE review = ?", id);
  setStage(db, id, UNJUDGED);
}

/** Drops the facts that rest on a ground: all of them, or those that have one of the marks. */
export function dropReaders(db: Database, project: string, ground: string, marks?: string[]): void {
  const sql = "SELECT review FROM reads WHERE project = ? AND ground = ?";
  const readers = marks
    ? db.all<{ review: number }>(
        `${sql} AND mark IN (SELECT value FROM json_each(?))`,
        project,
        ground,
        JSON.stringify(marks),
      )
    : db.all<{ review: number }>(sql, project, ground);
  for (const id of new Set(readers.map(({ review }) => review))) dropFacts(db, id);
}
