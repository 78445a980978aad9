import { setImmediate as nextTurn } from "node:timers/promises";

const SLICE_MS = 4;

/** Runs long work in slices, so that a server answers others meanwhile. The work yields wherever it may be paused. */
export async function runInSlices<T>(work: Generator<unknown, T>): Promise<T> {
  for (let until = performance.now() + SLICE_MS; ;) {
    const step = work.next();
    if (step.done) return step.value;
    if (performance.now() < until) continue;
    await nextTurn();
    until = performance.now() + SLICE_MS;
  }
}

/** Works on one item after another. Work that finds all it needs in memory never waits, so this pauses for it. */
export async function mapInSlices<T, R>(items: readonly T[], work: (item: T) => R | Promise<R>): Promise<R[]> {
  const results: R[] = [];
  let until = performance.now() + SLICE_MS;
  for (const item of items) {
    results.push(await work(item));
    if (performance.now() < until) continue;
    await nextTurn();
    until = performance.now() + SLICE_MS;
  }
  return results;
}
