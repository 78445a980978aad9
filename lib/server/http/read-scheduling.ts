import type { FastifyInstance } from "fastify";
import { WriteLock } from "../../store/lock.ts";

const PAUSE_FOR_WRITER_MS = 10;

/**
 * Starts one read in each turn of the event loop, and fewer while a writer is at work. A write is dozens of short steps,
 * one to a turn, so a crowd of readers in every turn would make it last for seconds.
 */
export function scheduleReads(app: FastifyInstance): void {
  const waiting: (() => void)[] = [];
  let running = false;
  const next = (): void => {
    const start = waiting.shift();
    running = start !== undefined;
    if (!start) return;
    if (WriteLock.held > 0 && waiting.length > 0) setTimeout(next, PAUSE_FOR_WRITER_MS);
    else setImmediate(next);
    start();
  };
  app.addHook("onRequest", ({ method }, _, done) => {
    if (method !== "GET") return done();
    waiting.push(done);
    if (!running) next();
  });
}
