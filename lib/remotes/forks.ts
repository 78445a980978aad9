import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { packBytes } from "../git/capped-transfer.ts";
import { appendConfig } from "../git/create.ts";
import { faultTolerance } from "../git/environment.ts";
import { type Environment, runGit } from "../git/process.ts";
import { Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";
import type { Project } from "../site/project.ts";

/** Holds how many bytes of packs the fork started with. */
const FIRST_SIZE = "gareth.first-size";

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
    ["receive.fsckObjects", "true"],
    ...faultTolerance("receive"),
    ["receive.unpackLimit", "1"],
    // A push for review that went here by mistake must not seem to have worked.
    ["receive.hideRefs", "refs/for"],
    ["receive.hideRefs", "refs/do"],
  ]);
  writeFileSync(join(path, FIRST_SIZE), String(packBytes(new Repository(path))));
}

/** Holds a push to what is left of the `bytes` by which a fork may grow. */
export function capOnPush(fork: Repository, bytes: number): Environment {
  const room = Math.floor(bytes - packBytes(fork) + Number(readFileSync(join(fork.gitDir, FIRST_SIZE), "utf8")));
  if (room > 0)
    return { GIT_CONFIG_COUNT: "1", GIT_CONFIG_KEY_0: "receive.maxInputSize", GIT_CONFIG_VALUE_0: String(room) };
  throw new Refusal(
    "too-large",
    `the fork has grown past the limit of ${bytes / 2 ** 20} MiB`,
    "delete it and fork again",
  );
}
