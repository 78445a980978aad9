import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import type { ServiceOptions } from "../git/services.ts";
import type { Project } from "../site/project.ts";
import { lastEntry } from "../store/journal.ts";
import { REVIEW_FOLDERS } from "../store/layout.ts";

/** Below this many reviews, git reads all refs faster than the front is written. */
const MANY_REVIEWS = 500;

/** The server does its own housekeeping, which spares each push a process. */
const NO_GC = { GIT_CONFIG_COUNT: "1", GIT_CONFIG_KEY_0: "receive.autogc", GIT_CONFIG_VALUE_0: "false" };

async function writeFront({ repo, site }: Project, front: string): Promise<void> {
  const folders = repo.refs.folders().filter((folder) => !REVIEW_FOLDERS.includes(folder));
  const refs = await repo.refs.list("refs/heads", ...folders);
  mkdirSync(join(front, "refs"), { recursive: true });
  if (!existsSync(join(front, "objects"))) symlinkSync("../objects", join(front, "objects"));
  const files = {
    config: `[include]\npath = ../config\n[core]\nbare = true\nhooksPath = ${JSON.stringify(join(site.dir, "hooks"))}\n[gc]\nauto = 0\npruneExpire = never\n`,
    "packed-refs": [...refs].map(([ref, oid]) => `${oid} ${ref}\n`).join(""),
  };
  for (const [name, content] of Object.entries(files)) {
    const path = join(front, name);
    if (!existsSync(path) || readFileSync(path, "utf8") !== content)
      await replaceFile(path, content, { durable: false });
  }
  if (!existsSync(join(front, "HEAD"))) writeFileSync(join(front, "HEAD"), "ref: refs/heads/none\n");
}

/**
 * Where the server runs `git receive-pack`. Git reads every ref twice for a push, even hidden ones. It moves none itself
 * here, so in a large project it gets a front: a git folder with the project's objects and all but its review refs.
 * The advertisement refreshes that. An outdated one costs only time, since each ref is checked again under the lock.
 */
export async function placeForPush(
  project: Project,
  { refresh = false } = {},
): Promise<Pick<ServiceOptions, "gitDir" | "env">> {
  const { repo } = project;
  if (((await lastEntry(repo))?.lastReview ?? 0) < MANY_REVIEWS || existsSync(join(repo.gitDir, "shallow")))
    return { env: NO_GC };
  const gitDir = join(repo.gitDir, "gareth.front");
  if (refresh || !existsSync(join(gitDir, "HEAD"))) await writeFront(project, gitDir);
  return { gitDir, env: NO_GC };
}
