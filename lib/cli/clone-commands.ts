import type { Argv } from "yargs";
import { JSON_OUTPUT, KEY, LIST_FILTERS, PROGRESS, REQUIRED, SCREEN, STATE } from "./flags.ts";

const reading = (): Promise<typeof import("./read.ts")> => import("./read.ts");
const proposing = (): Promise<typeof import("./propose.ts")> => import("./propose.ts");
const syncing = (): Promise<typeof import("./sync.ts")> => import("./sync.ts");

const text = (describe: string): { type: "string"; requiresArg: true; describe: string } => ({
  type: "string",
  requiresArg: true,
  describe,
});

const NUMBER = { ...REQUIRED, describe: "The review" };
const PROPOSING = {
  ...JSON_OUTPUT,
  revision: text("The revision that you looked at. Default: the latest in this clone"),
  offline: { type: "boolean", describe: "Only queue it for the next sync" },
} as const;
const MESSAGE = {
  message: { ...text("A comment; each repeat is a paragraph"), alias: "m", array: true, nargs: 1 },
} as const;

function readingCommands(cli: Argv): void {
  cli
    .command(
      "list",
      "List the reviews in this clone",
      (command) => command.options({ ...LIST_FILTERS, ...SCREEN }),
      async (args) => (await import("./list.ts")).list(args),
    )
    .command(
      "show <number>",
      "Show a review and its conversation",
      (command) => command.positional("number", NUMBER).options(SCREEN),
      async (args) => (await import("./show.ts")).show(args),
    )
    .command(
      "diff <number> [revisions..]",
      "Show what a revision changes, or what changed between two",
      (command) =>
        command
          .positional("number", NUMBER)
          .positional("revisions", { type: "string", array: true, describe: "R, or Q R. Default: the latest" })
          .options({
            ...SCREEN,
            from: text("A revision to compare with; what a rebase brought is left out"),
            to: text("The revision"),
            commit: text("One commit of the revision"),
            path: text("One file"),
            "ignore-all-space": { type: "boolean", alias: "w", describe: "Leave out changes of white space" },
          }),
      async (args) => (await reading()).diff(args),
    )
    .command(
      "checkout <number> [revision]",
      "Check a revision out",
      (command) =>
        command
          .positional("number", NUMBER)
          .positional("revision", { type: "string", describe: "Default: the latest" })
          .options({
            ...JSON_OUTPUT,
            branch: { ...text("A branch to make or move forward. Default: detach"), alias: "b" },
          }),
      async (args) => (await reading()).checkout(args),
    )
    .command(
      "search <terms..>",
      "Find the reviews whose text holds every term",
      (command) =>
        command
          .positional("terms", { ...REQUIRED, array: true })
          .options({ ...SCREEN, state: { ...STATE, describe: "Default: all" } }),
      async (args) => (await reading()).search(args),
    );
}

function writingCommands(cli: Argv): void {
  cli
    .command(
      "comment <number>",
      "Comment on a review, a file or a line",
      (command) =>
        command
          .positional("number", NUMBER)
          .options({
            ...MESSAGE,
            file: {
              ...text("Read the comment from a file, or - for standard input"),
              alias: "F",
              nargs: 1,
              conflicts: "message",
            },
            path: text("A file, or /COMMIT_MSG"),
            line: text("A line, or a range such as 12-15"),
            side: { choices: ["new", "old"] as const, describe: "Default: new" },
            commit: text("One commit of the revision"),
            "reply-to": text("The id of a comment"),
            resolve: { type: "boolean", describe: "Resolve the thread; --no-resolve opens it again" },
            ...PROPOSING,
          }),
      async (args) => (await proposing()).comment(args),
    )
    .command(
      "vote <number> <value>",
      "Vote -2, -1, +1 or +2, or withdraw with 0",
      (command) =>
        command
          .positional("number", NUMBER)
          .positional("value", REQUIRED)
          .options({ ...MESSAGE, ...PROPOSING }),
      async (args) => (await proposing()).vote(args),
    )
    .command(
      "accept <number>",
      "Accept a review, so that it lands",
      (command) =>
        command
          .positional("number", NUMBER)
          .options({
            ...MESSAGE,
            ...PROPOSING,
            "with-dependencies": { type: "boolean", describe: "Accept its open dependencies too" },
          }),
      async (args) => (await proposing()).accept(args),
    )
    .command(
      "review <number>",
      "Write comments between the lines of the diff, in your editor",
      (command) =>
        command
          .positional("number", NUMBER)
          .options({
            ...PROPOSING,
            print: { type: "boolean", describe: "Only print the quoted diff" },
            file: { ...text("Read a quoted diff that you have written in"), alias: "F", nargs: 1, conflicts: "print" },
          }),
      async (args) => (await proposing()).reviewCommand(args),
    );
}

/** The commands of those who work in a clone. */
export function cloneCommands(cli: Argv): void {
  cli.command(
    "sync",
    "Send the outbox and fetch what is new",
    (command) =>
      command.options({
        ...JSON_OUTPUT,
        ...PROGRESS,
        ...KEY,
        remote: text("Default: that of the last sync, or origin"),
      }),
    async (args) => (await syncing()).sync(args),
  );
  readingCommands(cli);
  writingCommands(cli);
  cli.command(
    "outbox",
    "List the proposals that wait or were refused",
    (command) =>
      command.options({
        ...JSON_OUTPUT,
        retry: text("Send this refused proposal again"),
        drop: text("Discard this proposal"),
      }),
    async (args) => (await syncing()).outboxCommand(args),
  );
}
