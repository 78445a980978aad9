import { createHash } from "node:crypto";
import { version } from "../package.json";
import { Lru } from "./lru.ts";

/** A store of text that outlives a process, and may forget anything at any time. */
export interface KeyValueStore {
  get(key: string): Promise<string | undefined>;
  set(key: string, value: string): Promise<void>;
  /** Removes all that Gareth has put there. */
  clear(): Promise<void>;
}

const SHARED_CHARACTERS = 8 * 1024 * 1024;

let shared: KeyValueStore | undefined;

export function shareCaches(store: KeyValueStore): void {
  shared = store;
}

/** Empties the shared store, unless that was done for this occasion already. */
export async function clearSharedCache(site: string, occasion: string): Promise<void> {
  const key = `gareth:cleared:${site}`;
  if (!shared || (await shared.get(key)) === occasion) return;
  await shared.clear();
  await shared.set(key, occasion);
}

/**
 * Keeps JSON values in memory, and behind that in the shared store if there is one. Keys are made of object ids, so a
 * value is never out of date. A store that fails counts as empty.
 */
export class Cache<V> extends Lru<V> {
  constructor(
    private readonly kind: string,
    capacity: number,
  ) {
    super(capacity);
  }

  override remember(key: string, compute: () => Promise<V>, weigh?: (value: V) => number): Promise<V> {
    const store = shared;
    if (!store) return super.remember(key, compute, weigh);
    const throughStore = async (): Promise<V> => {
      const name = `gareth:${version}:${this.kind}:${createHash("sha256").update(key).digest("base64url")}`;
      const stored = await store
        .get(name)
        .then((text) => (text === undefined ? undefined : (JSON.parse(text) as V)))
        .catch(() => undefined);
      if (stored !== undefined) return stored;
      const value = await compute();
      const text = JSON.stringify(value);
      if (text.length <= SHARED_CHARACTERS) store.set(name, text).catch(() => undefined);
      return value;
    };
    return super.remember(key, throughStore, weigh);
  }
}
