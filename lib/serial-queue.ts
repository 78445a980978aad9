/** Runs work one piece at a time, in the order given. A piece that fails holds up none after it. */
export class SerialQueue {
  private readonly ends = new Map<string, Promise<void>>();

  /** Pieces with different keys do not wait for each other. */
  run<T>(work: () => Promise<T>, key = ""): Promise<T> {
    const result = (this.ends.get(key) ?? Promise.resolve()).then(work);
    const forget = (): void => {
      if (this.ends.get(key) === end) this.ends.delete(key);
    };
    const end: Promise<void> = result.then(forget, forget);
    this.ends.set(key, end);
    return result;
  }

  /** Resolves when all that has been given so far has ended, well or not. */
  async ended(): Promise<void> {
    await Promise.all(this.ends.values());
  }
}
