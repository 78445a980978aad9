import { apiPath, gitPath, projectPath } from "../../text/paths.ts";
import type { Exchange, Route } from "./route.ts";

/** The same address, of the project under its present name. */
function addressOf({ request }: Exchange, { url }: Route, name: string): string {
  const before = url.slice(0, url.indexOf(":project"));
  const rest = request.url.slice(before.length).replace(/^[^/?]*/, "");
  if (before === "/git/") return gitPath(name) + rest;
  return (before === "/p/" ? projectPath(name) : apiPath(name)) + rest;
}

/**
 * Takes a request for a project's former name to the project, if the caller may view that. A read is redirected. A
 * write is answered in place, since many programs take a redirect for a success. So is git
 * where it needs credentials, since those in its address may not survive a redirect.
 */
export async function isRedirected(exchange: Exchange, route: Route): Promise<boolean> {
  const { host, caller, request, reply } = exchange;
  const former = exchange.param("project");
  const name = former && (await host.renamedTo?.(former, caller));
  // Whoever deletes by a former name may mean another project than the one that it leads to.
  if (!name || (route.method === "DELETE" && route.url.endsWith(":project"))) return false;
  const isGit = route.url.startsWith("/git/");
  const needsCredentials = isGit && (caller.actor || exchange.text("service") === "git-receive-pack");
  if (route.method !== "GET" || needsCredentials) {
    Object.assign(request.params as object, { project: name });
    return false;
  }
  // The name can be given to a project again, so no browser may remember where it led.
  void reply.code(301).headers({ location: addressOf(exchange, route, name), "cache-control": "no-store" });
  void reply.type("text/plain; charset=utf-8").send(`${former} is now named ${name}\n`);
  return true;
}
