// The program that writes the indexes of commits and code. Its arguments are pairs of an index and a git folder.
import { isolateGit } from "../../git/environment.ts";
import { Repository } from "../../git/repository.ts";
import { log } from "../../log.ts";
import { updateHistoryIndex } from "./writer.ts";

isolateGit();
// The server holds the other end, so this does not outlive it.
process.stdin.on("end", () => process.exit()).resume();

const args = process.argv.slice(2);
for (let at = 0; at < args.length; at += 2) {
  const repo = new Repository(args[at + 1]!);
  try {
    await updateHistoryIndex(args[at]!, repo);
  } catch (error) {
    log.warn("a history could not be indexed, so searches read it with git", { repository: repo.gitDir, error });
    process.exitCode = 1;
  }
  repo.close();
}
process.exit();
