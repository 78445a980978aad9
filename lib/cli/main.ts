import { explanationOf, hasCode } from "../refusal.ts";
import { UsageError, warn } from "./output.ts";

/** Exit status: 0 done, 1 refused or failed, 2 wrong usage. */
export async function main(command: Promise<unknown>): Promise<void> {
  process.stdout.on("error", (error) => process.exit(hasCode(error, "EPIPE") ? 0 : 1));
  try {
    await command;
  } catch (error) {
    explanationOf(error).forEach(warn);
    if (error instanceof UsageError) warn("hint: --help describes each command");
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
