import type { FastifyReply } from "fastify";
import type { ComponentChildren } from "preact";
import { Layout } from "../../../web/layout.tsx";
import { type Viewer, ViewerContext } from "../../../web/viewer.ts";
import { unreadCount } from "../../notify/inbox.ts";
import { cookieOf, setCookie } from "./cookies.ts";
import type { Exchange } from "./route.ts";
import { assets } from "./assets.ts";
import { Body } from "./body.ts";
import { renderInSlices } from "./render-in-slices.tsx";
import { markCostlyLinks } from "./crawlers.ts";

export const NOTICE_COOKIE = "gareth_notice";

markCostlyLinks();

const counted = new WeakMap<Exchange, number>();

/** Counted once for a request, so that a cached page and its key agree. */
export function unreadOf(exchange: Exchange): number {
  const { host, caller } = exchange;
  if (!counted.has(exchange))
    counted.set(exchange, host.site && caller.actor ? unreadCount(host.site, exchange.user) : 0);
  return counted.get(exchange)!;
}

function viewerOf(exchange: Exchange): Viewer {
  const { host, caller, session, request } = exchange;
  return {
    site: host.title,
    mirror: !host.site && !host.screen,
    actor: caller.actor,
    may: { submit: caller.may("submit", "site"), administer: caller.may("administer", "site") },
    unread: unreadOf(exchange),
    csrf: session?.csrf ?? "",
    path: request.method === "GET" ? exchange.pathWith({ part: "" }) : localPath(exchange.field("back")),
    assets: assets().version,
  };
}

/** What the last form did, which is shown once. */
function takeNotice(exchange: Exchange): string | undefined {
  const notice = cookieOf(exchange.request.headers, NOTICE_COOKIE);
  if (notice) setCookie(exchange, NOTICE_COOKIE, "", 0);
  return notice && Buffer.from(notice, "base64url").toString();
}

/** Part of a page, for the script to put in place. */
export async function renderPart(exchange: Exchange, content: ComponentChildren, prefix = ""): Promise<Body> {
  const viewed = <ViewerContext.Provider value={viewerOf(exchange)}>{content}</ViewerContext.Provider>;
  return new Body(await renderInSlices(viewed, prefix));
}

export function renderPage(exchange: Exchange, title: string, content: ComponentChildren): Promise<Body> {
  const layout = <Layout title={title} notice={takeNotice(exchange)} children={content} />;
  return renderPart(exchange, layout, "<!doctype html>");
}

/** Answers with a whole page. */
export async function page(exchange: Exchange, title: string, content: ComponentChildren): Promise<FastifyReply> {
  return (await renderPage(exchange, title, content)).send(exchange);
}

/**
 * For a form that ends in an application. Chromium holds every redirect after a form to the page's `form-action`, and
 * where the application sends the browser next cannot be known.
 */
export function letFormsLeave({ reply }: Exchange): void {
  const policy = String(reply.getHeader("content-security-policy"));
  void reply.header("content-security-policy", policy.replace(" form-action 'self';", ""));
}

/** A path on this site, whatever was asked for. */
export function localPath(wanted: string | undefined, fallback = "/"): string {
  return wanted && /^\/(?![/\\])[!-~]*$/.test(wanted) ? wanted : fallback;
}

/** Ends a form's request: the browser goes to `to`, by default the page that held the form, and shows the notice. */
export function done(exchange: Exchange, notice?: string, to = localPath(exchange.field("back"))): FastifyReply {
  if (notice) setCookie(exchange, NOTICE_COOKIE, Buffer.from(notice).subarray(0, 2000).toString("base64url"), 60);
  return exchange.reply.redirect(to, 303);
}
