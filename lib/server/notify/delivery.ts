import type { FastifyInstance } from "fastify";
import { DeliveryThrottle } from "../../notify/throttle.ts";
import { startDelivery } from "../../notify/service.ts";
import type { Site } from "../../site/site.ts";
import type { Host } from "../hosts/host.ts";

/** Starts delivery, which gives way to the server's pushes. Resolves to the function that stops it. */
export function deliverFor(app: FastifyInstance, host: Host, site: Site): Promise<() => Promise<void>> {
  const throttle = new DeliveryThrottle();
  site.events.on("entry", () => throttle.notePush());
  app.server.on("request", ({ url }) => {
    if (url?.endsWith("git-receive-pack")) throttle.notePush();
  });
  return startDelivery(site, host, throttle);
}
