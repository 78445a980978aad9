import { createHash } from "node:crypto";
import type { FastifyReply } from "fastify";
import type { SearchContext } from "../../index/search.ts";
import { CONTENT_TYPES, emptyFeed, feedPathOf, type Format, readFeed, type Subject } from "../../notify/feeds/feed.ts";
import { WebSubHub, HUB_PATH } from "../../notify/feeds/hub.ts";
import { renderFeed, xml } from "../../notify/feeds/render.ts";
import { messageOf, Refusal, REFUSALS } from "../../refusal.ts";
import { actorOf } from "../../site/accounts.ts";
import { userPath } from "../../text/paths.ts";
import { searchContextOf } from "../search/context.ts";
import { type Exchange, type Route, route } from "../http/route.ts";

/** As on a profile page, someone with an account is known before they have acted. */
async function groundFor(exchange: Exchange, { project, user }: Subject): Promise<SearchContext> {
  const { host, caller } = exchange;
  if (project)
    return { index: host.index, projects: [await exchange.project()], me: caller.actor, accounts: async () => [] };
  const [searchContext, account] = await Promise.all([
    searchContextOf(exchange),
    user && host.site?.accounts.find(user),
  ]);
  return account ? { ...searchContext, accounts: async () => [actorOf(account)] } : searchContext;
}

async function sendFeed(exchange: Exchange, format: Format): Promise<FastifyReply> {
  const { host, caller, origin, reply, request } = exchange;
  const [project, user] = ["project", "user"].map((name) => exchange.param(name) || undefined);
  const review = exchange.param("number") ? (await exchange.review()).review.number : undefined;
  const subject = { project, review, user, query: request.url.startsWith("/search/") ? exchange.text("q") : undefined };
  const feed = await readFeed(await groundFor(exchange, subject), subject, host.title);
  const isPublic = !caller.actor || (project && (await host.authenticate()).may("view", project));
  const hub = (host.site?.hasChannel("hub") ?? host.screen) && isPublic ? origin + HUB_PATH : undefined;
  const body = renderFeed(feed, format, { origin, hub });
  const etag = `"${createHash("sha1").update(body).digest("base64url")}"`;
  const links = [...(hub ? [`<${hub}>; rel="hub"`] : []), `<${origin}${feedPathOf(subject, format)}>; rel="self"`];
  void reply
    .headers({ etag, link: links.join(", "), "cache-control": "private, no-cache" })
    .type(CONTENT_TYPES[format]);
  return request.headers["if-none-match"]?.includes(etag) ? reply.code(304).send() : reply.send(body);
}

function discovery(
  { reply }: Exchange,
  document: { subject?: string; aliases?: string[]; links: Record<string, string>[] },
  asXml: boolean,
): FastifyReply {
  void reply.header("access-control-allow-origin", "*");
  if (!asXml) return reply.type("application/jrd+json").send(JSON.stringify(document));
  const { subject, aliases = [], links } = document;
  const lines = [
    '<?xml version="1.0" encoding="UTF-8"?>\n<XRD xmlns="http://docs.oasis-open.org/ns/xri/xrd-1.0">',
    ...(subject ? [`<Subject>${xml(subject)}</Subject>`] : []),
    ...aliases.map((alias) => `<Alias>${xml(alias)}</Alias>`),
    ...links.map(
      (link) =>
        `<Link${Object.entries(link)
          .map(([name, value]) => ` ${name}="${xml(value)}"`)
          .join("")}/>`,
    ),
    "</XRD>\n",
  ];
  return reply.type("application/xrd+xml; charset=utf-8").send(lines.join("\n"));
}

async function webFinger(exchange: Exchange, asXml: boolean): Promise<FastifyReply> {
  const { origin, request } = exchange;
  const resource = exchange.text("resource");
  const { host } = new URL(origin);
  if (!resource) throw new Refusal("invalid-request", "resource is missing", `ask for acct:NAME@${host}`);
  const [, name, domain] = /^(?:acct:)?([^/]+)@([^@/]+)$/.exec(resource) ?? [];
  const inPath = resource.startsWith(`${origin}/u/`) ? resource.slice(origin.length + 3) : undefined;
  const user = (domain?.toLowerCase() === host ? name : inPath)
    ?.toLowerCase()
    .replaceAll("%40", "@")
    .replaceAll("%2b", "+");
  if (!user) throw new Refusal("not-found", "that is no one on this site", `ask for acct:NAME@${host}`);
  await emptyFeed(await groundFor(exchange, { user }), { user }, "");
  const wanted = [(request.query as { rel?: string | string[] }).rel ?? []].flat();
  const links = [
    { rel: "http://webfinger.net/rel/profile-page", type: "text/html", href: origin + userPath(user) },
    {
      rel: "http://schemas.google.com/g/2010#updates-from",
      type: "application/atom+xml",
      href: origin + feedPathOf({ user }, "atom"),
    },
    { rel: "alternate", type: "application/activity+json", href: origin + feedPathOf({ user }, "json") },
  ].filter(({ rel }) => wanted.length === 0 || wanted.includes(rel));
  return discovery(
    exchange,
    { subject: `acct:${user.replaceAll("@", "%40")}@${host}`, aliases: [origin + userPath(user)], links },
    asXml,
  );
}

function hostMeta(exchange: Exchange, asXml: boolean): FastifyReply {
  const template = `${exchange.origin}/.well-known/webfinger${asXml ? ".xml" : ""}?resource={uri}`;
  return discovery(
    exchange,
    { links: [{ rel: "lrdd", type: asXml ? "application/xrd+xml" : "application/jrd+json", template }] },
    asXml,
  );
}

/** WebSub asks for errors in plain text. */
async function hubRequest({ site, host, form, reply }: Exchange): Promise<FastifyReply> {
  try {
    await new WebSubHub(site, host.index).request(form);
    return reply.code(202).type("text/plain").send("The hub will verify this with the callback.\n");
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return reply
      .code(REFUSALS[error.code])
      .type("text/plain; charset=utf-8")
      .send(`${messageOf(error)}\n`);
  }
}

const FOLDERS = ["", "/search", "/u/:user", "/p/:project/-", "/p/:project/-/reviews/:number"];

export const FEED_ROUTES: Route[] = [
  ...FOLDERS.flatMap((folder) =>
    (["atom", "json"] as const).map((format) =>
      route("GET", `${folder}/feed.${format}`, folder.includes(":project") ? "view" : "none", (exchange) =>
        sendFeed(exchange, format),
      ),
    ),
  ),
  route("GET", "/.well-known/webfinger", "none", (exchange) => webFinger(exchange, false)),
  route("GET", "/.well-known/webfinger.xml", "none", (exchange) => webFinger(exchange, true)),
  route("GET", "/.well-known/host-meta", "none", (exchange) =>
    hostMeta(exchange, exchange.request.headers.accept !== "application/json"),
  ),
  route("GET", "/.well-known/host-meta.json", "none", (exchange) => hostMeta(exchange, false)),
  route("POST", HUB_PATH, { right: "none", crossSite: true, anonymous: true }, hubRequest),
];
