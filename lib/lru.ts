/** A map that forgets what was used longest ago once the weights of its values pass its capacity. */
export class Lru<V> {
  private readonly entries = new Map<string, { value: V; weight: number }>();
  private weight = 0;

  constructor(private readonly capacity: number) {}

  get(key: string): V | undefined {
    const entry = this.entries.get(key);
    if (!entry) return undefined;
    this.entries.delete(key);
    this.entries.set(key, entry);
    return entry.value;
  }

  set(key: string, value: V, weight = 1): V {
    this.delete(key);
    if (weight > this.capacity) return value;
    this.entries.set(key, { value, weight });
    this.weight += weight;
    for (const oldest of this.entries.keys()) {
      if (this.weight <= this.capacity) break;
      this.delete(oldest);
    }
    return value;
  }

  async remember(key: string, compute: () => Promise<V>, weigh?: (value: V) => number): Promise<V> {
    const known = this.get(key);
    if (known !== undefined) return known;
    const value = await compute();
    return this.set(key, value, weigh?.(value));
  }

  private delete(key: string): void {
    this.weight -= this.entries.get(key)?.weight ?? 0;
    this.entries.delete(key);
  }
}
