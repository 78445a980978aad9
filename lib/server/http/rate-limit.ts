import type { FastifyInstance } from "fastify";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";

/** Counts each address's requests by the minute. Loopback is the operator, or a proxy, unless a limit is set. */
export function limitRate(app: FastifyInstance, chosen: number | undefined): void {
  const limit = chosen ?? LIMITS.requestsPerMinute;
  let counts = new Map<string, number>();
  let since = Date.now();
  app.addHook("onRequest", ({ ip = "" }, reply, done) => {
    if (!chosen && /^(::ffff:)?127\.|^::1$/.test(ip)) return done();
    if (Date.now() - since > 60_000) {
      counts = new Map();
      since = Date.now();
    }
    const count = (counts.get(ip) ?? 0) + 1;
    counts.set(ip, count);
    if (count <= limit) return done();
    void reply.header("retry-after", Math.ceil((since + 60_000 - Date.now()) / 1000));
    done(
      new Refusal(
        "too-many-requests",
        `this address has passed the limit of ${limit} requests in a minute`,
        "wait a minute",
      ),
    );
  });
}
