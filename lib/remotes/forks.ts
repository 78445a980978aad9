import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { appendConfig } from "../git/create.ts";
import { runGit } from "../git/process.ts";
import { LIMITS } from "../limits.ts";
import type { Project } from "../site/project.ts";

/**
 * A plain repository with the project's branches and tags. Its objects are hard links, so it takes almost no room and
 * yet loses nothing when the project drops commits.
 */
export async function createFork(project: Project, path: string): Promise<void> {
  mkdirSync(dirname(path), { recursive: true });
  const clone = ["clone", "--quiet", "--bare", "--template=", "--origin=origin", "--", project.repo.gitDir, path];
  await runGit(clone, { env: { GIT_DEFAULT_REF_FORMAT: "files" } });
  await runGit(["config", "--remove-section", "remote.origin"], { env: { GIT_DIR: path } });
  appendConfig(path, [
    ["receive.maxInputSize", String(LIMITS.remoteBytes)],
    ["receive.fsckObjects", "true"],
    // A push for review that went here by mistake must not seem to have worked.
    ["receive.hideRefs", "refs/for"],
    ["receive.hideRefs", "refs/do"],
  ]);
}
