import type { FastifyInstance } from "fastify";
import { Pace } from "../../notify/pace.ts";
import { startDelivery } from "../../notify/service.ts";
import type { Site } from "../../site/site.ts";
import type { Host } from "../host.ts";

/** Starts delivery, which gives way to the server's pushes. Resolves to the function that stops it. */
export function deliverFor(app: FastifyInstance, host: Host, site: Site): Promise<() => Promise<void>> {
  const pace = new Pace();
  site.events.on("entry", () => pace.notePush());
  app.server.on("request", ({ url }) => {
    if (url?.endsWith("git-receive-pack")) pace.notePush();
  });
  return startDelivery(site, host, pace);
}
