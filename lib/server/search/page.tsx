import type { FastifyReply } from "fastify";
import { type Results, SearchPage } from "../../../web/pages/search.tsx";
import { Refusal } from "../../refusal.ts";
import { SCOPES } from "../../text/query.ts";
import { search } from "./context.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { page } from "../http/render.tsx";

async function showSearch(exchange: Exchange): Promise<FastifyReply> {
  const query = exchange.text("q") ?? "";
  const scope = exchange.choice("in", SCOPES) ?? "reviews";
  const answer = (props: Omit<Parameters<typeof SearchPage>[0], "query" | "scope">): Promise<FastifyReply> =>
    page(exchange, query ? `${query} · Search` : "Search", <SearchPage query={query} scope={scope} {...props} />);
  if (query.trim() === "") return answer({});
  try {
    const found = await search(exchange, scope, query, { limit: 50, cursor: exchange.text("cursor") });
    return answer({
      results: { scope, ...found } as Results,
      next: found.cursor && exchange.pathWith({ cursor: found.cursor }),
    });
  } catch (error) {
    if (!(error instanceof Refusal) || error.code !== "invalid-request") throw error;
    void exchange.reply.code(400);
    return answer({ mistake: { detail: error.message, hint: error.hint } });
  }
}

export const SEARCH_PAGE_ROUTE: Route = route("GET", "/search", "none", showSearch);
