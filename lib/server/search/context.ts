import type { Actor } from "../../../schemas/index.ts";
import { parseQuery } from "../../index/query.ts";
import { searchCode, searchCommits } from "../../index/search-history.ts";
import { searchReviews } from "../../index/search-reviews.ts";
import { type SearchContext, type Paging, searchProjects } from "../../index/search.ts";
import { type Accounts, actorOf } from "../../site/accounts.ts";
import type { Scope } from "../../text/query.ts";
import type { Exchange } from "../http/route.ts";

const ACCOUNTS_MS = 5000;
const listings = new WeakMap<Accounts, { at: number; people: Promise<Actor[]> }>();

/** Listing all accounts starts git, so the list is kept for a moment. */
function accountsOf(accounts: Accounts): Promise<Actor[]> {
  const known = listings.get(accounts);
  if (known && Date.now() - known.at < ACCOUNTS_MS) return known.people;
  const people = accounts.all().then((profiles) => profiles.map(actorOf));
  listings.set(accounts, { at: Date.now(), people });
  return people;
}

/** What the caller can search. A visitor finds only the people who acted where the visitor may look. */
export async function searchContextOf({ host, caller }: Exchange): Promise<SearchContext> {
  return {
    index: host.index,
    projects: await host.projects(caller),
    me: caller.actor,
    accounts: async () => (host.site && caller.actor ? accountsOf(host.site.accounts) : []),
  };
}

const SEARCHES = { reviews: searchReviews, commits: searchCommits, code: searchCode, projects: searchProjects };

export async function search<S extends Scope>(
  exchange: Exchange,
  scope: S,
  query: string,
  paging: Paging,
): Promise<Awaited<ReturnType<(typeof SEARCHES)[S]>>> {
  const found = await SEARCHES[scope](await searchContextOf(exchange), parseQuery(query, scope), paging);
  return found as Awaited<ReturnType<(typeof SEARCHES)[S]>>;
}
