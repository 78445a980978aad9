import { PassThrough, pipeline, Readable as Stream, type Transform } from "node:stream";
import { createGunzip } from "node:zlib";
import type { FastifyReply } from "fastify";
import { requireUser } from "../../access/caller.ts";
import { LFS_ADVICE } from "../../git/lfs.ts";
import { FLUSH, pktLine } from "../../git/pkt-line.ts";
import { logFailure, type Service, serviceOutput, startService } from "../../git/services.ts";
import { ChangeRefs } from "../../receive/change-refs.ts";
import { havesOf, withHaves } from "../../receive/haves.ts";
import { startReceivePack } from "../../receive/relay.ts";
import { hasCode, Refusal } from "../../refusal.ts";
import { Project, type ReadableProject } from "../../site/project.ts";
import { writable } from "../hosts/host.ts";
import { noteUse } from "./last-used.ts";
import { atOneEntry, listsRecord, listsSet, peek } from "./ref-listing.ts";
import { forkFor } from "../remotes/forks.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { placeForPush } from "../../receive/front.ts";

/**
 * The address of a project's page, `/p/<name>`, can be cloned too, and so can Gerrit's `/a/<name>` where a plugin says
 * so. A project whose own name starts that way comes first.
 */
async function projectAt(exchange: Exchange): Promise<ReadableProject> {
  try {
    return await exchange.project();
  } catch (error) {
    const [, prefix, name] = /^([pa])\/(.+)/.exec(exchange.param("project")) ?? [];
    const isPage = !/\.git\/+(info\/refs\?|git-\w+-pack$)/.test(exchange.request.originalUrl);
    const isAlias = prefix === "p" ? isPage : exchange.host.site?.extensions.conventions.gitUnderA;
    if (!name || !isAlias || !hasCode(error, "not-found")) throw error;
    return exchange.host.project(name, exchange.caller);
  }
}

/** Git sends credentials only when asked, so a visitor is asked alike for a private project and for none. */
async function projectFor(exchange: Exchange, service: Service): Promise<ReadableProject> {
  const { caller, host } = exchange;
  if (service === "receive-pack" && host.site) requireUser(caller);
  const project = await projectAt(exchange).catch((error: unknown) => {
    if (host.site) requireUser(caller);
    throw error;
  });
  noteUse(project.name, caller, exchange.request.ip);
  return service === "receive-pack" ? writable(project) : project;
}

function protocolOf({ request }: Exchange): string | undefined {
  return [request.headers["git-protocol"]].flat()[0];
}

function changeRefsOf(
  exchange: Exchange,
  project: ReadableProject | undefined,
  service: Service,
): ChangeRefs | undefined {
  const isOn = service === "upload-pack" && project?.site?.extensions.conventions.changeRefs;
  return isOn ? new ChangeRefs(protocolOf(exchange)) : undefined;
}

function setType({ reply }: Exchange, type: string): void {
  void reply.type(`application/x-git-${type}`).header("cache-control", "no-cache");
}

/** Streams git's output. Git stops by itself when a push's input ends early; a fetch is stopped here. */
function answer(
  exchange: Exchange,
  child: ReturnType<typeof startService>,
  service: Service,
  output: Transform = new PassThrough(),
): Stream {
  child.stdout.pipe(output);
  logFailure(child, `git ${service}`);
  child.on("error", (error) => output.destroy(error));
  exchange.reply.raw.on("close", () => {
    child.stdin.destroy();
    if (service === "receive-pack") child.stdout.unpipe().resume();
    else child.stdout.destroy();
  });
  setType(exchange, `${service}-result`);
  return output;
}

