import { appendFileSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { Refusal } from "../refusal.ts";
import { type Environment, runGit } from "./process.ts";
import { Repository } from "./repository.ts";

/** Later versions of git can be set to other defaults; earlier ones ignore these. */
const FORMATS = { GIT_DEFAULT_REF_FORMAT: "files", GIT_DEFAULT_HASH: "sha1" };

/** Pairs of `section.key` or `section.subsection.key` and value. A key may repeat. */
export type GitConfig = (readonly [string, string])[];

export function appendConfig(gitDir: string, config: GitConfig): void {
  const lines = config.map(([name, value]) => {
    const [section, ...rest] = name.split(".");
    const key = rest.pop();
    return `[${section}${rest.length > 0 ? ` "${rest.join(".")}"` : ""}]\n\t${key} = ${JSON.stringify(value)}\n`;
  });
  appendFileSync(join(gitDir, "config"), lines.filter(Boolean).join(""));
}

export async function createBare(path: string, branch = "main"): Promise<Repository> {
  await runGit(["init", "--quiet", "--bare", "--template=", `--initial-branch=${branch}`, "--", path], {
    env: FORMATS,
  });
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
export async function cloneBare(source: CloneSource | string, path: string): Promise<Repository> {
  const { url, env, seconds, signal } = typeof source === "string" ? ({ url: source } as CloneSource) : source;
  mkdirSync(dirname(path), { recursive: true });
  const args = ["clone", "--quiet", "--bare", "--no-local", "--template=", "--origin=origin", "--", url, path];
  const { status, stderr } = await runGit(args, { env: { ...FORMATS, ...env }, allow: "any", seconds, signal });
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
