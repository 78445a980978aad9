import { log } from "../log.ts";
import type { Service } from "../site/extensions.ts";

/** Work that a server does at its start, on a timer and when woken, never twice at once. A failure is tried again soon. */
export function periodicTask(
  name: string,
  seconds: number,
  work: (signal: AbortSignal) => Promise<void>,
): { service: Service; wake(): void } {
  const stopped = new AbortController();
  let started = false;
  let wanted = false;
  let failures = 0;
  let running: Promise<void> | undefined;
  let timer: NodeJS.Timeout | undefined;
  const fail = (error: unknown): void => {
    if (failures++ % 60 === 0 && !stopped.signal.aborted)
      log.warn("a periodic task failed; trying again", { plugin: name, error });
  };
  const wake = (): void => {
    wanted = true;
    if (!started || running || stopped.signal.aborted) return;
    clearTimeout(timer);
    wanted = false;
    running = work(stopped.signal)
      .then(() => void (failures = 0), fail)
      .then(() => {
        running = undefined;
        timer = setTimeout(wake, wanted ? 0 : Math.min(failures ? 2 ** failures : seconds, seconds) * 1000).unref();
      });
  };
  const service: Service = async () => {
    started = true;
    wake();
    return async () => {
      stopped.abort();
      return running;
    };
  };
  return { service, wake };
}

export async function tryEach<T>(
  items: Iterable<T>,
  work: (item: T) => Promise<void>,
  stopped?: AbortSignal,
): Promise<void> {
  const failures: unknown[] = [];
  for (const item of items) {
    stopped?.throwIfAborted();
    await work(item).catch((error: unknown) => failures.push(error));
  }
  if (failures.length > 0) throw failures[0];
}
