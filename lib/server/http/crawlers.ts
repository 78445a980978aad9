import { options, type VNode } from "preact";
import { type Route, route } from "./route.ts";

/**
 * The addresses that cost most to answer, of which there is no end. Each is the start of a path with its query, and `*`
 * stands for anything, as in robots.txt. That file, `nofollow` on links and the queue for visitors all follow this list.
 */
const COSTLY = [
  "/p/*/-/audit",
  "/p/*/-/blame/",
  "/p/*/-/commit/",
  "/p/*/-/compare",
  "/p/*/-/log",
  "/p/*/-/raw/*?",
  "/p/*/-/tree*?",
  "/p/*/-/reviews/*?",
  "/p/*/-/reviews/*/landing",
  "/search",
  "/api/1/search",
  "/api/1/projects/*/diff",
  "/api/1/projects/*/mbox",
  "/api/1/projects/*/preview",
];

const PATTERNS = COSTLY.map((pattern) => pattern.split("*"));

function matches(address: string, [start, ...pieces]: string[]): boolean {
  if (!address.startsWith(start!)) return false;
  let at = start!.length;
  for (const piece of pieces) {
    const found = address.indexOf(piece, at);
    if (found < 0) return false;
    at = found + piece.length;
  }
  return true;
}

export const isCostly = (address: string): boolean => PATTERNS.some((pattern) => matches(address, pattern));

/** Gives `nofollow` to every link that is rendered to a costly address, or to another view of the page that it is on. */
export function markCostlyLinks(): void {
  const earlier = options.vnode;
  options.vnode = (node) => {
    const { href, rel = "" } = (node as VNode<{ href?: string; rel?: string }>).props;
    if (node.type === "a" && href && (href.startsWith("?") || isCostly(href)) && !rel.includes("nofollow"))
      Object.assign(node.props, { rel: `${rel} nofollow`.trim() });
    earlier?.(node);
  };
}

const ROBOTS = ["User-agent: *", ...[...COSTLY, "/api/", "/sign-in"].map((path) => `Disallow: ${path}`), ""].join("\n");

export const ROBOTS_ROUTE: Route = route("GET", "/robots.txt", { right: "none", anonymous: true }, ({ reply }) =>
  reply.type("text/plain; charset=utf-8").header("cache-control", "max-age=3600").send(ROBOTS),
);
