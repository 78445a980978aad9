import type { Repository } from "./repository.ts";
import { readFile } from "./trees.ts";

export const LFS_ADVICE = {
  cause: "Gareth stores no LFS files",
  hint: "name the server that does, and commit the file that this writes: git config -f .lfsconfig lfs.url URL",
};

/** Whether the default branch keeps files in Git LFS, and does not say on which server. */
export async function lacksLfsServer(repo: Repository): Promise<boolean> {
  const commit = repo.refs.read("HEAD");
  if (!commit || (await readFile(repo, commit, ".lfsconfig"))) return false;
  const args = ["grep", "-qE", "^[^#]*filter=lfs", commit, "--", ":(glob)**/.gitattributes"];
  const { status } = await repo.run(args, { allow: [1], env: { GIT_LITERAL_PATHSPECS: undefined } });
  return status === 0;
}
