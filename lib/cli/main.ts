import yargs from "yargs";
import { version } from "../../package.json";
import { explanationOf, hasCode } from "../refusal.ts";
import { copyCommands } from "./copy-commands.ts";
import { UsageError, warn } from "./output.ts";
import { siteCommands } from "./site-commands.ts";

/** Exit status: 0 done, 1 refused or failed, 2 wrong usage. Each command loads its code only when it runs. */
export async function main(args: string[]): Promise<void> {
  process.stdout.on("error", (error) => process.exit(hasCode(error, "EPIPE") ? 0 : 1));
  const cli = yargs(args)
    .scriptName("gareth")
    .locale("en")
    .version(version)
    .parserConfiguration({ "parse-numbers": false, "parse-positional-numbers": false, "greedy-arrays": false })
    .demandCommand(1, "name a command")
    .strict()
    .recommendCommands()
    .wrap(Math.min(110, process.stdout.columns || 110))
    .fail((message, error) => {
      throw message ? new UsageError(message) : error;
    });
  for (const addCommands of [siteCommands, copyCommands]) addCommands(cli);
  try {
    await cli.parseAsync();
  } catch (error) {
    explanationOf(error).forEach(warn);
    if (error instanceof UsageError) warn("hint: --help describes each command");
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
