import { setTimeout as sleep } from "node:timers/promises";
import type Sqlite from "better-sqlite3";
import { LIMITS } from "../limits.ts";
import { hasCode, Refusal } from "../refusal.ts";
import { SerialQueue } from "../serial-queue.ts";
import { openSqlite } from "./sqlite.ts";

/**
 * Lets one writer in at a time, across processes. SQLite is here only for its file lock, which Node lacks: the kernel
 * drops that lock when its holder dies, so none is ever stale.
 */
export class WriteLock {
  /** How many locks this process holds or is taking. */
  static held = 0;
  private readonly queue = new SerialQueue();

  constructor(private readonly path: string) {}

  hold<T>(work: () => Promise<T>): Promise<T> {
    return this.queue.run(async () => {
      const file = openSqlite(this.path, { timeout: 0 });
      WriteLock.held++;
      try {
        await acquire(file);
        return await work();
      } finally {
        WriteLock.held--;
        file.close();
      }
    });
  }
}

async function acquire(file: Sqlite.Database): Promise<void> {
  for (
    const deadline = Date.now() + LIMITS.lockWaitSeconds * 1000;
    Date.now() < deadline;
    await sleep(2 + Math.random() * 10)
  ) {
    try {
      file.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
      return;
    } catch (error) {
      if (!hasCode(error, "SQLITE_BUSY")) throw error;
    }
  }
  throw new Refusal("busy", `another writer held the project for ${LIMITS.lockWaitSeconds} seconds`, "try again");
}
