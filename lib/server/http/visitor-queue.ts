import { availableParallelism } from "node:os";
import type { FastifyInstance, FastifyRequest } from "fastify";
import { Counter } from "prom-client";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import type { Host } from "../hosts/host.ts";
import { isCostly } from "./crawlers.ts";
import type { Exchange, Route } from "./route.ts";

/** People and git count as being at work for this long after a request of theirs. */
const AT_WORK_MS = 2000;
/** Meanwhile a place rests for so many times as long as its last request took, if other visitors wait for it. */
const REST_FACTOR = 4;
const LONGEST_REST_MS = 3000;
const RETRY_SECONDS = 30;

/** Lets a few requests run at once. The others wait in order, or are turned away. */
export class Lane {
  private readonly waiting = new Set<() => void>();

  constructor(
    private free: number,
    private readonly mustRest: () => boolean,
    private readonly waitMs = LIMITS.visitorWaitSeconds * 1000,
  ) {}

  /** Resolves to the function that gives the place back, or to undefined if no place came free in time. */
  async enter(): Promise<(() => void) | undefined> {
    if (this.free > 0) this.free--;
    else if (!(await this.wait())) return undefined;
    const start = performance.now();
    return () => {
      if (this.waiting.size === 0 || !this.mustRest()) return this.handOn();
      setTimeout(() => this.handOn(), Math.min(LONGEST_REST_MS, REST_FACTOR * (performance.now() - start)));
    };
  }

  private async wait(): Promise<boolean> {
    if (this.waiting.size >= LIMITS.waitingVisitors) return false;
    return new Promise((resolve) => {
      const end = (admitted: boolean): void => {
        clearTimeout(timer);
        this.waiting.delete(admit);
        resolve(admitted);
      };
      const admit = (): void => end(true);
      const timer = setTimeout(end, this.waitMs, false);
      this.waiting.add(admit);
    });
  }

  private handOn(): void {
    const [next] = this.waiting;
    if (next) next();
    else this.free++;
  }
}

/** Puts what visitors read behind signed-in people and git. Costly pages have their own lane, and delay no others. */
export class VisitorQueue {
  private lastWork = -Infinity;
  private readonly places = new WeakMap<FastifyRequest, () => void>();
  private readonly costly: Lane;
  private readonly ordinary: Lane;
  private readonly shed: Counter;

  constructor(app: FastifyInstance, host: Host) {
    const mustRest = (): boolean => performance.now() - this.lastWork < AT_WORK_MS;
    const halfTheCores = Math.ceil(availableParallelism() / 2);
    this.costly = new Lane(halfTheCores, mustRest);
    this.ordinary = new Lane(2 * halfTheCores, mustRest);
    this.shed = new Counter({
      name: "gareth_visitors_shed_total",
      help: "Requests of visitors that were told to come back later",
      registers: [host.metrics],
    });
    // A push over SSH shows only here.
    host.journals.on("moved", () => (this.lastWork = performance.now()));
    // A client that reads slowly must not keep its place.
    app.addHook("onSend", (request, _reply, _payload, done) => {
      this.leave(request);
      done();
    });
  }

  /** Runs `answer` when it is this request's turn. */
  async inTurn<T>({ request, reply, caller }: Exchange, route: Route, answer: () => Promise<T>): Promise<T> {
    if (caller.actor || route.url.startsWith("/git/")) {
      this.lastWork = performance.now();
      return answer();
    }
    const isOrdinary = route.right === "view" || route.inAnyProcess || route.url.startsWith("/plugin-");
    const lane = isCostly(request.originalUrl) ? this.costly : isOrdinary && this.ordinary;
    if (!lane) return answer();
    const place = await lane.enter();
    if (!place) {
      this.shed.inc();
      void reply.header("retry-after", RETRY_SECONDS);
      throw new Refusal("busy", "too many visitors are asking for such pages", "sign in, or try again in a minute");
    }
    this.places.set(request, place);
    try {
      if (request.socket.destroyed) throw new Refusal("busy", "the visitor has gone");
      return await answer();
    } finally {
      this.leave(request);
    }
  }

  private leave(request: FastifyRequest): void {
    this.places.get(request)?.();
    this.places.delete(request);
  }
}
