import type { Argv } from "yargs";
import { JSON_OUTPUT, KEY, LIST_FILTERS, PROGRESS, REQUIRED, SCREEN, STATE } from "./flags.ts";

const reading = (): Promise<typeof import("./read.ts")> => import("./read.ts");
const proposing = (): Promise<typeof import("./propose.ts")> => import("./propose.ts");
const maintaining = (): Promise<typeof import("./maintain.ts")> => import("./maintain.ts");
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
const SIGN = {
  sign: { type: "boolean", describe: "Sign an approval with git's key. Default: where the project requires it" },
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
            suggest: {
              ...text("A file with the lines as they should be, or - for standard input"),
              nargs: 1,
              implies: "line",
            },
            edit: text("The id of your own comment, which gets this text"),
            withdraw: {
              ...text("The id of your own comment"),
              conflicts: ["message", "file", "edit", "path", "reply-to"],
            },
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
          .options({ ...MESSAGE, ...PROPOSING, ...SIGN }),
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
            ...SIGN,
            "with-dependencies": { type: "boolean", describe: "Accept its open dependencies too" },
            "when-ready": { type: "boolean", describe: "Land it once its remaining votes and checks have come" },
            jump: { type: "boolean", describe: "Put it at the front of the queue" },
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
            ...SIGN,
            print: { type: "boolean", describe: "Only print the quoted diff" },
            file: { ...text("Read a quoted diff that you have written in"), alias: "F", nargs: 1, conflicts: "print" },
          }),
      async (args) => (await proposing()).reviewCommand(args),
    );
}

function maintainingCommands(cli: Argv): void {
  cli
    .command(
      "retarget <number> <branch>",
      "Move a review to another branch",
      (command) =>
        command
          .positional("number", NUMBER)
          .positional("branch", REQUIRED)
          .options({
            ...MESSAGE,
            ...PROPOSING,
            "with-dependencies": { type: "boolean", describe: "Move the reviews that it rests on too" },
          }),
      async (args) => (await maintaining()).retarget(args),
    )
    .command(
      "backport <number> <branches..>",
      "Open a review of the change on each branch, now or when it lands",
      (command) =>
        command
          .positional("number", NUMBER)
          .positional("branches", { ...REQUIRED, array: true })
          .options({
            ...PROPOSING,
            series: { type: "boolean", describe: "Its whole series, or else the stack that it rests on" },
            commit: { ...text("Only this commit; may be repeated"), array: true, nargs: 1, conflicts: "series" },
            cancel: { type: "boolean", describe: "Call off backports that wait or have failed" },
          }),
      async (args) => (await maintaining()).backport(args),
    )
    .command(
      "revert <number>",
      "Open a review that undoes a landed one",
      (command) =>
        command
          .positional("number", NUMBER)
          .options({ message: { ...MESSAGE.message, describe: "The reason" }, ...PROPOSING }),
      async (args) => (await maintaining()).revert(args),
    )
    .command(
      "reword <number> [commit]",
      "Give a commit of a review another message",
      (command) =>
        command
          .positional("number", NUMBER)
          .positional("commit", { type: "string", describe: "Needed if there are several" })
          .options({
            message: {
              ...MESSAGE.message,
              describe: "The message; each repeat is a paragraph. Default: open an editor",
            },
            file: {
              ...text("Read the message from a file, or - for standard input"),
              alias: "F",
              nargs: 1,
              conflicts: "message",
            },
            ...PROPOSING,
          }),
      async (args) => (await maintaining()).reword(args),
    )
    .command(
      "apply <number> <ids..>",
      "Apply suggested edits as one revision",
      (command) =>
        command
          .positional("number", NUMBER)
          .positional("ids", { ...REQUIRED, array: true, describe: "Of the comments or findings" })
          .options(PROPOSING),
      async (args) => (await maintaining()).apply(args),
    );
}

function findingCommands(cli: Argv): void {
  const commit = text("One commit of the revision. Default: its head");
  cli
    .command(
      "findings <number>",
      "List what CI has found, on changed lines first",
      (command) =>
        command.positional("number", NUMBER).options({ ...SCREEN, revision: text("Default: the latest"), commit }),
      async (args) => (await import("./findings.ts")).findings(args),
    )
    .command(
      "report <number> <context> <state>",
      "Report a status, with the findings of a SARIF log",
      (command) =>
        command
          .positional("number", NUMBER)
          .positional("context", { ...REQUIRED, describe: "The name of the check" })
          .positional("state", { choices: ["pending", "success", "failure", "error"] as const, demandOption: true })
          .options({
            ...PROPOSING,
            commit,
            sarif: { ...text("A SARIF 2.1 log, or - for standard input"), nargs: 1 },
            url: text("Where the run can be seen"),
            description: text("A line about the result"),
          }),
      async (args) => (await import("./findings.ts")).report(args),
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
  findingCommands(cli);
  maintainingCommands(cli);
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
