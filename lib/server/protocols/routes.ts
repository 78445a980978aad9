import type { Caller } from "../../access/caller.ts";
import { Refusal } from "../../refusal.ts";
import type { Protocol } from "../../site/protocols.ts";
import type { Host } from "../hosts/host.ts";
import { identify, isCrossSite } from "../http/admission.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { callerView } from "./caller-view.ts";

/** Where the router takes the addresses that a plugin has claimed. */
const FOLDERS = { programs: "/plugin-api", people: "/plugin-page" };

function protocolFor({ site }: Host, url: string): Protocol | undefined {
  const path = url.split("?", 1)[0]!;
  return site?.extensions.protocols.find(({ paths }) => paths.test(path));
}

/** The router's address for one that a plugin answers. */
export function claimedUrl(host: Host, url: string): string | undefined {
  const protocol = protocolFor(host, url);
  return protocol && FOLDERS[protocol.audience] + url;
}

async function dispatch({ host, caller, request, reply, origin }: Exchange): Promise<unknown> {
  const { method, headers, originalUrl, body, ip: address } = request;
  const protocol = protocolFor(host, originalUrl);
  if (!protocol) throw new Refusal("not-found", "there is nothing at this address");
  // A browser that was once asked for a token sends it again, whichever page asks.
  if (!["GET", "HEAD"].includes(method) && isCrossSite(host, headers))
    throw new Refusal("forbidden", "the request is from a page of another site");
  const callerNow = async (): Promise<Caller> => (await identify(host, headers, request)).caller;
  const answer = await protocol.answer({
    view: callerView({ host, caller, callerNow, origin, address }),
    method: method === "HEAD" ? "GET" : method,
    url: new URL(origin + originalUrl),
    contentType: headers["content-type"],
    body: Buffer.isBuffer(body) ? body : Buffer.alloc(0),
  });
  void reply.header("cache-control", "no-store");
  if ("redirect" in answer) return reply.redirect(answer.redirect, 302);
  return reply
    .code(answer.status ?? 200)
    .type(`${answer.type}; charset=utf-8`)
    .send(answer.text);
}

/** A plugin reaches the site only through the caller's view, which checks each right. */
export const PROTOCOL_ROUTES: Route[] = [
  ...(["GET", "POST", "PUT", "DELETE"] as const).map((method) =>
    route(method, `${FOLDERS.programs}/*`, "none", dispatch),
  ),
  route("GET", `${FOLDERS.people}/*`, "none", dispatch),
];
