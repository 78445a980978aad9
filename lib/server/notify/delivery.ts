import type { FastifyInstance } from "fastify";
import { startDelivery } from "../../notify/service.ts";
import type { Host } from "../hosts/host.ts";

/** Starts a site's delivery, which gives way to the server's pushes. Resolves to the function that stops it. */
export async function deliverFor(
  app: FastifyInstance,
  { site, services, journals }: Host,
): Promise<(() => Promise<void>) | undefined> {
  if (!site || !services) return undefined;
  const { throttle } = services.happenings;
  site.events.on("entry", () => throttle.notePush());
  app.server.on("request", ({ url }) => {
    if (url?.endsWith("git-receive-pack")) throttle.notePush();
  });
  return startDelivery(site, journals, services.happenings);
}
