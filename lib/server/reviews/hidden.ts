import { requireShown } from "../../actions/permissions.ts";
import { metaRef } from "../../store/layout.ts";
import { readReview } from "../../store/reviews.ts";
import type { Exchange, Route } from "../http/route.ts";

/** A review that does not exist is left to the route. */
async function refuseHidden(exchange: Exchange): Promise<void> {
  const { name, repo } = await exchange.project();
  const number = Number(exchange.param("number"));
  if (Number.isSafeInteger(number) && repo.refs.read(metaRef(number)))
    requireShown(exchange.caller, name, await readReview(repo, number));
}

/** Closes every address under a hidden review. */
export function guardHidden(route: Route): Route {
  if (!route.url.includes("/reviews/:number")) return route;
  return { ...route, handle: (exchange) => refuseHidden(exchange).then(() => route.handle(exchange)) };
}
