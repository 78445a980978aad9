import { setFlagsFromString } from "node:v8";
import { isolateGit } from "../git/environment.ts";
import { requireGitVersion } from "../git/process.ts";
import { serve, type Server } from "../server/app.ts";
import { type Host } from "../server/hosts/host.ts";
import { mirrorHost } from "../server/hosts/mirror-host.ts";
import { siteHost } from "../server/hosts/site-host.ts";
import { openSiteToServe } from "./administer.ts";
import { print, UsageError } from "./output.ts";
import { shareCaches } from "../cache.ts";

export const DEFAULT_PORT = 7420;

export interface ListenFlags {
  port?: number;
  host: string;
  log?: boolean;
}

/** Serves until the process is told to stop, and then finishes the requests under way. */
export async function listen(host: Host, { port = DEFAULT_PORT, host: address, log }: ListenFlags): Promise<Server> {
  if (!Number.isInteger(port) || port < 0 || port > 65_535)
    throw new UsageError("--port takes a number from 0 to 65535");
  await requireGitVersion();
  const server = await serve(host, { port, address, log });
  for (const signal of ["SIGINT", "SIGTERM"])
    process.once(signal, () => void server.close().then(() => process.exit()));
  if (server.sshPort) print(`SSH is on port ${server.sshPort}`);
  print(`Listening on ${server.url}`);
  return server;
}

interface ServeFlags extends ListenFlags {
  site?: string;
  mirror?: string[];
  replicaOf?: string;
  cache?: string;
}

async function hostOf({ site, mirror = [], replicaOf }: ServeFlags): Promise<Host> {
  if (site) return siteHost(await openSiteToServe(site));
  if (mirror.length === 0) throw new UsageError("give --site or --mirror");
  if (!replicaOf) return mirrorHost(mirror);
  if (mirror.length > 1) throw new UsageError("a replica keeps its copies in one folder");
  return (await import("../server/hosts/replica.ts")).replicaHost(replicaOf, mirror[0]!);
}

export async function serveCommand(args: ServeFlags): Promise<void> {
  isolateGit();
  // Left alone, V8 lets the heap grow to four times what is in use before it collects.
  setFlagsFromString("--heap-growing-percent=30");
  if (args.cache && args.cache !== "memory")
    shareCaches(await (await import("../server/hosts/cache-stores.ts")).openCacheStore(args.cache));
  await listen(await hostOf(args), args);
}
