import type { CompletionList, SearchResults } from "../../../schemas/index.ts";
import { completeValue } from "../../index/completions.ts";
import { LIMITS } from "../../limits.ts";
import { SCOPES } from "../../text/query.ts";
import { searchContextOf, search } from "./context.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { LIMIT_PARAMETER, limitOf, nextPage } from "../http/api-requests.ts";

export const SEARCH_ROUTES: Route[] = [
  route(
    "GET",
    "/api/1/search",
    {
      right: "none",
      api: {
        summary: "Search what the caller may view",
        query: {
          q: "Words, phrases and filters.",
          in: "reviews, commits, code or projects. Default: reviews.",
          cursor: "Where to continue.",
          ...LIMIT_PARAMETER,
        },
        response: "SearchResults",
      },
    },
    async (exchange: Exchange): Promise<SearchResults> => {
      const paging = {
        limit: limitOf(exchange),
        cursor: exchange.text("cursor"),
        patience: LIMITS.apiTriageSeconds * 1000,
      };
      const { cursor, ...found } = await search(
        exchange,
        exchange.choice("in", SCOPES) ?? "reviews",
        exchange.text("q") ?? "",
        paging,
      );
      return { ...found, next: nextPage(exchange, cursor !== undefined && { cursor }) };
    },
  ),
  route(
    "GET",
    "/api/1/search/completions",
    {
      right: "none",
      api: {
        summary: "Values for a search filter",
        query: { key: "The filter, such as owner.", typed: "Part of a value." },
        response: "CompletionList",
      },
    },
    async (exchange: Exchange): Promise<CompletionList> => {
      const searchContext = await searchContextOf(exchange);
      await searchContext.index.settle(searchContext.projects, 200);
      return {
        items: await completeValue(searchContext, exchange.text("key") ?? "", exchange.text("typed") ?? ""),
        next: null,
      };
    },
  ),
];
