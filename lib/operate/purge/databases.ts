import { existsSync } from "node:fs";
import { join } from "node:path";
import { removeHistoryIndexes } from "../../index/history/schema.ts";
import { ReviewIndex } from "../../index/review-index.ts";
import type { Project } from "../../site/project.ts";
import type { Site } from "../../site/site.ts";
import { Database } from "../../store/sqlite.ts";
import type { Sought } from "./sought.ts";

/** The columns of the secrets database that can quote the record: other servers' answers, and checks in an inbox. */
const QUOTING = ["error", "attempt", "checks"];

const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

function columnsOf(db: Database): { table: string; column: string }[] {
  return db.all(`SELECT tables.name AS "table", columns.name AS "column"
    FROM pragma_table_list AS tables, pragma_table_info(tables.name) AS columns
    WHERE tables.schema = 'main' AND tables.type = 'table'`);
}

/** The distinct values of a column that hold a sought text. */
function valuesHolding(db: Database, table: string, column: string, sought: Sought): string[] {
  const sql = `SELECT DISTINCT ${quoted(column)} AS value FROM ${quoted(table)} WHERE instr(CAST(${quoted(column)} AS BLOB), ?)`;
  return [
    ...new Set(sought.needles.flatMap((needle) => db.all<{ value: string }>(sql, needle).map(({ value }) => value))),
  ];
}

export function placesInDatabase(path: string, sought: Sought): string[] {
  const db = new Database(path);
  try {
    const holding = columnsOf(db).filter(({ table, column }) => valuesHolding(db, table, column, sought).length > 0);
    return holding.map(({ table, column }) => `the column ${column} of the table ${table}`);
  } finally {
    db.close();
  }
}

/** Deleted rows stay in a database's free pages and in its log until both are written anew. */
function compact(db: Database): void {
  db.handle.exec("VACUUM");
  db.handle.pragma("wal_checkpoint(TRUNCATE)");
}

async function cleanIndex(site: Site, project: Project): Promise<void> {
  const path = join(site.dir, "index", "reviews.db");
  if (!existsSync(path)) return;
  const index = new ReviewIndex(path);
  try {
    await index.sync(project);
    index.db.run("DELETE FROM paths WHERE value NOT IN (SELECT value FROM facets WHERE key = 'file')");
    // The index of words only marks what is deleted, until its parts are merged.
    for (const table of ["words", "messages"]) index.db.run(`INSERT INTO ${table} (${table}) VALUES ('optimize')`);
    compact(index.db);
  } finally {
    index.close();
  }
}

function cleanOpenReviews(site: Site, project: Project): void {
  project.openReviews.forget();
  const db = new Database(join(site.dir, "index", "open", `${project.name}.git.db`));
  compact(db);
  db.close();
}

function withoutSought(value: string, sought: Sought): string {
  try {
    const redact = (_: string, field: unknown): unknown =>
      typeof field === "string" ? sought.removedFrom(field) : field;
    return JSON.stringify(JSON.parse(value, redact));
  } catch {
    return sought.removedFrom(value);
  }
}

function cleanSecrets({ secrets: { db } }: Site, sought: Sought): void {
  for (const { table, column } of columnsOf(db).filter(({ column }) => QUOTING.includes(column))) {
    const sql = `UPDATE ${quoted(table)} SET ${quoted(column)} = ? WHERE ${quoted(column)} = ?`;
    for (const value of valuesHolding(db, table, column, sought)) db.run(sql, withoutSought(value, sought), value);
  }
  compact(db);
}

/** Brings the site's databases up to a purge, beside a running server too. */
export async function cleanDatabases(site: Site, project: Project, sought: Sought): Promise<void> {
  await cleanIndex(site, project);
  removeHistoryIndexes(site.dir);
  cleanOpenReviews(site, project);
  cleanSecrets(site, sought);
}
