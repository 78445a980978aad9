import { join } from "node:path";
import { lastEntry } from "../store/journal.ts";
import { Database } from "../store/sqlite.ts";
import type { Repository } from "../git/repository.ts";

const SCHEMA = "CREATE TABLE counter (id INTEGER PRIMARY KEY, last INTEGER)";
const RAISE = "INSERT INTO counter VALUES (1, ?) ON CONFLICT DO UPDATE SET last = max(last, excluded.last)";

/**
 * One counter for the reviews of all projects. The journals hold the truth, so it is disposable: it is read from them
 * when it is missing, and whenever a server starts. A request that is refused after drawing a number leaves a gap.
 */
export class SiteNumbers {
  private opened: Database | undefined;

  constructor(
    private readonly dir: string,
    private readonly repositories: () => Promise<Repository[]>,
  ) {}

  /** A number that no review has, and that is higher than `above`. */
  async draw(above: number): Promise<number> {
    const sql = "UPDATE counter SET last = max(last, ?) + 1 RETURNING last";
    for (;;) {
      const drawn = this.db.get<{ last: number }>(sql, above);
      if (drawn) return drawn.last;
      await this.catchUp();
    }
  }

  /** Keeps the numbers up to this one for an import, which brings its own. */
  async reserve(last: number): Promise<void> {
    if (!this.db.get("SELECT 1 FROM counter")) await this.catchUp();
    this.db.run(RAISE, last);
  }

  async catchUp(): Promise<void> {
    let last = 0;
    for (const repo of await this.repositories()) last = Math.max(last, (await lastEntry(repo))?.lastReview ?? 0);
    this.db.run(RAISE, last);
  }

  close(): void {
    this.opened?.close();
  }

  private get db(): Database {
    return (this.opened ??= Database.disposable(join(this.dir, "index", "numbers.db"), SCHEMA));
  }
}
