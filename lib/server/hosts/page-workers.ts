import { availableParallelism } from "node:os";
import type { FastifyReply, FastifyRequest } from "fastify";
import { Counter, Gauge, type Registry } from "prom-client";
import type { Actor, SiteSettings } from "../../../schemas/index.ts";
import type { Caller } from "../../access/caller.ts";
import type { Session } from "../../auth/sessions.ts";
import { type NodeWorker, startNodeWorker } from "../../git/node-program.ts";
import { log } from "../../log.ts";
import { newSecret } from "../../site/secrets.ts";
import type { Site } from "../../site/site.ts";
import { forward } from "./forward.ts";

/** The first message to a worker. It answers with the port on which it listens. */
export interface WorkerSetup {
  dir: string;
  settings: SiteSettings;
  secret: string;
}

/** What the server tells a worker about the caller, as base64url of JSON. */
export interface Vouched {
  secret: string;
  actor: Actor | null;
  subjects: string[];
  session?: Session;
}

export const VOUCHED_HEADER = "x-gareth-caller";

const MOST_BY_DEFAULT = 8;
/** Another worker starts once so many pages in one period have found every process busy with another. */
const CROWDED_PAGES = 50;
const PERIOD_MS = 10_000;
const IDLE_MS = 300_000;

/** A request for a page, once the server has admitted it. */
interface Admitted {
  request: FastifyRequest;
  reply: FastifyReply;
  caller: Caller;
  session?: Session;
}

interface Worker {
  child: NodeWorker;
  /** Absent until it listens. */
  url?: URL;
  pages: number;
  lastUsed: number;
}

/**
 * Processes that make pages beside the server, so that a busy site uses every core. The server still admits each
 * request. Workers start when pages crowd and end when they are idle, so a quiet site has none.
 */
export class PageWorkers {
  private readonly workers = new Set<Worker>();
  private readonly secret = newSecret("pages");
  private readonly most: number;
  private readonly made: Counter;
  private readonly timer = setInterval(() => this.endPeriod(), PERIOD_MS).unref();
  private pagesHere = 0;
  private crowded = 0;

  constructor(
    private readonly site: Site,
    metrics: Registry,
  ) {
    const { slots, gates, groupTypes } = site.extensions;
    // What plugins add to pages, and the groups that they compute, may depend on what they keep in the server's memory.
    const plugged = slots.project.length > 0 || slots.review.length > 0 || gates.size > 0 || groupTypes.size > 0;
    this.most = plugged ? 0 : (site.settings.pageWorkers ?? Math.min(MOST_BY_DEFAULT, availableParallelism() - 1));
    const registers = [metrics];
    this.made = new Counter({ name: "gareth_worker_pages_total", help: "Pages that page workers made", registers });
    const running: Gauge = new Gauge({
      name: "gareth_page_workers",
      help: "Page workers that run",
      registers,
      collect: () => running.set(this.workers.size),
    });
    // A worker's git would go on reading the deleted repository, even if another took its name.
    site.events.on("deleted", () => this.stopAll());
  }

  /** Has the page made by the process with the fewest under way. If a worker fails, the server makes it after all. */
  async make(admitted: Admitted, makeHere: () => Promise<unknown>): Promise<unknown> {
    const [idlest] = [...this.workers].filter(({ url }) => url).sort((a, b) => a.pages - b.pages);
    if (Math.min(this.pagesHere, idlest?.pages ?? Infinity) > 0 && ++this.crowded === CROWDED_PAGES) this.start();
    if (idlest && idlest.pages < this.pagesHere && (await this.passOn(admitted, idlest))) return undefined;
    this.pagesHere++;
    return makeHere().finally(() => this.pagesHere--);
  }

  close(): void {
    clearInterval(this.timer);
    this.stopAll();
  }

  private async passOn({ request, reply, caller, session }: Admitted, worker: Worker): Promise<boolean> {
    const vouched: Vouched = { secret: this.secret, actor: caller.actor, subjects: [...caller.subjects!], session };
    const headers = {
      [VOUCHED_HEADER]: Buffer.from(JSON.stringify(vouched)).toString("base64url"),
      "x-forwarded-proto": request.protocol,
      "x-forwarded-host": request.host,
      connection: "keep-alive",
    };
    worker.pages++;
    worker.lastUsed = Date.now();
    try {
      await forward(worker.url!, request, reply, headers);
      this.made.inc();
      return true;
    } catch {
      return false;
    } finally {
      worker.pages--;
    }
  }

  private start(): void {
    if (this.workers.size >= this.most) return;
    const worker: Worker = { child: startNodeWorker("page-worker.js"), pages: 0, lastUsed: Date.now() };
    const lose = (cause: unknown): void => {
      if (this.workers.delete(worker)) log.warn("a page worker ended, and the server makes its pages", { cause });
    };
    worker.child.once("message", (port) => {
      worker.url = new URL(`http://127.0.0.1:${Number(port)}`);
      this.crowded = 0;
    });
    worker.child.on("error", (error) => lose(error.message));
    worker.child.on("exit", (status, signal) => lose(signal ?? status));
    const { dir, settings } = this.site;
    worker.child.send({ dir, settings, secret: this.secret } satisfies WorkerSetup);
    this.workers.add(worker);
  }

  private endPeriod(): void {
    this.crowded = 0;
    for (const worker of this.workers) if (Date.now() - worker.lastUsed > IDLE_MS) this.stop(worker);
  }

  private stopAll(): void {
    for (const worker of this.workers) this.stop(worker);
  }

  /** It finishes the pages under way first. */
  private stop(worker: Worker): void {
    this.workers.delete(worker);
    if (worker.child.connected) worker.child.disconnect();
  }
}
