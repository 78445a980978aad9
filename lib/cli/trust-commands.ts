import type { Argv } from "yargs";
import { JSON_OUTPUT, KEY, REQUIRED, SITE } from "./flags.ts";

const TEXT = { type: "string", requiresArg: true } as const;

const NAMES = { ...TEXT, array: true, nargs: 1 } as const;

function rootCommands(cli: Argv): void {
  cli
    .command(
      "draft <project>",
      "Write trust.yaml from the site's accounts, and say how the root signs it",
      (command) =>
        command
          .positional("project", REQUIRED)
          .options({
            ...SITE,
            ...JSON_OUTPUT,
            root: { ...NAMES, describe: "Who must sign changes to the rules, with commas. Default: as it is" },
            threshold: { ...TEXT, describe: "How many of them. Default: more than half" },
            people: { ...NAMES, describe: "Others to list, besides those whom the rights and the rules name" },
            require: { type: "boolean", describe: "Also require signatures, in review.yaml" },
            print: { type: "boolean", describe: "Only print the file" },
          }),
      async (args) => (await import("./trust.ts")).trustDraft(args),
    )
    .command(
      "reset <project>",
      "Give up a root that has lost too many keys; every audit will report it",
      (command) => command.positional("project", REQUIRED).options(SITE),
      async (args) => (await import("./trust.ts")).trustReset(args),
    )
    .demandCommand(1, "name what to do: draft or reset");
}

/** The commands about who approved what, by their own keys. */
export function trustCommands(cli: Argv): void {
  cli.command("trust", "Manage whose keys a project trusts", rootCommands);
  cli.command(
    "audit <repo> [range]",
    "Say how each commit came onto its branch, and who approved it",
    (command) =>
      command
        .positional("repo", { ...REQUIRED, describe: "A mirror" })
        .positional("range", { type: "string", describe: "A branch, or commits such as v1.0..main. Default: all" })
        .options({
          ...JSON_OUTPUT,
          ...KEY,
          root: { ...TEXT, describe: "The fingerprint that the project's root has published" },
          branch: { ...TEXT, describe: "The branch, where the range does not end in one" },
          since: { ...TEXT, describe: "Go on from an earlier result, which --json wrote to this file" },
          quiet: { type: "boolean", alias: "q", describe: "List neither commits nor notices" },
        }),
    async (args) => (await import("./audit.ts")).auditCommand(args),
  );
}
