import type { Argv } from "yargs";
import { JSON_OUTPUT, REQUIRED, SITE } from "./flags.ts";

const upkeep = (): Promise<typeof import("./upkeep.ts")> => import("./upkeep.ts");

/** The commands that keep a site whole. */
export function upkeepCommands(cli: Argv): void {
  cli
    .command(
      "backup <dir>",
      "Copy a running site, secrets included",
      (command) => command.positional("dir", REQUIRED).options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await upkeep()).backupCommand(args),
    )
    .command(
      "restore <dir>",
      "Make a site from a backup",
      (command) => command.positional("dir", REQUIRED).options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await upkeep()).restoreCommand(args),
    )
    .command(
      "doctor",
      "Check a site's setup, and repair what can be",
      (command) =>
        command.options({ ...SITE, ...JSON_OUTPUT, "dry-run": { type: "boolean", describe: "Repair nothing" } }),
      async (args) => (await upkeep()).doctor(args),
    )
    .command(
      "rotate-key",
      "Replace the site's signing key",
      (command) => command.options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await upkeep()).rotateKey(args),
    )
    .command(
      "purge <project> <review>",
      "Remove a secret or personal data from a review's history",
      (command) =>
        command
          .positional("project", REQUIRED)
          .positional("review", REQUIRED)
          .options({
            ...SITE,
            ...JSON_OUTPUT,
            reason: { ...REQUIRED, describe: "Recorded in the journal, for everyone to see" },
            "text-file": {
              type: "string",
              describe: "A file with the text to remove; - for standard input",
              nargs: 1,
              conflicts: ["comment", "revision"],
            },
            comment: { type: "string", describe: "The id of a comment to remove", conflicts: "revision" },
            revision: { type: "string", describe: "A revision whose commits to remove" },
          }),
      async (args) => (await upkeep()).purgeCommand(args),
    );
}
