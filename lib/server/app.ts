import type { AddressInfo } from "node:net";
import Fastify, { type FastifyBaseLogger, type FastifyInstance, LogController } from "fastify";
import { replaceFile } from "../git/durable-files.ts";
import { LIMITS } from "../limits.ts";
import { startJsonLog } from "../operate/json-log.ts";
import { hasCode, Refusal } from "../refusal.ts";
import { admit, identify } from "./http/admission.ts";
import { deliverFor } from "./notify/delivery.ts";
import { dropUnusedConnections } from "./http/closing.ts";
import { answerError } from "./http/errors.ts";
import { isRedirected } from "./http/former-names.ts";
import { refuseLfs } from "./git/http.ts";
import type { Host } from "./hosts/host.ts";
import { acceptUpgrades, Request } from "./live/socket.ts";
import { forgetAfterPurges } from "./hosts/purges.ts";
import { Exchange, type Route } from "./http/route.ts";
import { claimedUrl } from "./protocols/routes.ts";
import { ROUTES } from "./routes.ts";
import { callerOnRoute } from "./http/scopes.ts";
import { observe } from "./http/monitoring.ts";
import { limitRate } from "./http/rate-limit.ts";
import { despiteDamage } from "../store/sqlite.ts";
import { scheduleReads } from "./http/read-scheduling.ts";
import { VisitorQueue } from "./http/visitor-queue.ts";

const SECURITY_HEADERS = {
  "content-security-policy":
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
};

/** Project names may hold slashes, which the router cannot take in a parameter. */
function rewriteUrl(host: Host, url: string): string {
  const escape = (name: string): string => name.replaceAll("/", "%2F");
  const page = /^\/p\/([^?]+?)(\/-\/[^?]*)?\/?(\?.*)?$/.exec(url);
  const git = /^\/([^?]+?)(?:\.git)?\/+(info\/refs\?service=.*|git-(?:upload|receive)-pack|changes\/\?q=.*)$/.exec(url);
  const claimed = git && !git[2]!.startsWith("changes") ? undefined : claimedUrl(host, url);
  if (claimed) return claimed;
  // A page's address, with what git appends to it, leads to the project's repository.
  if (git && page && !git[2]!.startsWith("changes")) return `/git/${escape(git[1]!.split("/-/")[0]!)}/${git[2]}`;
  if (git && !page?.[2]) return `/git/${escape(git[1]!)}/${git[2]}`;
  return page ? `/p/${escape(page[1]!)}${page[2] ?? ""}${page[3] ?? ""}` : url;
}

function answer(exchange: Exchange, route: Route): Promise<unknown> {
  if (route.method !== "GET") return route.handle(exchange);
  const here = (): Promise<unknown> => despiteDamage(() => route.handle(exchange));
  const { pageWorkers } = exchange.host;
  return route.inAnyProcess && pageWorkers ? pageWorkers.make(exchange, here) : here();
}

export function buildApp(host: Host, { log = false } = {}): FastifyInstance {
  const app = Fastify({
    loggerInstance: startJsonLog({ requests: log }) as FastifyBaseLogger,
    logController: new LogController({ disableRequestLogging: true }),
    trustProxy: host.site?.settings.proxies ?? false,
    http: { IncomingMessage: Request },
    bodyLimit: LIMITS.documentBytes,
    routerOptions: { maxParamLength: 4096 },
    rewriteUrl: (request) => rewriteUrl(host, request.url ?? "/"),
    frameworkErrors: (error, request, reply) => void answerError(host, error, request, reply),
  });
  // Bodies stay bytes, so that every way in reads a proposal with the same parser.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, (_, body, done) => done(null, body));
  app.addContentTypeParser(/^application\/x-git-/, (_, stream, done) => done(null, stream));
  app.addHook("onRequest", (_, reply, done) => {
    void reply.headers(SECURITY_HEADERS);
    done();
  });
  observe(app, host);
  limitRate(app, host.site?.settings.requestsPerMinute);
  scheduleReads(app);
  forgetAfterPurges(app, host);
  app.setErrorHandler((error, request, reply) => answerError(host, error, request, reply));
  app.setNotFoundHandler((request, reply) => {
    if (/\/info\/lfs(\/|$)/.test(request.url)) return refuseLfs(reply);
    return answerError(host, new Refusal("not-found", "there is nothing at this address"), request, reply);
  });
  // A page worker gets only what has had its turn in the server.
  const visitors = host.vouch ? undefined : new VisitorQueue(app, host);
  for (const route of host.vouch ? ROUTES.filter(({ inAnyProcess }) => inAnyProcess) : ROUTES) {
    app.route({
      method: route.method,
      url: route.url,
      bodyLimit: route.takesLogs ? LIMITS.sarifBytes : LIMITS.documentBytes,
      handler: async (request, reply) => {
        const screened = await host.screen?.(request, reply, route);
        if (host.screen && !screened) return reply;
        const known = screened ?? (route.anonymous ? await host.authenticate() : undefined);
        const { caller, session } = known ? { caller: known } : await identify(host, request.headers, request);
        const exchange = new Exchange(host, await callerOnRoute(host, caller, route), request, reply, session);
        if (await isRedirected(exchange, route)) return reply;
        await admit(exchange, route);
        return visitors ? visitors.inTurn(exchange, route, () => answer(exchange, route)) : answer(exchange, route);
      },
    });
  }
  acceptUpgrades(app);
  dropUnusedConnections(app);
  app.addHook("onClose", () => host.close());
  return app;
}

export interface Server {
  url: string;
  sshPort?: number;
  /** Finishes the requests under way first. */
  close(): Promise<void>;
}

export async function serve(
  host: Host,
  { port, address, log }: { port: number; address: string; log?: boolean },
): Promise<Server> {
  const app = buildApp(host, { log });
  // Before the first request, since a channel that is new starts at the present.
  const stopDelivery = await deliverFor(app, host);
  try {
    await app.listen({ port, host: address });
  } catch (error) {
    await stopDelivery?.();
    await app.close();
    throw hasCode(error, "EADDRINUSE")
      ? new Refusal("busy", `port ${port} is in use`, "choose another with --port")
      : error;
  }
  const url = `http://${address.includes(":") ? `[${address}]` : address}:${(app.server.address() as AddressInfo).port}`;
  if (host.site) await replaceFile(host.site.addressFile, (host.site.listening = url), { durable: false });
  const { site } = host;
  const ssh =
    site?.settings.ssh &&
    (await (await import("./git/ssh.ts")).serveSsh(host, site, { ...site.settings.ssh, address }));
  if (site) site.sshPort = ssh?.port;
  const stops = await Promise.all(site?.extensions.services.map((start) => start()) ?? []);
  const close = async (): Promise<void> => {
    await ssh?.close();
    await stopDelivery?.();
    await Promise.all(stops.map(async (stop) => stop()));
    await app.close();
  };
  return { url, sshPort: ssh?.port, close };
}
