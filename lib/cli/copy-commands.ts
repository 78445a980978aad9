import type { Argv } from "yargs";
import { JSON_OUTPUT, KEY, PROGRESS, REQUIRED, SITE } from "./flags.ts";

const mirroring = (): Promise<typeof import("./mirror.ts")> => import("./mirror.ts");
const imported = (): Promise<typeof import("./imported.ts")> => import("./imported.ts");

function importedCommands(cli: Argv): Argv {
  const person = { type: "string", describe: "An imported name, such as gerrit:1000001" } as const;
  return cli
    .command(
      "list",
      "List the imported people, with their accounts",
      (command) => command.options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await imported()).list(args),
    )
    .command(
      "link [person] [user]",
      "Give an account an imported person's reviews and comments",
      (command) =>
        command
          .positional("person", person)
          .positional("user", { type: "string", describe: "The account's name or address" })
          .options({
            ...SITE,
            ...JSON_OUTPUT,
            "by-email": { type: "boolean", describe: "Link everyone whose address an account has" },
          }),
      async (args) => (await imported()).link(args),
    )
    .command(
      "unlink <person>",
      "Take a link back",
      (command) => command.positional("person", { ...person, ...REQUIRED }).options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await imported()).unlink(args),
    )
    .demandCommand(1, "name what to do with imported people");
}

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
          .positional("repo", { ...REQUIRED, describe: "A copy made with git clone --mirror, or a folder of Gerrit's" })
          .options({
            ...SITE,
            ...JSON_OUTPUT,
            ...PROGRESS,
            project: {
              type: "string",
              requiresArg: true,
              describe: "For one repository: the project to create or to update",
            },
            url: { type: "string", requiresArg: true, describe: "Gerrit's address, as Depends-On footers have it" },
            "draft-rules": {
              type: "string",
              requiresArg: true,
              conflicts: "rules",
              describe: "Only draft the site's rules, into this folder",
            },
            rules: {
              type: "string",
              requiresArg: true,
              describe: "Put the rules that were drafted into this folder in force",
            },
            accounts: { type: "string", requiresArg: true, describe: "A YAML file that maps account ids to people" },
          }),
      async (args) => (await import("./import.ts")).importCommand(args),
    )
    .command("imported", "Link imported people to accounts", importedCommands);
}
