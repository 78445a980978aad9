import { timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { type Caller, requireRight, requireUser } from "../../access/caller.ts";
import { PASSKEY_METHOD, type Session, usedMethod } from "../../auth/sessions.ts";
import { Refusal } from "../../refusal.ts";
import { hashSecret, newSecret } from "../../site/secrets.ts";
import { cookieOf, SESSION_COOKIE } from "./cookies.ts";
import { type Host, writable } from "../hosts/host.ts";
import type { Exchange, Route } from "./route.ts";
import { accountFor } from "../../auth/outside.ts";
import type { Site } from "../../site/site.ts";

function tokenOf(headers: IncomingHttpHeaders): string | undefined {
  const [, scheme, value = ""] = /^(\w+) +(\S+)/.exec(headers.authorization ?? "") ?? [];
  if (scheme?.toLowerCase() !== "basic") return scheme && value;
  const [user, ...password] = Buffer.from(value, "base64").toString().split(":");
  return password.join(":") || user || undefined;
}

type Connection = Pick<IncomingMessage, "socket" | "url">;

/** Someone whom a sign-in source recognises by the request itself. Their browser still has to prove its forms. */
async function vouchedFor(
  site: Site,
  headers: IncomingHttpHeaders,
  { socket, url }: Connection,
): Promise<{ caller: Caller; session?: Session } | undefined> {
  for (const [method, source] of site.extensions.sources) {
    const identity = await source.request?.({ headers, address: socket.remoteAddress ?? "" });
    const caller = identity && (await site.user(await accountFor(site, method, identity)));
    if (!caller) continue;
    const { user } = caller.actor;
    const csrf = hashSecret(`${site.secrets.privateKey("forms", () => newSecret("forms"))} ${user}`);
    return { caller, session: url?.startsWith("/git/") ? undefined : { id: csrf, user, csrf, method, created: 0 } };
  }
  return undefined;
}

/** Who is calling: the owner of the token if there is one, or else of the session. A session that ended is a visitor. */
export async function identify(
  host: Host,
  headers: IncomingHttpHeaders,
  connection?: Connection,
): Promise<{ caller: Caller; session?: Session }> {
  if (host.vouch) return host.vouch(headers);
  const token = tokenOf(headers);
  const vouched =
    host.site && connection && !token?.startsWith("gareth_") && (await vouchedFor(host.site, headers, connection));
  if (vouched) return vouched;
  const secret = token === undefined ? cookieOf(headers, SESSION_COOKIE) : undefined;
  const session = secret === undefined ? undefined : host.signIn?.sessions.find(secret);
  const isEnough = session && (!host.site?.settings.secondFactor || usedMethod(session, PASSKEY_METHOD));
  const user = isEnough && (await host.site?.user(session.user));
  return user ? { caller: user, session } : { caller: await host.authenticate(token) };
}

/** Whether a browser says that a page of another site made the request. */
export function isCrossSite(host: Host, headers: IncomingHttpHeaders): boolean {
  const site = headers["sec-fetch-site"];
  if (site) return site !== "same-origin" && site !== "none";
  const { origin } = headers;
  if (origin === undefined || origin === host.site?.settings.url?.replace(/\/$/, "")) return false;
  return origin.replace(/^https?:\/\//, "") !== headers.host;
}

/** A browser sends its cookie whichever page asks, so a change must also bring what only this site's pages know. */
export function requireOwnPage(exchange: Exchange, { crossSite }: Pick<Route, "crossSite">): void {
  const { request, session, host } = exchange;
  if (request.method === "GET" || request.method === "HEAD" || crossSite) return;
  if (!session && (tokenOf(request.headers) || request.url.startsWith("/git/"))) return;
  const digest = (text: string): Buffer => Buffer.from(hashSecret(text));
  const sent = String(request.headers["x-csrf-token"] ?? exchange.form.get("csrf"));
  if (!isCrossSite(host, request.headers) && (!session || timingSafeEqual(digest(sent), digest(session.csrf)))) return;
  throw new Refusal(
    "forbidden",
    "the form is from another site or an earlier sign-in",
    "reload the page and try again",
  );
}

/** Refuses a request that the route's handler must not see. */
export async function admit(exchange: Exchange, route: Route): Promise<void> {
  const { right } = route;
  requireOwnPage(exchange, route);
  if (right === "none") return;
  const project = exchange.param("project") ? await exchange.project() : undefined;
  if (right === "view") return;
  if (project) writable(project);
  requireUser(exchange.caller);
  if (right !== "signed-in") requireRight(exchange.caller, right, project?.name ?? "site");
}
