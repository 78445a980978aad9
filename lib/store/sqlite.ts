import { mkdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type Sqlite from "better-sqlite3";
import { onDemand } from "../on-demand.ts";
import { hasCode, messageOf, Refusal } from "../refusal.ts";
import { shellWord } from "../text/wording.ts";

const sqlite = onDemand<typeof Sqlite>("better-sqlite3");

/** SQLite's native part loads with the first database, and an install that ran no scripts lacks it. */
export function openSqlite(path: string, options?: Sqlite.Options): Sqlite.Database {
  try {
    return new (sqlite())(path, options);
  } catch (error) {
    if (!hasCode(error, "ERR_DLOPEN_FAILED") && !/bindings file|NODE_MODULE_VERSION/.test(messageOf(error)))
      throw error;
    const folder = dirname(createRequire(import.meta.url).resolve("better-sqlite3/package.json"));
    // Unlike npm rebuild, npm run is not held back by the settings that blocked the script.
    throw new Refusal(
      "unsupported",
      `SQLite is not built for Node ${process.version}: npm ran no install scripts, or Node has changed since`,
      `build it with: npm run install --prefix ${shellWord(folder)}`,
    );
  }
}

export function requireSqlite(): void {
  openSqlite(":memory:").close();
}

/** The path of a database in a file of SQLite's own, which goes away with the process. */
export const TEMPORARY = "";

class Emptied extends Refusal {}

/** Runs work that only reads the record, again if a damaged database had to be emptied under it. */
export function despiteDamage<T>(work: () => Promise<T>): Promise<T> {
  return work().catch((error: unknown) => (error instanceof Emptied ? work() : Promise.reject(error)));
}

/** A database whose statements are prepared once. */
export class Database {
  handle: Sqlite.Database;
  /** In a database that can be rebuilt: opens it anew, empty. */
  private renew: (() => Database) | undefined;
  private drafting = false;
  private readonly statements = new Map<string, Sqlite.Statement>();

  constructor(path: string) {
    if (path !== ":memory:" && path !== TEMPORARY) mkdirSync(dirname(path), { recursive: true });
    this.handle = openSqlite(path, { timeout: 30_000 });
    try {
      this.handle.pragma("journal_mode = WAL");
    } catch (error) {
      this.handle.close();
      throw error;
    }
  }

  /** Opens a database that can be rebuilt. One that is unreadable, or was made for another schema, starts empty. */
  static disposable(path: string, schema: string): Database {
    const open = (): Database => {
      const db = new Database(path);
      db.handle.pragma("synchronous = NORMAL");
      if (db.storedSchema() !== schema) db.transaction(() => db.storedSchema() === schema || db.create(schema));
      return db;
    };
    const renew = (): Database => {
      removeDatabase(path);
      return open();
    };
    try {
      return Object.assign(open(), { renew });
    } catch (error) {
      if (!isCorruption(error)) throw error;
      return Object.assign(renew(), { renew });
    }
  }

  get<Row>(sql: string, ...values: unknown[]): Row | undefined {
    return this.guarded(() => this.prepare(sql).get(...values)) as Row | undefined;
  }

  all<Row>(sql: string, ...values: unknown[]): Row[] {
    return this.guarded(() => this.prepare(sql).all(...values)) as Row[];
  }

  run(sql: string, ...values: unknown[]): Sqlite.RunResult {
    return this.guarded(() => this.prepare(sql).run(...values));
  }

  transaction<T>(work: () => T): T {
    return this.drafting ? work() : this.guarded(() => this.handle.transaction(work).immediate());
  }

  /** Fills this database in one go, and puts it in the place of another, whose readers see one or the other whole. */
  async draftFor(path: string, fill: () => Promise<unknown>): Promise<void> {
    this.handle.pragma("cache_size = -48000");
    this.handle.exec("BEGIN");
    this.drafting = true;
    await fill().finally(() => (this.drafting = false));
    this.handle.exec("COMMIT");
    // While another process writes there, nothing is copied and no page is counted.
    while ((await this.handle.backup(path, { progress: () => 2 ** 31 })).totalPages === 0) await sleep(20);
  }

  close(): void {
    this.handle.close();
  }

  /** Damage that shows only when a page is read empties the database, and whoever asked starts again. */
  private guarded<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (!this.renew || !isCorruption(error) || this.handle.inTransaction) throw error;
      this.handle.close();
      this.statements.clear();
      this.handle = this.renew().handle;
      throw new Emptied("busy", "the index was damaged, and is being rebuilt", "try again");
    }
  }

  private prepare(sql: string): Sqlite.Statement {
    if (this.statements.size > 500) this.statements.clear();
    return this.statements.get(sql) ?? this.statements.set(sql, this.handle.prepare(sql)).get(sql)!;
  }

  private storedSchema(): string | undefined {
    const exists = this.get("SELECT 1 FROM sqlite_master WHERE name = 'made_for'");
    return exists ? this.get<{ schema: string }>("SELECT schema FROM made_for")?.schema : undefined;
  }

  private create(schema: string): void {
    // Dropping a virtual table drops the tables behind it, so those go first.
    const tables = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%' ORDER BY rootpage";
    for (const { name } of this.all<{ name: string }>(tables)) this.handle.exec(`DROP TABLE IF EXISTS "${name}"`);
    this.handle.exec(`${schema}; CREATE TABLE made_for (schema TEXT)`);
    this.run("INSERT INTO made_for VALUES (?)", schema);
  }
}

function isCorruption(error: unknown): boolean {
  return hasCode(error, "SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_CORRUPT_VTAB", "SQLITE_CORRUPT_INDEX");
}

function removeDatabase(path: string): void {
  for (const suffix of ["", "-wal", "-shm"]) rmSync(path + suffix, { force: true });
}
