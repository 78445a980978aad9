import { once } from "node:events";
import { parseScopes } from "../access/scopes.ts";
import { userWithin } from "../auth/delegation.ts";
import { startSshCommand } from "../receive/ssh-command.ts";
import { Refusal } from "../refusal.ts";
import { withSite } from "./administer.ts";

/** As a forced command, it checks the right to view too, which hooks cannot: git runs none for a fetch. */
export function shell(args: { site: string; user: string; scopes?: string }): Promise<void> {
  return withSite(args.site, async (site) => {
    const caller = await userWithin(site, args.user, args.scopes === undefined ? undefined : parseScopes(args.scopes));
    if (!caller)
      throw new Refusal(
        "unauthenticated",
        `the site has no user "${args.user}"`,
        "an administrator can add one with gareth user add",
      );
    const { child, input, output } = await startSshCommand(site, caller, {
      command: process.env.SSH_ORIGINAL_COMMAND ?? "",
      protocol: process.env.GIT_PROTOCOL,
    });
    process.stdin.pipe(input);
    output.pipe(process.stdout);
    child.stderr.pipe(process.stderr);
    const [status] = (await once(child, "exit")) as [number | null];
    process.stdin.destroy();
    process.exitCode = status ?? 1;
  });
}
