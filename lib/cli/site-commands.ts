import type { Argv } from "yargs";
import { JSON_OUTPUT, LISTEN, REQUIRED, SITE } from "./flags.ts";

const administer = (): Promise<typeof import("./administer.ts")> => import("./administer.ts");
const projects = (): Promise<typeof import("./projects.ts")> => import("./projects.ts");

function userCommands(cli: Argv): Argv {
  return cli
    .command(
      "add <user>",
      "Create an account and print its token",
      (command) =>
        command
          .positional("user", REQUIRED)
          .options({
            ...SITE,
            ...JSON_OUTPUT,
            email: REQUIRED,
            "real-name": { type: "string", alias: "name", describe: "Default: the user name" },
            group: { type: "string", array: true, describe: "A group to join, such as maintainers or admins" },
          }),
      async (args) => (await administer()).userAdd(args),
    )
    .command(
      "token <name>",
      "Make another token for an account",
      (command) => command.positional("name", REQUIRED).options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await administer()).userToken(args),
    )
    .command(
      "link <name>",
      "Print a link that signs a user in once, to set a password",
      (command) => command.positional("name", REQUIRED).options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await administer()).userLink(args),
    )
    .command(
      "reset-passkeys <name>",
      "Remove the passkeys of a user who has lost them",
      (command) => command.positional("name", REQUIRED).options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await administer()).userResetPasskeys(args),
    )
    .command(
      "silence <name>",
      "Disable a spammer's account and hide all that they wrote; this cannot be undone",
      (command) => command.positional("name", REQUIRED).options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await administer()).userSilence(args),
    )
    .demandCommand(1, "name what to do with a user");
}

function projectCommands(cli: Argv): Argv {
  return cli
    .command(
      "create <name>",
      "Create a project",
      (command) =>
        command
          .positional("name", REQUIRED)
          .options({
            ...SITE,
            ...JSON_OUTPUT,
            from: { type: "string", describe: "A repository whose branches and tags to copy" },
            description: { type: "string" },
            section: { type: "string", describe: "Its heading in the list of projects" },
          }),
      async (args) => (await projects()).projectCreate(args),
    )
    .command(
      "edit <name>",
      "Change a project's default branch",
      (command) =>
        command
          .positional("name", REQUIRED)
          .options({
            ...SITE,
            ...JSON_OUTPUT,
            "default-branch": { ...REQUIRED, requiresArg: true, describe: "The branch that a clone starts on" },
          }),
      async (args) => (await projects()).projectEdit(args),
    )
    .command(
      "rename <old> <new>",
      "Rename a project; the old name keeps leading to it",
      (command) =>
        command
          .positional("old", REQUIRED)
          .positional("new", REQUIRED)
          .options({
            ...SITE,
            ...JSON_OUTPUT,
            "new-rights": { type: "boolean", describe: "Even if access.yaml gives the new name other rights" },
          }),
      async (args) => (await projects()).projectRename(args),
    )
    .demandCommand(1, "name what to do with a project");
}

/** The commands of those who run a site or a mirror. */
export function siteCommands(cli: Argv): void {
  cli
    .command(
      "init <dir>",
      "Make a site folder",
      (command) =>
        command
          .positional("dir", REQUIRED)
          .options({
            "ref-format": { choices: ["files", "reftable"] as const, describe: "How git stores refs. Default: files" },
          }),
      async (args) => (await administer()).init(args),
    )
    .command("user", "Manage accounts", userCommands)
    .command("project", "Manage projects", projectCommands)
    .command(
      "serve",
      "Serve a site, or mirrors read-only",
      (command) =>
        command.options({
          site: { ...SITE.site, demandOption: false, conflicts: "mirror" },
          mirror: { type: "string", array: true, describe: "A repository made by git clone --mirror" },
          "replica-of": {
            type: "string",
            implies: "mirror",
            describe: "A site to follow into the --mirror folder, and to pass writes to",
          },
          cache: {
            type: "string",
            describe: "Where diffs and highlighting are kept: memory, sqlite:PATH or redis://HOST",
          },
          log: { type: "boolean", describe: "Print a JSON line for each request" },
          ...LISTEN,
        }),
      async (args) => (await import("./serve.ts")).serveCommand(args),
    )
    .command(
      "try",
      "Serve a site for one repository, making the site if needed",
      (command) =>
        command.options({
          ...SITE,
          ...LISTEN,
          from: { type: "string", default: ".", describe: "The repository to host" },
        }),
      async (args) => (await import("./try.ts")).tryCommand(args),
    )
    .command(
      "verify <repo>",
      "Check a project or a mirror against its signed journal",
      (command) =>
        command
          .positional("repo", REQUIRED)
          .options({
            ...JSON_OUTPUT,
            key: { type: "string", describe: "The fingerprint that the site's key must have" },
          }),
      async (args) => (await import("./verify.ts")).verifyCommand(args),
    )
    .command(
      "reindex",
      "Rebuild the index",
      (command) => command.options({ ...SITE, ...JSON_OUTPUT }),
      async (args) => (await import("./reindex.ts")).reindex(args),
    )
    .command(
      "authorized-keys <fingerprint>",
      "Print the line for a user's SSH key; for OpenSSH's AuthorizedKeysCommand",
      (command) => command.positional("fingerprint", REQUIRED).options(SITE),
      async (args) => (await import("./authorized-keys.ts")).authorizedKeys(args),
    )
    .command(
      "shell <user>",
      "Serve one git command as a user; for OpenSSH's forced commands",
      (command) =>
        command
          .positional("user", REQUIRED)
          .options({
            ...SITE,
            scopes: { type: "string", describe: "Allow only what these scopes cover, with commas" },
          }),
      async (args) => (await import("./shell.ts")).shell(args),
    );
}
