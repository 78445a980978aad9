// The ways in which people write a dependency.
import { Refusal } from "../refusal.ts";

/** With no project, a review of the same one. */
export interface NamedReview {
  project?: string;
  number: number;
}

/** A review's page with whatever follows it, in Gareth's form or in Gerrit's. */
const PAGE = /^\/(?:p\/(.+?)\/-\/reviews|c\/(.+?)\/\+)\/([1-9]\d{0,8})(?:\/.*)?$/;

function reviewAt(text: string, siteUrl: string): NamedReview | undefined {
  if (!URL.canParse(text) || !URL.canParse(siteUrl)) return undefined;
  const { host, pathname } = new URL(text);
  const [, own, gerrits, number] = PAGE.exec(pathname) ?? [];
  if (!number || host !== new URL(siteUrl).host) return undefined;
  return { project: (own ?? gerrits)!.replace(/%2f/gi, "/").replace(/%2b/gi, "+"), number: Number(number) };
}

export function parseDependency(named: number | string, siteUrl: string): NamedReview {
  if (typeof named === "number") return { number: named };
  const [, project, number] = /^(?:([^#:\s]+)#|#?)([1-9]\d{0,8})$/.exec(named.trim()) ?? [];
  const review = number ? { project, number: Number(number) } : reviewAt(named.trim(), siteUrl);
  if (review) return review;
  const hint =
    "write its number, such as 12, or with its project, such as tools/lib#12, or give the address of its page";
  throw new Refusal("invalid-proposal", `"${named}" names no review of this site`, hint);
}

/** What a message's `Depends-On` lines name. As in Zuul, such a line counts in any paragraph. */
export function footersIn(message: string): string[] {
  return [...message.matchAll(/^Depends-On:[ \t]*<?([^\s>]{1,2000})/gim)].map((match) => match[1]!);
}

export const isReviewOfSite = (text: string, siteUrl: string): boolean => reviewAt(text, siteUrl) !== undefined;

/** For a proposal: a number stays one, as programs that read it back expect. */
export const typedDependency = (text: string): number | string =>
  /^#?\d{1,9}$/.test(text) ? Number(text.replace("#", "")) : text;

/** Gerrit's addresses of a change, today's and older ones. A site may be served below a path, such as /r. */
const CHANGE_PAGES = [
  /\/c\/(.+?)\/\+\/([1-9]\d{0,8})(?:\/|$)/,
  /^(?:\/[^/]+)?\/(?:#\/)?c\/()([1-9]\d{0,8})(?:\/|$)/,
  /^(?:\/r|\/gerrit)?\/()([1-9]\d{0,8})\/?$/,
];

export function changeAt(text: string): (NamedReview & { host: string }) | undefined {
  const url = URL.parse(text);
  const path = url ? (url.pathname + url.hash).replace(/%2f/gi, "/").replace(/%2b/gi, "+") : "";
  const [, project, number] = CHANGE_PAGES.map((page) => page.exec(path)).find(Boolean) ?? [];
  return number ? { host: url!.hostname, project: project || undefined, number: Number(number) } : undefined;
}
