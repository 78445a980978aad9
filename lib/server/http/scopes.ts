import type { Caller } from "../../access/caller.ts";
import { GIT_SCOPE } from "../../access/scopes.ts";
import { Refusal } from "../../refusal.ts";
import type { Host } from "../hosts/host.ts";
import type { Route } from "./route.ts";

/** The routes that programs use. To any other, a token with scopes is a visitor. */
const FOR_PROGRAMS = /^\/(api|git|a|changes|plugin-api|login\/oauth\/userinfo)(\/|$)|\/feed\.(atom|json)$/;

/**
 * Who a token with scopes is on one route. On a project, its scopes narrow each right. Anywhere else it does nothing in
 * the user's name unless the route names a scope that it has, so a route that forgets to is closed rather than open.
 */
export async function callerOnRoute(host: Host, caller: Caller, { url, right, scope }: Route): Promise<Caller> {
  if (!caller.limited) return caller;
  const { scopes, user } = caller.limited;
  if (!FOR_PROGRAMS.test(url)) return host.authenticate();
  if (url.startsWith("/git/") ? scopes.has(GIT_SCOPE) : scope && scopes.has(scope)) return user;
  const narrowedByRights =
    right === "none" || right === "view" || (url.includes(":project") && (!scope || scope === "repo:status"));
  if (narrowedByRights || scope === "any") return caller;
  throw new Refusal(
    "forbidden",
    `the token lacks the scope ${scope ?? "for this route"}`,
    "use a token with a wider scope",
  );
}
