import { parseQuery } from "../../index/query.ts";
import { searchReviewsWithSnippets } from "../../index/review-snippets.ts";
import { searchCode } from "../../index/search-code.ts";
import { searchCommits } from "../../index/search-history.ts";
import { type SearchContext, type Paging, searchProjects } from "../../index/search.ts";
import { type DraftCount, draftCounts } from "../../site/draft-counts.ts";
import type { Scope } from "../../text/query.ts";
import type { Exchange } from "../http/route.ts";

/** What the caller can search. A visitor finds only the people who acted where the visitor may look. */
export async function searchContextOf({ host, caller }: Pick<Exchange, "host" | "caller">): Promise<SearchContext> {
  let drafts: Promise<DraftCount[]> | undefined;
  return {
    index: host.index,
    history: host.history,
    projects: await host.projects(caller),
    me: caller.actor,
    accounts: async () => (host.site && caller.actor ? host.site.accounts.recentPeople() : []),
    drafts: async () =>
      host.site && caller.actor ? (drafts ??= draftCounts(host.site.accounts, caller.actor.user)) : [],
  };
}

const SEARCHES = {
  reviews: searchReviewsWithSnippets,
  commits: searchCommits,
  code: searchCode,
  projects: searchProjects,
};

export async function search<S extends Scope>(
  exchange: Exchange,
  scope: S,
  query: string,
  paging: Paging,
): Promise<Awaited<ReturnType<(typeof SEARCHES)[S]>>> {
  const found = await SEARCHES[scope](await searchContextOf(exchange), parseQuery(query, scope), paging);
  return found as Awaited<ReturnType<(typeof SEARCHES)[S]>>;
}
