import { once } from "node:events";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { SerialQueue } from "../serial-queue.ts";

const IDLE_MS = 120_000;
/** The young generation's default is 48 MB, which the garbage of tokenising soon fills. */
const resourceLimits = { maxYoungGenerationSizeMb: 6, maxOldGenerationSizeMb: 256 };

/** A thread for one kind of work on users' text that cannot be done in slices. It takes one job at a time. */
export class TextWorker<Job, Answer> {
  private readonly queue = new SerialQueue();
  private thread: Worker | undefined;
  private idle: NodeJS.Timeout | undefined;

  constructor(private readonly program: string) {}

  /** Undefined if the job runs out of time or memory, which ends the thread and fails no other job. */
  run(job: Job, seconds: number): Promise<Answer | undefined> {
    return this.queue.run(async () => {
      clearTimeout(this.idle);
      this.thread ??= new Worker(join(import.meta.dirname, this.program), { resourceLimits }).on(
        "error",
        () => undefined,
      );
      this.thread.unref();
      this.thread.postMessage(job);
      try {
        return (await once(this.thread, "message", { signal: AbortSignal.timeout(seconds * 1000) }))[0] as Answer;
      } catch {
        this.stop();
        return undefined;
      } finally {
        this.idle = setTimeout(() => this.stop(), IDLE_MS).unref();
      }
    });
  }

  private stop(): void {
    void this.thread?.terminate();
    this.thread = undefined;
  }
}
