import type { Argv } from "yargs";
import { JSON_OUTPUT, REQUIRED, SITE } from "./flags.ts";

const PROGRESS = { progress: { type: "boolean", describe: "Show progress. Default: on a terminal" } } as const;

/** The commands that move a whole record from one place to another. */
export function copyCommands(cli: Argv): void {
  cli.command(
    "import <system> <repo>",
    "Bring in another system's reviews, or what is new in them",
    (command) =>
      command
        .positional("system", { choices: ["gerrit", "git-appraise"] as const, demandOption: true })
        .positional("repo", { ...REQUIRED, describe: "A copy made with git clone --mirror" })
        .options({
          ...SITE,
          ...JSON_OUTPUT,
          ...PROGRESS,
          project: { ...REQUIRED, describe: "The project to create or to update" },
          accounts: { type: "string", requiresArg: true, describe: "A YAML file that maps account ids to people" },
        }),
    async (args) => (await import("./import.ts")).importCommand(args),
  );
}
