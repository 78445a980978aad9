const MIB = 1024 * 1024;
/** Of users' content, in all the work that a process has under way. What is made from it takes a few times more. */
const ALLOWED_BYTES = 48 * MIB;
/** Smaller work never waits. */
const FREE_BYTES = MIB;

let taken = 0;
const waiting: { bytes: number; start: () => void }[] = [];

function admit(): void {
  while (waiting[0] && (taken === 0 || taken + waiting[0].bytes <= ALLOWED_BYTES)) {
    const { bytes, start } = waiting.shift()!;
    taken += bytes;
    start();
  }
}

/**
 * Runs work that holds this much content in memory, once there is room for it. Work larger than the allowance runs
 * alone. It must not ask for more while it runs, since it could wait for itself.
 */
export async function withAllowance<T>(bytes: number, work: () => Promise<T>): Promise<T> {
  if (bytes < FREE_BYTES) return work();
  await new Promise<void>((start) => {
    waiting.push({ bytes, start });
    admit();
  });
  try {
    return await work();
  } finally {
    taken -= bytes;
    admit();
  }
}