/** Sent only once git has succeeded, so that its failure is an error for the client and a line in the log. */
async function advertise(exchange: Exchange): Promise<Buffer> {
  const service = exchange.choice("service", ["git-upload-pack", "git-receive-pack"])?.slice(4) as Service | undefined;
  if (!service)
    throw new Refusal("invalid-request", "only git's smart HTTP protocol is served", "use git 1.6.6 or later");
  const protocol = protocolOf(exchange);
  const fork = await forkFor(exchange, service);
  const project = fork ? undefined : await projectFor(exchange, service);
  const place = project && service === "receive-pack" ? await placeForPush(writable(project), { refresh: true }) : {};
  const run = (): Promise<Buffer> =>
    serviceOutput((fork ?? project!).repo, service, { mode: "advertise", protocol, ...place });
  const listsRefs = service === "receive-pack" || !protocol?.includes("version=2");
  const isRecord = listsRefs && service === "upload-pack" && project instanceof Project;
  const [listing, haves] = await Promise.all([
    isRecord ? atOneEntry(project, run) : run(),
    project && service === "receive-pack" ? havesOf(project.repo) : "",
  ]);
  const output =
    (haves && withHaves(listing, haves)) || (changeRefsOf(exchange, project, service)?.answers.add(listing) ?? listing);
  setType(exchange, `${service}-advertisement`);
  return listsRefs ? Buffer.concat([Buffer.from(pktLine(`# service=git-${service}\n`) + FLUSH), output]) : output;
}

function serviceRoute(service: Service): Route {
  const handle = async (exchange: Exchange): Promise<Stream | Buffer> => {
    const fork = await forkFor(exchange, service);
    const project = fork ? undefined : await projectFor(exchange, service);
    const { headers } = exchange.request;
    if (!(exchange.request.body instanceof Stream))
      throw new Refusal("invalid-request", `the content type must be application/x-git-${service}-request`);
    const options = { mode: "request", protocol: protocolOf(exchange) } as const;
    const { body, text } = await peek(exchange.request.body, Number(headers["content-length"]));
    // Before protocol 2, refs are listed only in the advertisement.
    const changeRefs = options.protocol?.includes("version=2") ? changeRefsOf(exchange, project, service) : undefined;
    if (service === "upload-pack" && project instanceof Project && text && (listsRecord(text) || listsSet(text))) {
      const asked = Buffer.from(text, "latin1");
      const input = changeRefs?.requests.add(asked) ?? asked;
      const list = (): Promise<Buffer> => serviceOutput(project.repo, service, options, input);
      const listing = await (listsSet(text) ? project.store.exclusively(list) : atOneEntry(project, list));
      setType(exchange, `${service}-result`);
      return changeRefs?.answers.add(listing) ?? listing;
    }
    const child =
      project && service === "receive-pack"
        ? startReceivePack(writable(project), exchange.caller, {
            ...options,
            ...(await placeForPush(writable(project))),
          })
        : startService((fork ?? project!).repo, service, { ...options, env: fork?.env });
    if (fork) child.on("exit", fork.served);
    const plain = /gzip/.test(headers["content-encoding"] ?? "")
      ? pipeline(body, createGunzip(), () => undefined)
      : body;
    const input = changeRefs ? pipeline(plain, changeRefs.requests.stream(), () => undefined) : plain;
    input.on("error", () => child.stdin.destroy()).pipe(child.stdin);
    // If git stops reading, as it does past the size limit, the client must still be able to finish and hear why.
    child.stdin.on("close", () => input.resume());
    return answer(exchange, child, service, changeRefs?.answers.stream());
  };
  return route("POST", `/git/:project/git-${service}`, "none", handle);
}

/** In the form that git-lfs shows to its user. The answer is the same for every name, so it tells of no project. */
export function refuseLfs(reply: FastifyReply): FastifyReply {
  const message = `${LFS_ADVICE.cause}; ${LFS_ADVICE.hint}`;
  return reply.code(501).type("application/vnd.git-lfs+json").send(JSON.stringify({ message }));
}

export const GIT_ROUTES: Route[] = [
  route("GET", "/git/:project/info/refs", "none", advertise),
  serviceRoute("upload-pack"),
  serviceRoute("receive-pack"),
];
