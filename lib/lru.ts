interface Link {
  older: Link;
  newer: Link;
}

interface Entry<V> extends Link {
  key: string;
  value: V;
  weight: number;
}

function unlink({ older, newer }: Link): void {
  older.newer = newer;
  newer.older = older;
}

let era = 0;

/** Empties every Lru of this process, each when it is next used. */
export function forgetAllCached(): void {
  era++;
}

/** A map that forgets what was used longest ago once the weights of its values pass its capacity. */
export class Lru<V> {
  private readonly entries = new Map<string, Entry<V>>();
  /** A ring through this link keeps the order. A Map's own would do, but finding its first key walks all deleted ones. */
  private readonly ends = {} as Link;
  private readonly underWay = new Map<string, Promise<V>>();
  private weight = 0;
  private era = era;

  constructor(private readonly capacity: number) {
    this.ends.older = this.ends.newer = this.ends;
  }

  get(key: string): V | undefined {
    this.dropIfOutdated();
    const entry = this.entries.get(key);
    if (!entry) return undefined;
    unlink(entry);
    this.append(entry);
    return entry.value;
  }

  set(key: string, value: V, weight = 1): V {
    this.dropIfOutdated();
    const before = this.entries.get(key);
    if (before) this.remove(before);
    if (weight > this.capacity) return value;
    const entry = { key, value, weight, older: this.ends, newer: this.ends };
    this.entries.set(key, entry);
    this.append(entry);
    this.weight += weight;
    while (this.weight > this.capacity && this.entries.size > 1) this.remove(this.ends.newer as Entry<V>);
    return value;
  }

  /** Callers that ask at once share one computation. */
  async remember(key: string, compute: () => Promise<V>, weigh?: (value: V) => number): Promise<V> {
    const known = this.get(key);
    if (known !== undefined) return known;
    // Another caller's failure may be its own, such as a repository that lacks an object.
    for (let others; (others = this.underWay.get(key));) {
      const shared = await others.catch(() => undefined);
      if (shared !== undefined) return shared;
    }
    const work = compute();
    this.underWay.set(key, work);
    try {
      const value = await work;
      return this.set(key, value, weigh?.(value));
    } finally {
      if (this.underWay.get(key) === work) this.underWay.delete(key);
    }
  }

  private dropIfOutdated(): void {
    if (this.era === era) return;
    this.era = era;
    for (const entry of this.entries.values()) this.remove(entry);
  }

  private append(entry: Link): void {
    entry.older = this.ends.older;
    entry.newer = this.ends;
    this.ends.older = this.ends.older.newer = entry;
  }

  private remove(entry: Entry<V>): void {
    unlink(entry);
    this.entries.delete(entry.key);
    this.weight -= entry.weight;
  }
}
