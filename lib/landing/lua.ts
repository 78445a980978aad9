import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { LIMITS } from "../limits.ts";
import { SerialQueue } from "../serial-queue.ts";

export interface LuaJob {
  script: string;
  review: object;
}

export interface LuaVerdict {
  blocks: string[];
  suggested: string[];
  error?: string;
}

let ready: Promise<Worker> | undefined;
const queue = new SerialQueue();

async function start(): Promise<Worker> {
  const worker = new Worker(new URL("lua-worker.js", import.meta.url), { env: {} });
  await once(worker, "message");
  return worker;
}

/** Lua's own time limit does not reach into `pcall` or pattern matching, so the whole thread is ended instead. */
async function runAlone(job: LuaJob): Promise<LuaVerdict> {
  const starting = (ready ??= start());
  ready = undefined;
  const worker = await starting;
  worker.ref();
  worker.postMessage(job);
  const signal = AbortSignal.timeout(LIMITS.luaSeconds * 1000);
  try {
    const [verdict] = (await once(worker, "message", { signal })) as [LuaVerdict];
    worker.unref();
    ready = starting;
    return verdict;
  } catch (error) {
    await worker.terminate();
    if (!signal.aborted) throw error;
    return { blocks: [], suggested: [], error: `it ran longer than the limit of ${LIMITS.luaSeconds} seconds` };
  }
}

export function runLua(job: LuaJob): Promise<LuaVerdict> {
  return queue.run(() => runAlone(job));
}
