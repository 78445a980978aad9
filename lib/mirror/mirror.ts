import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { remotesOf } from "../git/config-file.ts";
import { appendConfig } from "../git/create.ts";
import { refreshCommitGraph } from "../git/housekeeping.ts";
import { Repository } from "../git/repository.ts";
import { cloneMirror } from "../git/transfer.ts";
import { Refusal } from "../refusal.ts";
import { requireOwner } from "../site/ownership.ts";
import { DURABLE } from "../site/repositories.ts";
import { verify } from "../store/verify.ts";
import { gitPath } from "../text/paths.ts";
import { listed } from "../text/wording.ts";
import { isRepository } from "./folders.ts";
import { follow, type Followed, type FollowOptions } from "./follow.ts";
import { type Listed, projectsAt } from "./site-listing.ts";

export type MirrorOptions = Omit<FollowOptions, "remote">;

export interface Origin {
  url: string;
  path: string;
  /** In a folder of mirrors. */
  name?: string;
  /** There, of a project that has had another name. */
  firstEntry?: string;
}

/** Git looks whether housekeeping is due once in this many entries. */
const ENTRIES_PER_GC = 500;

export function originIn(dir: string, site: string, project: Listed): Origin {
  return { ...project, url: site.replace(/\/+$/, "") + gitPath(project.name), path: join(dir, `${project.name}.git`) };
}

/** One project goes into `dir` itself, and a site's projects into `dir/<name>.git`. */
export async function originsAt(url: string, dir: string): Promise<Origin[]> {
  const projects = await projectsAt(url);
  if (!projects) return [{ url: existsSync(url) ? resolve(url) : url, path: dir }];
  if (isRepository(dir))
    throw new Refusal(
      "already-exists",
      `${dir} mirrors one project, but the address is a whole site's`,
      "name another folder",
    );
  return projects.map((project) => originIn(dir, url, project));
}

export async function requireIntact(repo: Repository, what: string): Promise<void> {
  const { findings } = await verify(repo);
  if (findings.length === 0) return;
  const causes = listed(
    findings.map(({ kind, subject, detail }) => `${kind}: ${subject}: ${detail}`),
    3,
  );
  throw new Refusal("damaged", `${what} does not match its journal: ${causes}`, "run gareth verify on it");
}

/** The mirror appears only once it is whole and checked. */
async function firstCopy({ url, path }: Origin, options: MirrorOptions): Promise<Followed> {
  if (existsSync(path) && readdirSync(path).length > 0)
    throw new Refusal("already-exists", `${path} is not empty, and is no mirror`, "name a new or empty folder");
  mkdirSync(dirname(resolve(path)), { recursive: true });
  const workshop = mkdtempSync(join(dirname(resolve(path)), ".gareth-"));
  const repo = new Repository(join(workshop, "repo"));
  try {
    await cloneMirror(url, repo.gitDir, options.transferProgress);
    appendConfig(repo.gitDir, [
      ...DURABLE,
      ["uploadpack.allowAnySHA1InWant", "true"],
      ["uploadpack.allowFilter", "true"],
    ]);
    const followed = await follow(repo, { ...options, remote: "origin" });
    await requireIntact(repo, "the origin");
    await refreshCommitGraph(repo);
    renameSync(repo.gitDir, resolve(path));
    return followed;
  } finally {
    repo.close();
    rmSync(workshop, { recursive: true, force: true });
  }
}

/** Makes a mirror or brings it up to date. A new address is kept once it has proved to continue the same history. */
export async function mirrorProject(origin: Origin, options: MirrorOptions): Promise<Followed> {
  requireOwner(origin.path);
  if (!isRepository(origin.path)) return firstCopy(origin, options);
  const repo = await Repository.open(origin.path);
  const before = remotesOf(repo.gitDir).get("origin");
  if (!before?.mirror)
    throw new Refusal("already-exists", `${origin.path} is a repository, but no mirror`, "in a clone, run gareth sync");
  const setUrl = async (url: string): Promise<unknown> =>
    before.url === origin.url || repo.run(["config", "--", "remote.origin.url", url]);
  try {
    await setUrl(origin.url);
    const followed = await follow(repo, { ...options, remote: "origin" });
    if (followed.seq % ENTRIES_PER_GC < followed.entries) await repo.run(["gc", "--auto", "--quiet"], { allow: "any" });
    await refreshCommitGraph(repo);
    return followed;
  } catch (error) {
    await setUrl(before.url);
    throw error;
  } finally {
    repo.close();
  }
}
