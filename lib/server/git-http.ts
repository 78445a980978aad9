import { PassThrough, pipeline, Readable as Stream } from "node:stream";
import { createGunzip } from "node:zlib";
import { requireUser } from "../access/caller.ts";
import { FLUSH, pktLine } from "../git/pkt-line.ts";
import { type Service, startService } from "../git/services.ts";
import { startReceivePack } from "../receive/relay.ts";
import { Refusal } from "../refusal.ts";
import type { Readable } from "../site/project.ts";
import { writable } from "./host.ts";
import { noteUse } from "./last-used.ts";
import { forkFor } from "./remotes/forks.ts";
import type { Exchange, Route } from "./route.ts";
import { placeForPush } from "../receive/front.ts";

/** Git sends credentials only when asked, so a visitor is asked alike for a private project and for none. */
async function projectFor(exchange: Exchange, service: Service): Promise<Readable> {
  const { caller, host } = exchange;
  if (service === "receive-pack" && host.site) requireUser(caller);
  const project = await exchange.project().catch((error: unknown) => {
    if (host.site) requireUser(caller);
    throw error;
  });
  noteUse(project.name, caller, exchange.request.ip);
  return service === "receive-pack" ? writable(project) : project;
}

function protocolOf({ request }: Exchange): string | undefined {
  return [request.headers["git-protocol"]].flat()[0];
}

/** Streams git's output. Git stops by itself when a push's input ends early; a fetch is stopped here. */
function answer(
  { reply }: Exchange,
  child: ReturnType<typeof startService>,
  { type, preamble }: { type: string; preamble?: string },
): Stream {
  const output = new PassThrough();
  if (preamble) output.write(preamble);
  child.stdout.pipe(output);
  child.stderr.resume();
  child.on("error", (error) => output.destroy(error));
  reply.raw.on("close", () => {
    child.stdin.destroy();
    if (type.startsWith("receive-pack")) child.stdout.unpipe().resume();
    else child.stdout.destroy();
  });
  void reply.type(`application/x-git-${type}`).header("cache-control", "no-cache");
  return output;
}

async function advertise(exchange: Exchange): Promise<Stream> {
  const service = exchange.choice("service", ["git-upload-pack", "git-receive-pack"])?.slice(4) as Service | undefined;
  if (!service)
    throw new Refusal("invalid-request", "only git's smart HTTP protocol is served", "use git 1.6.6 or later");
  const protocol = protocolOf(exchange);
  const fork = await forkFor(exchange, service);
  const project = fork ? undefined : await projectFor(exchange, service);
  const place = project && service === "receive-pack" ? await placeForPush(writable(project), { refresh: true }) : {};
  const child = startService((fork ?? project!).repo, service, { mode: "advertise", protocol, ...place });
  child.stdin.end();
  const preamble =
    service === "upload-pack" && protocol?.includes("version=2")
      ? undefined
      : pktLine(`# service=git-${service}\n`) + FLUSH;
  return answer(exchange, child, { type: `${service}-advertisement`, preamble });
}

function serviceRoute(service: Service): Route {
  const handle = async (exchange: Exchange): Promise<Stream> => {
    const fork = await forkFor(exchange, service);
    const project = fork ? undefined : await projectFor(exchange, service);
    const { body, headers } = exchange.request;
    if (!(body instanceof Stream))
      throw new Refusal("invalid-request", `the content type must be application/x-git-${service}-request`);
    const options = { mode: "request", protocol: protocolOf(exchange) } as const;
    const child =
      project && service === "receive-pack"
        ? startReceivePack(writable(project), exchange.caller, {
            ...options,
            ...(await placeForPush(writable(project))),
          })
        : startService((fork ?? project!).repo, service, { ...options, env: fork?.env });
    if (fork) child.on("exit", fork.served);
    const input = /gzip/.test(headers["content-encoding"] ?? "")
      ? pipeline(body, createGunzip(), () => undefined)
      : body;
    input.on("error", () => child.stdin.destroy()).pipe(child.stdin);
    // If git stops reading, as it does past the size limit, the client must still be able to finish and hear why.
    child.stdin.on("close", () => input.resume());
    return answer(exchange, child, { type: `${service}-result` });
  };
  return { method: "POST", url: `/git/:project/git-${service}`, right: "none", handle };
}

export const GIT_ROUTES: Route[] = [
  { method: "GET", url: "/git/:project/info/refs", right: "none", handle: advertise },
  serviceRoute("upload-pack"),
  serviceRoute("receive-pack"),
];
