import yargs from "yargs";
import { version } from "../../package.json";
import { cloneCommands } from "./clone-commands.ts";
import { copyCommands } from "./copy-commands.ts";
import { mailCommand } from "./mail-command.ts";
import { UsageError } from "./output.ts";
import { siteCommands } from "./site-commands.ts";
import { trustCommands } from "./trust-commands.ts";
import { upkeepCommands } from "./upkeep-commands.ts";
import { workerCommand } from "./worker-command.ts";

/** Reads any command line and runs it. Each command loads its code only when it runs. */
export async function runCommand(args: string[]): Promise<void> {
  const cli = yargs(args)
    .scriptName("gareth")
    .locale("en")
    .version(version)
    .parserConfiguration({ "parse-numbers": false, "parse-positional-numbers": false, "greedy-arrays": false })
    .demandCommand(1, "name a command")
    .strict()
    .recommendCommands()
    .completion("completion", "Print the completion script for bash, or for zsh if that is $SHELL")
    .wrap(Math.min(110, process.stdout.columns || 110))
    .fail((message, error) => {
      throw message ? new UsageError(message) : error;
    });
  for (const addCommands of [
    cloneCommands,
    copyCommands,
    trustCommands,
    siteCommands,
    upkeepCommands,
    workerCommand,
    mailCommand,
  ])
    addCommands(cli);
  await cli.parseAsync();
}
