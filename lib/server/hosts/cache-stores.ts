import { setTimeout as sleep } from "node:timers/promises";
import type { KeyValueStore } from "../../cache.ts";
import { Refusal } from "../../refusal.ts";
import { Database } from "../../store/sqlite.ts";

const SQLITE_BYTES = 1024 ** 3;
const REDIS_SECONDS = 7 * 86_400;
/** Past this, computing the value is likely the faster way. */
const REDIS_WAIT_MS = 200;

/** Drops the oldest tenth when it is full. */
export function sqliteStore(path: string, bytes = SQLITE_BYTES): KeyValueStore {
  const db = Database.disposable(path, "CREATE TABLE cache (id INTEGER PRIMARY KEY, key TEXT UNIQUE, value TEXT)");
  const pragma = (name: string): number => db.handle.pragma(name, { simple: true }) as number;
  return {
    get: async (key) => db.get<{ value: string }>("SELECT value FROM cache WHERE key = ?", key)?.value,
    set: async (key, value) => {
      db.run("INSERT OR REPLACE INTO cache (key, value) VALUES (?, ?)", key, value);
      while ((pragma("page_count") - pragma("freelist_count")) * pragma("page_size") > bytes) {
        const dropped = db.run(
          "DELETE FROM cache WHERE id IN (SELECT id FROM cache ORDER BY id LIMIT (SELECT count(*) / 10 + 1 FROM cache))",
        );
        if (dropped.changes === 0) return;
      }
    },
    clear: async () => void db.handle.exec("DELETE FROM cache; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)"),
  };
}

async function redisStore(url: string): Promise<KeyValueStore> {
  const client = (await import("@redis/client")).createClient({ url, disableOfflineQueue: true });
  // It reconnects by itself, and until then every look-up is a miss.
  client.on("error", () => undefined);
  await Promise.race([client.connect().catch(() => undefined), sleep(1000)]);
  return {
    get: async (key) =>
      (await Promise.race([client.get(key), sleep(REDIS_WAIT_MS, null, { ref: false })])) ?? undefined,
    set: async (key, value) => void (await client.set(key, value, { EX: REDIS_SECONDS })),
    clear: async () => {
      for await (const keys of client.scanIterator({ MATCH: "gareth:*", COUNT: 1000 }))
        if (keys.length > 0) await client.unlink(keys);
    },
  };
}

export async function openCacheStore(address: string): Promise<KeyValueStore> {
  if (address.startsWith("sqlite:")) return sqliteStore(address.slice(7));
  if (/^rediss?:\/\//.test(address)) return redisStore(address);
  throw new Refusal("invalid-option", "that is no kind of cache", "give memory, sqlite:PATH or redis://HOST");
}
