import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import type { Actor } from "../../schemas/index.ts";
import { OPERATOR } from "../access/caller.ts";
import { appendConfig, cloneBare, type CloneSource, createBare } from "../git/create.ts";
import { syncDirectory } from "../git/durable-files.ts";
import { faultTolerance, type GitConfig } from "../git/environment.ts";
import { refreshCommitGraph } from "../git/housekeeping.ts";
import type { RefFormat } from "../git/refs.ts";
import type { Repository } from "../git/repository.ts";
import { LIMITS } from "../limits.ts";
import { hasCode, Refusal } from "../refusal.ts";
import { REVIEW_FOLDERS } from "../store/layout.ts";
import { Store } from "../store/store.ts";
import type { ProjectSite } from "./project.ts";

const LOOK_MS = 200;

export const DURABLE: GitConfig = [["core.fsync", "objects,reference"]];

/** docs/architecture.md gives the reason for each. */
export function projectConfig(hooksPath: string): GitConfig {
  return [
    ...DURABLE,
    ["core.hooksPath", hooksPath],
    ["core.alternateRefsPrefixes", "refs/heads/"],
    ["core.useReplaceRefs", "false"],
    ["pack.writeReverseIndex", "true"],
    ["core.filesRefLockTimeout", "3000"],
    ["core.packedRefsTimeout", "10000"],
    ["receive.procReceiveRefs", "refs"],
    ["receive.advertisePushOptions", "true"],
    // Lets a push that no server starts be signed. Gareth does not go by the nonce, so the seed need be no secret.
    ["receive.certNonceSeed", "gareth"],
    ["receive.fsckObjects", "true"],
    ["receive.maxInputSize", String(LIMITS.packBytes)],
    ...faultTolerance("receive"),
    ...REVIEW_FOLDERS.map((folder) => ["receive.hideRefs", folder] as const),
    ["uploadpack.allowFilter", "true"],
    ["uploadpack.allowAnySHA1InWant", "true"],
  ];
}

/** Git renames files while they are counted, so one look may come out short. */
function bytesIn(folder: string): number {
  try {
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
    return names.reduce((sum, name) => sum + (statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0), 0);
  } catch (error) {
    if (hasCode(error, "ENOENT")) return 0;
    throw error;
  }
}

/** The whole folder is watched, since the other end chooses between one pack and many loose objects. */
async function copyAtMost(
  { bytes, ...source }: CloneSource & { bytes: number },
  path: string,
  refFormat: RefFormat,
): Promise<Repository> {
  const full = new AbortController();
  const look = (): void => void (bytesIn(path) > bytes && full.abort());
  const watch = setInterval(look, LOOK_MS);
  const [copy] = await Promise.allSettled([cloneBare({ ...source, signal: full.signal }, path, refFormat)]);
  clearInterval(watch);
  look();
  if (full.signal.aborted) {
    const cause = `the repository is larger than the limit of ${bytes / 2 ** 20} MiB`;
    throw new Refusal("too-large", cause, "the site's operator can copy it with gareth project create --from");
  }
  if (copy.status === "rejected") throw copy.reason;
  return copy.value;
}

interface Origin {
  /** A repository whose branches and tags are copied: the operator's path or URL, or a user's, which is capped. */
  from?: string | (CloneSource & { bytes: number });
  actor?: Actor;
  pending?: string;
}

function fill(path: string, from: Origin["from"], refFormat: RefFormat): Promise<Repository> {
  if (!from) return createBare(path, refFormat);
  return typeof from === "string" ? cloneBare(from, path, refFormat) : copyAtMost(from, path, refFormat);
}

/**
 * Makes a project's repository, with its first journal entry, and moves it into place whole. False when one is there
 * already.
 */
export async function createRepository(
  site: ProjectSite,
  name: string,
  { from, actor = OPERATOR.actor, pending }: Origin = {},
): Promise<boolean> {
  const path = pending ? pendingPath(site, name, pending) : site.repoPath(name);
  mkdirSync(dirname(path), { recursive: true });
  const workshop = mkdtempSync(join(site.dir, "repos", ".new-"));
  try {
    const repo = await fill(join(workshop, "repo"), from, site.accounts.repo.refs.format);
    mkdirSync(join(repo.gitDir, "hooks"), { recursive: true });
    appendConfig(repo.gitDir, projectConfig(relative(site.repoPath(name), join(site.dir, "hooks"))));
    await new Store(repo, () => site.secrets.signingKey()).transact(actor, async (tx) => {
      Object.assign(tx.entry, {
        key: site.secrets.signingKey().publicKey,
        project: name,
        head: repo.refs.target("HEAD"),
      });
      for (const [ref, oid] of from ? await repo.refs.list() : []) tx.setRef(ref, oid, null);
    });
    await refreshCommitGraph(repo);
    repo.close();
    renameSync(repo.gitDir, path);
    await syncDirectory(dirname(path));
    return true;
  } catch (error) {
    if (hasCode(error, "ENOTEMPTY", "EEXIST")) return false;
    throw error;
  } finally {
    rmSync(workshop, { recursive: true, force: true });
  }
}

/** Where a repository waits while the review that would create its project is open. */
export function pendingPath(site: ProjectSite, name: string, id: string): string {
  return join(site.dir, "pending", id, `${name}.git`);
}

/** Makes a pending repository the project's own. False when there is none for that name. */
export function adoptPending(site: ProjectSite, name: string, id: string): boolean {
  if (!existsSync(pendingPath(site, name, id))) return false;
  mkdirSync(dirname(site.repoPath(name)), { recursive: true });
  renameSync(pendingPath(site, name, id), site.repoPath(name));
  rmSync(join(site.dir, "pending", id), { recursive: true });
  return true;
}
