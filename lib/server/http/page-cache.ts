import type { FastifyReply } from "fastify";
import { Lru } from "../../lru.ts";
import type { ReadableProject } from "../../site/project.ts";
import { SITE_REF } from "../../site/settings.ts";
import { lastEntry, newHeadOf } from "../../store/journal.ts";
import { JOURNAL_REF } from "../../store/layout.ts";
import { syntaxGeneration } from "../../views/syntax.ts";
import { cookieOf } from "./cookies.ts";
import type { Exchange } from "./route.ts";
import type { Body } from "./body.ts";
import { preferencesFile } from "../projects/project-page.tsx";
import { NOTICE_COOKIE, unreadOf } from "./render.tsx";

export interface Rendered {
  body: Body;
  /** What it had to go without. */
  lacks?: "colours" | "index";
  /** It shows other projects, which can change at any time. */
  readsElsewhere?: boolean;
}

const pages = new Lru<Rendered & { generation: number }>(12 * 1024 * 1024);

/** Sends a page that depends only on its address, the project's record, the site's rules, the viewer's files and inbox, and `alsoOn`. */
export async function cachedPage(
  exchange: Exchange,
  { repo }: ReadableProject,
  render: () => Promise<Rendered>,
  alsoOn?: unknown,
): Promise<FastifyReply> {
  const { host, request, session, origin } = exchange;
  // What plugins say can change at any time.
  const { slots, gates } = host.site?.extensions ?? {};
  const plugged = slots?.project.length || slots?.review.length || gates?.size;
  if (plugged || cookieOf(request.headers, NOTICE_COOKIE)) return (await render()).body.send(exchange);
  const state = [repo.gitDir, repo.refs.read(JOURNAL_REF), host.site?.siteProject.repo.refs.read(SITE_REF)];
  const who = [host.site?.accounts.version(), unreadOf(exchange), ...(exchange.caller.subjects ?? [])];
  const key = JSON.stringify([
    origin,
    request.url,
    ...state,
    preferencesFile(exchange).version,
    session?.id,
    ...who,
    alsoOn,
  ]);
  const generation = syntaxGeneration();
  const known = pages.get(key);
  if (known && (!known.lacks || known.generation === generation)) return known.body.send(exchange);
  // The journal moves before the refs that it names, in a transaction and in a fetch.
  const last = await lastEntry(repo);
  const head = last && newHeadOf(last);
  const settled =
    last?.refs.slice(0, 100).every((change) => repo.refs.read(change.ref) === change.new) &&
    (!head || repo.refs.target("HEAD") === head);
  const rendered = await render();
  if (settled && rendered.lacks !== "index" && !rendered.readsElsewhere)
    pages.set(key, { ...rendered, generation }, 1.2 * rendered.body.content.length + key.length);
  return rendered.body.send(exchange);
}
