import type { Argv } from "yargs";
import { JSON_OUTPUT, KEY, REQUIRED } from "./flags.ts";

const TEXT = { type: "string", requiresArg: true } as const;

/** The commands about who approved what, by their own keys. */
export function trustCommands(cli: Argv): void {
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
