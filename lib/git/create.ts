import { appendFileSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { Refusal } from "../refusal.ts";
import { configText } from "./config-file.ts";
import type { Environment, GitConfig } from "./environment.ts";
import { runGit } from "./process.ts";
import type { RefFormat } from "./refs.ts";
import { Repository } from "./repository.ts";

/** Later versions of git have other defaults; earlier ones ignore these. */
function formatVariables(refFormat: RefFormat): Environment {
  return { GIT_DEFAULT_REF_FORMAT: refFormat, GIT_DEFAULT_HASH: "sha1" };
}

export function appendConfig(gitDir: string, config: GitConfig): void {
  appendFileSync(join(gitDir, "config"), configText(config));
}

export async function createBare(path: string, refFormat: RefFormat = "files"): Promise<Repository> {
  const args = ["init", "--quiet", "--bare", "--template=", "--initial-branch=main", "--", path];
  await runGit(args, { env: formatVariables(refFormat) });
  return new Repository(path);
}

/** A repository to read from, and the environment with which git may reach it. */
export interface CloneSource {
  url: string;
  env?: Environment;
  seconds?: number;
  signal?: AbortSignal;
}

/** Copies the branches and tags of another repository, and no object that they do not reach. */
export async function cloneBare(
  source: CloneSource | string,
  path: string,
  refFormat: RefFormat = "files",
): Promise<Repository> {
  const { url, env, seconds, signal } = typeof source === "string" ? ({ url: source } as CloneSource) : source;
  mkdirSync(dirname(path), { recursive: true });
  const args = ["clone", "--quiet", "--bare", "--no-local", "--template=", "--origin=origin", "--", url, path];
  const { status, stderr } = await runGit(args, {
    env: { ...formatVariables(refFormat), ...env },
    allow: "any",
    seconds,
    signal,
  });
  if (status !== 0) {
    const cause = `could not copy ${url}: ${stderr.trim()}`.replace(/\/\/[^/@\s]*@/g, "//");
    throw new Refusal("not-found", cause, "check that git clone works with that address");
  }
  const repo = await Repository.open(path);
  await repo.run(["config", "--remove-section", "remote.origin"]);
  if (repo.refs.target("HEAD") === null) {
    if (!repo.refs.read("refs/heads/main")) await repo.run(["update-ref", "refs/heads/main", "HEAD"]);
    await repo.run(["symbolic-ref", "HEAD", "refs/heads/main"]);
  }
  return repo;
}
