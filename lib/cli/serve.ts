import { requireGitVersion } from "../git/process.ts";
import { serve, type Server } from "../server/app.ts";
import { type Host, mirrorHost, siteHost } from "../server/host.ts";
import { openSite } from "../plugins/load.ts";
import { print, UsageError } from "./output.ts";

export const DEFAULT_PORT = 7420;

export interface ListenFlags {
  port?: number;
  host: string;
}

/** Serves until the process is told to stop, and then finishes the requests under way. */
export async function listen(host: Host, { port = DEFAULT_PORT, host: address }: ListenFlags): Promise<Server> {
  if (!Number.isInteger(port) || port < 0 || port > 65_535)
    throw new UsageError("--port takes a number from 0 to 65535");
  await requireGitVersion();
  const server = await serve(host, { port, address });
  for (const signal of ["SIGINT", "SIGTERM"])
    process.once(signal, () => void server.close().then(() => process.exit()));
  if (server.sshPort) print(`SSH is on port ${server.sshPort}`);
  print(`Listening on ${server.url}`);
  return server;
}

export async function serveCommand(args: ListenFlags & { site?: string; mirror?: string[] }): Promise<void> {
  if (!args.site && !args.mirror?.length) throw new UsageError("give --site or --mirror");
  await listen(args.site ? await siteHost(await openSite(args.site)) : await mirrorHost(args.mirror!), args);
}
