import type { Argv } from "yargs";
import { JSON_OUTPUT, KEY, PROGRESS, REQUIRED, SITE } from "./flags.ts";

const mirroring = (): Promise<typeof import("./mirror.ts")> => import("./mirror.ts");

/** The commands that move a whole record from one place to another. */
export function copyCommands(cli: Argv): void {
  cli
    .command(
      "mirror <url> <dir>",
      "Copy a project, or a whole site, and check it",
      (command) =>
        command
          .positional("url", { ...REQUIRED, describe: "A project's repository, or a site" })
          .positional("dir", REQUIRED)
          .options({
            ...JSON_OUTPUT,
            ...PROGRESS,
            ...KEY,
            follow: { type: "boolean", describe: "Keep it up to date until stopped" },
            interval: { type: "string", default: "5", describe: "With --follow: seconds between looks" },
          }),
      async (args) => (await mirroring()).mirror(args),
    )
    .command(
      "promote <mirrors..>",
      "Make a new site, with a new key, of mirrors",
      (command) =>
        command
          .positional("mirrors", { ...REQUIRED, array: true, describe: "Mirrors, or folders of them" })
          .options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await mirroring()).promoteCommand(args),
    )
    .command(
      "export <dir>",
      "Write the reviews of this clone or mirror as plain text",
      (command) => command.positional("dir", REQUIRED).options({ ...JSON_OUTPUT, ...PROGRESS }),
      async (args) => (await mirroring()).exportCommand(args),
    )
    .command(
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
