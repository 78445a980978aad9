import { micromark } from "micromark";
import { gfm, gfmHtml } from "micromark-extension-gfm";
import { RE2JS } from "re2js";
import type { Links } from "../../schemas/index.ts";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";
import { commitPath, reviewPath, userPath } from "../text/paths.ts";
import { TextWorker } from "./workers.ts";

/** Turns people's text into HTML in which it stays text. */
export interface Prose {
  /** `resolve` gives the address of a relative link. With it the text is a file, whose line ends are only spaces. */
  markdown(text: string, resolve?: (target: string, image: boolean) => string): string;
  /** Plain text, with addresses, references and the project's patterns as links. */
  linked(text: string): string;
  /** The start of a Markdown text as plain text, for a list. */
  gist(text: string): string;
}

const OPTIONS = { extensions: [gfm()], htmlExtensions: [gfmHtml()] };
const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };
const QUICK_CHARACTERS = 16_000;
const QUICK_MARKS = 1000;
const SHORT_CHARACTERS = 200;
const ADDRESS = { match: 'https?://[^\\s<>"]*[^\\s<>".,;:!?)\\]\']', url: "" };

const escape = (text: string): string => text.replace(/[&<>"]/g, (char) => ENTITIES[char]!);
const unescape = (html: string): string =>
  html.replace(/&(amp|lt|gt|quot);/g, (entity) => Object.keys(ENTITIES).find((char) => ENTITIES[char] === entity)!);

const rendered = new Lru<string>(8 * 1024 * 1024);
const worker = new TextWorker<string, string>("prose-worker.js");
const compiled = new Lru<Prose>(500);

/** The frames of a stack trace are numbered alike. */
const REVIEW = /#([1-9]\d{0,8})(?! +0x| {2})/.source;
const USER = /@(\w(?:[\w.+-]{0,98}\w)?)/.source;
/** It has a digit and a letter, which keeps plain numbers and words apart. */
const COMMIT = /(?<!BuildId: )(?=[a-f]{0,39}\d)(?=\d{0,39}[a-f])[0-9a-f]{7,40}/.source;
const REFERENCE = new RegExp(
  String.raw`(?<![\p{L}\w&#@/.+=-])(?:${REVIEW}|${USER}|${COMMIT})(?![\p{L}\w@/-]|\.\w)`,
  "gu",
);

interface Link {
  start: number;
  end: number;
  href: string;
}

/** `#12`, `@name` and commit ids. */
function referencesIn(text: string, project: string): Link[] {
  return [...text.matchAll(REFERENCE)]
    .slice(0, 1000)
    .map(({ 0: whole, 1: review, 2: user, index }) => ({
      start: index,
      end: index + whole.length,
      href: review
        ? reviewPath(project, Number(review))
        : user
          ? userPath(user.toLowerCase())
          : commitPath(project, whole),
    }));
}

/** Where a pattern of the project's and a reference start at one place, the pattern wins. */
function linker(patterns: NonNullable<Links["patterns"]>, project?: string): (text: string) => string {
  const rules = [ADDRESS, ...patterns].map(({ match, url }) => ({ expression: RE2JS.compile(match), url }));
  return (text) => {
    const links: Link[] = [];
    for (const { expression, url } of rules) {
      if (!url && !text.includes("://")) continue;
      const matcher = expression.matcher(text);
      const group = (_: string, number: string): string =>
        Number(number) > matcher.groupCount()
          ? ""
          : encodeURIComponent(Buffer.from(matcher.group(Number(number)) ?? "").toString()).replaceAll("%2F", "/");
      for (let found = 0; found < 1000 && matcher.find(); found++)
        links.push({
          start: matcher.start(),
          end: matcher.end(),
          href: url ? url.replace(/\$(\d)/g, group) : matcher.group()!,
        });
    }
    if (project) links.push(...referencesIn(text, project));
    let html = "";
    let at = 0;
    for (const { start, end, href } of links.sort((a, b) => a.start - b.start)) {
      if (start < at || start === end) continue;
      html += `${escape(text.slice(at, start))}<a href="${escape(href)}" rel="nofollow">${escape(text.slice(start, end))}</a>`;
      at = end;
    }
    return html + escape(text.slice(at));
  };
}

/** Goes over micromark's output, in which every `<` starts one of its own tags. */
function finish(html: string, linked: Prose["linked"], resolve?: Parameters<Prose["markdown"]>[1]): string {
  let inside = 0;
  const isRelative = (target: string): boolean => !/^([a-z][a-z0-9+.-]*:|\/\/|#|$)/i.test(target);
  return html.replace(/<br \/>\n|<[^>]*>|[^<]+/g, (piece) => {
    if (piece[0] !== "<") return inside > 0 ? piece : linked(unescape(piece));
    if (/^<(a|code)[ >]/.test(piece)) inside++;
    if (/^<\/(a|code)>/.test(piece)) inside--;
    if (piece.startsWith("<br")) return "<br>";
    if (piece.startsWith("<input")) return piece.includes("checked") ? "☑" : "☐";
    const [, tag, target = "", alt] = /^<(a href|img src)="([^"]*)"(?: alt="([^"]*)")?/.exec(piece) ?? [];
    if (!tag || target.startsWith("#")) return piece;
    const local = resolve && isRelative(target) ? escape(resolve(unescape(target), tag !== "a href")) : undefined;
    if (tag === "a href") return target ? `<a href="${local ?? target}" rel="nofollow">` : "<a>";
    if (local) return `<img src="${local}" alt="${alt}">`;
    // An image from elsewhere would tell its host who reads the page.
    return inside > 0 || !target ? alt || "image" : `<a href="${target}" rel="nofollow">${alt || "image"}</a>`;
  });
}

/** Parsing takes time in the square of the number of marks and lines. */
function isTooIntricate(text: string, most: number): boolean {
  return (text.match(/[*_[\]`~|<>\n]/g)?.length ?? 0) > most || /^(?:[ \t]*(?:>|[-+*] |\d+[.)] )){50}/m.test(text);
}

export const asPlain = (text: string): string => `<pre>${escape(text)}</pre>`;

/** A table's short rows are padded, and each reference repeats its link, so a short text can make a huge page. */
export function parseMarkdown(text: string): string {
  const html = micromark(text, OPTIONS);
  return html.length > LIMITS.markdownGrowth * Math.max(text.length, SHORT_CHARACTERS) ? asPlain(text) : html;
}

const GIST_CHARACTERS = 600;
const gists = new Lru<string>(2 * 1024 * 1024);

/** The start of a Markdown text as a reader sees it, without what it quotes. */
export function gistOf(text: string): string {
  const start = text.slice(0, GIST_CHARACTERS);
  if (!/[*_`~>#[\\&|]/.test(start) || isTooIntricate(start, GIST_CHARACTERS / 4)) return start;
  const known = gists.get(start);
  if (known !== undefined) return known;
  const wordsOf = (html: string): string => unescape(html.replace(/<[^>]*>/g, "")).trim();
  const html = parseMarkdown(start);
  const gist = wordsOf(html.replace(/<blockquote>[^]*?<\/blockquote>/g, "")) || wordsOf(html) || start;
  return gists.set(start, gist, 2 * start.length + 100);
}

const keep = (text: string, html: string): string => rendered.set(text, html, text.length + html.length + 100);

/** Whether parsing it could take long enough for other requests to notice. */
export const isHeavy = (text: string): boolean =>
  (text.length > QUICK_CHARACTERS || isTooIntricate(text, QUICK_MARKS)) &&
  !isTooIntricate(text, LIMITS.markdownMarks) &&
  rendered.get(text) === undefined;

/** Like `prose.markdown`, but a heavy text is parsed in another thread, and stays plain if that takes too long. */
export async function markdownAside(prose: Prose, ...[text, resolve]: Parameters<Prose["markdown"]>): Promise<string> {
  if (!isHeavy(text)) return prose.markdown(text, resolve);
  return finish(keep(text, (await worker.run(text, LIMITS.markdownSeconds)) ?? asPlain(text)), prose.linked, resolve);
}

export function proseOf({ patterns = [] }: Links = {}, project?: string): Prose {
  const key = JSON.stringify([patterns, project]);
  const known = compiled.get(key);
  if (known) return known;
  const linked = linker(patterns, project);
  const markdown: Prose["markdown"] = (text, resolve) => {
    if (isTooIntricate(text, LIMITS.markdownMarks)) return asPlain(text);
    const html = rendered.get(text) ?? keep(text, parseMarkdown(text));
    return finish(html, linked, resolve);
  };
  return compiled.set(key, { markdown, linked, gist: gistOf });
}
