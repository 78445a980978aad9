import type { Argv } from "yargs";
import { JSON_OUTPUT, SITE } from "./flags.ts";

export function mailCommand(cli: Argv): void {
  cli.command(
    "mail",
    "List the mail that could not be sent, or send it again",
    (command) =>
      command.options({
        ...SITE,
        ...JSON_OUTPUT,
        retry: { type: "string", requiresArg: true, conflicts: "drop", describe: "Try again: an id, or all" },
        drop: { type: "string", requiresArg: true, describe: "Give up: an id, or all" },
      }),
    async (args) => (await import("./mail.ts")).unsentMail(args),
  );
}
