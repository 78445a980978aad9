import { existsSync } from "node:fs";
import { looseObjects, packCount, packObjects, packRefs, refreshCommitGraph } from "../git/housekeeping.ts";
import { log } from "../log.ts";
import type { Store } from "./store.ts";

const LOOK_AFTER_MS = 5000;
const LOOSE_OBJECTS = 4000;
const PACKS = 30;

/** Packs repositories in the background as they grow, one at a time. */
export class Housekeeper {
  private readonly due = new Set<Store>();
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> = Promise.resolve();

  /** Something was written. */
  note(store: Store): void {
    this.due.add(store);
    this.timer ??= setTimeout(() => (this.running = this.work()), LOOK_AFTER_MS).unref();
  }

  async stop(): Promise<void> {
    clearTimeout(this.timer);
    this.due.clear();
    await this.running;
  }

  private async work(): Promise<void> {
    for (const store of this.due) {
      const { repo } = store;
      this.due.delete(store);
      if (!existsSync(repo.gitDir)) continue;
      try {
        await refreshCommitGraph(repo);
        // Every action adds loose objects and loose refs together, so one count stands for both.
        if (looseObjects(repo) < LOOSE_OBJECTS && packCount(repo) < PACKS) continue;
        // Under the write lock, a lock on the packed refs can only be left over.
        await store.exclusively(() => repo.refs.clearLocks([]).then(() => packRefs(repo)));
        await packObjects(repo);
      } catch (error) {
        log.error("housekeeping failed", { repository: repo.gitDir, error });
      }
    }
    this.timer = undefined;
  }
}
