import type { FastifyInstance } from "fastify";
import { collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import type { Host } from "../hosts/host.ts";
import { type Exchange, type Route, route } from "./route.ts";

/** Logs and metrics name a request by its route. A path can hold a private project's name, or a sign-in link. */
export function observe(app: FastifyInstance, host: Host): void {
  const registry = host.metrics;
  const registers = [registry];
  collectDefaultMetrics({ register: registry });
  const buckets = [0.002, 0.01, 0.05, 0.25, 1, 5, 30];
  const requests = new Histogram({
    name: "gareth_request_seconds",
    help: "Time to answer",
    labelNames: ["method", "route", "status"],
    buckets,
    registers,
  });
  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name,
      help,
      registers,
      collect() {
        this.set(read());
      },
    });
  gauge(
    "gareth_index_pending_reviews",
    "Reviews waiting to be indexed",
    () => host.index.db.get<{ n: number }>("SELECT count(*) AS n FROM pending")!.n,
  );
  const { site } = host;
  if (site) {
    const outbox = (value: string): number =>
      site.secrets.deliveries.get<{ n: number }>(`SELECT ${value} AS n FROM outbox`)!.n;
    gauge("gareth_outbox_jobs", "Notifications waiting to be sent", () => outbox("count(*)"));
    gauge("gareth_outbox_failing_jobs", "Those whose last try failed", () => outbox("total(failures > 0)"));
  }
  if (host.lag) {
    gauge(
      "gareth_replica_lag_entries",
      "Journal entries that the primary is known to have and this replica lacks",
      () => host.lag!().entries,
    );
    gauge(
      "gareth_replica_lag_seconds",
      "Time since this replica was last seen to have everything",
      () => host.lag!().seconds,
    );
  }
  app.addHook("onResponse", (request, reply, done) => {
    const labels = {
      method: request.routeOptions.url ? request.method : "",
      route: request.routeOptions.url ?? "",
      status: reply.statusCode,
    };
    requests.observe(labels, reply.elapsedTime / 1000);
    request.log.info({ ...labels, ms: Math.round(reply.elapsedTime), address: request.ip }, "request");
    done();
  });
}

export const MONITORING_ROUTES: Route[] = [
  route("GET", "/healthz", "none", async ({ host }: Exchange): Promise<object> => {
    host.index.db.get("SELECT 1 FROM cursors");
    await host.site?.policy();
    return { status: "ok", lag: host.lag?.() };
  }),
  route("GET", "/metrics", "none", async ({ host, reply }: Exchange) =>
    reply.type(Registry.PROMETHEUS_CONTENT_TYPE).send(await host.metrics.metrics()),
  ),
];
