// Where the addresses of Gerrit's pages lead.
import { queryOf, searchPath } from "../../text/paths.ts";
import { filterText } from "../../text/query.ts";
import { type Call, orAbsent, unescaped } from "./call.ts";
import type { Change } from "./change.ts";
import { CHANGE_ID, NUMBER, withNumber } from "./find.ts";
import { runQuery } from "./query.ts";

const MOST_LISTED = 40;

/** What Gareth's own search of reviews does not take. */
const ONLY_GERRITS = [
  /\b(age|attention|change|commentby|conflicts|label|limit|message|projects|ref):/,
  /\bis:(?!open|closed|merged|abandoned)/,
  /\bstatus:(new|pending)/,
  /\bhas:unresolved/,
];

/** `rest` follows the number: a patch set or two, and perhaps a file. */
function pageOf({ project, review }: Change, rest = ""): string {
  const named = (/^\/(?:(\d+)\.\.)?(\d+)(?:\/|$)/.exec(rest) ?? []).slice(1, 3);
  const [from, to] = [0, 1].map((at) => review.revisions.find(({ number }) => String(number) === named[at])?.number);
  return new URL(project.reviewUrl(review.number)).pathname + queryOf({ from: to && from, to });
}

/** Gareth's search has no key for a Change-Id, so several changes are listed by their commits. */
function pageOfAll(call: Call, changes: Change[], what: string, rest?: string): string {
  if (changes.length === 1) return pageOf(changes[0]!, rest);
  if (changes.length > 1)
    return searchPath(`commit:${changes.map(({ review }) => review.revisions.at(-1)!.head.slice(0, 16)).join()}`);
  // A visitor is asked to sign in alike for a change that is private and for one that does not exist.
  if (!call.view.actor) throw call.gareth.refusal("unauthenticated", `sign in to look for ${what}`);
  throw call.gareth.refusal("not-found", `there is no ${what}`);
}

export async function destination(call: Call, { pathname }: URL): Promise<string> {
  const [, project, number, rest] = /^\/(?:c\/(?:(.+?)\/(?:\+|%2B)\/)?)?([1-9]\d{0,8})(\/.*)?$/i.exec(pathname) ?? [];
  if (number) {
    const name = project && unescaped(call, project.replaceAll("+", "%2B"));
    const changes = await orAbsent(call, withNumber(call, Number(number), name));
    return pageOfAll(call, changes ?? [], `change ${number}`, rest);
  }
  if (!pathname.startsWith("/q/")) throw call.gareth.refusal("not-found", "there is nothing at this address");
  // Older links end in the position among the results.
  const query = unescaped(call, pathname.slice("/q/".length).replace(/,n,z$|,\d+$|\/$/, ""));
  const isOne = [NUMBER, CHANGE_ID, /^(change|commit):\S+$/, /^[0-9a-f]{7,40}$/].some((form) => form.test(query));
  if (isOne || ONLY_GERRITS.some((term) => term.test(query)))
    return pageOfAll(call, (await runQuery(call, query, { limit: MOST_LISTED })).changes, `change ${query}`);
  return searchPath(
    query.replace(/\btopic:(?:"([^"]*)"|([^\s()]+))/g, (_, quoted?: string, word?: string) =>
      filterText("series", quoted ?? word!),
    ),
  );
}
