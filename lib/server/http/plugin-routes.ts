import { requireRight, requireUser } from "../../access/caller.ts";
import { SITE_PROJECT } from "../../access/policy.ts";
import { Refusal } from "../../refusal.ts";
import { requireOwnPage } from "./admission.ts";
import { type Exchange, type Route, route } from "./route.ts";

async function dispatch(exchange: Exchange): Promise<unknown> {
  const { request, reply, site } = exchange;
  const route = site.extensions.routes.get(`${request.method} ${exchange.param("*")}`);
  if (!route) throw new Refusal("not-found", "there is nothing at this address");
  const caller = route.right === "none" ? await site.visitor() : exchange.caller;
  if (route.right !== "none") {
    requireUser(caller);
    requireOwnPage(exchange, {});
  }
  if (route.right === "administer") requireRight(caller, "administer", SITE_PROJECT);
  const body = Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0);
  const {
    status = 200,
    json = {},
    redirect,
  } = await route.handle({ caller, url: new URL(exchange.origin + request.url), headers: request.headers, body });
  return redirect
    ? reply.redirect(redirect, 303)
    : reply.code(status).type("application/json").send(JSON.stringify(json));
}

/** Each plugin route declares its own right, which `dispatch` checks. */
export const PLUGIN_ROUTES: Route[] = (["GET", "POST"] as const).map((method) =>
  route(method, "/plugins/*", { right: "none", crossSite: true }, dispatch),
);
