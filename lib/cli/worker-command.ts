import type { Argv } from "yargs";
import { SITE } from "./flags.ts";

export function workerCommand(cli: Argv): void {
  cli.command(
    "worker",
    "Send mail, webhooks and the like, taking them from the site's bus",
    (command) =>
      command.options({
        site: { ...SITE.site, describe: "The site folder, or any folder with a copy of its site.yaml" },
        only: {
          type: "string",
          requiresArg: true,
          describe: "Some of mail, webhooks, hub and plugins' names, with commas",
        },
      }),
    async (args) => (await import("./worker.ts")).runWorker(args),
  );
}
