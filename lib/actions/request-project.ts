import { createHash, randomBytes } from "node:crypto";
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { type Caller, noSuchProject, requireRight, type User } from "../access/caller.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import { identity, writeCommit } from "../git/commits.ts";
import { lacksLfsServer, LFS_ADVICE } from "../git/lfs.ts";
import { Repository } from "../git/repository.ts";
import { editTree, fileEntry, treeOf } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { isProjectName, requireProjectName } from "../site/names.ts";
import { Outgoing } from "../site/outgoing.ts";
import { openCopy, type ReadableProject } from "../site/project.ts";
import { createRepository, pendingPath } from "../site/repositories.ts";
import { listingPath, SITE_REF } from "../site/settings.ts";
import type { Site } from "../site/site.ts";
import { projectPath } from "../text/paths.ts";
import { act } from "./act.ts";
import { submit } from "./submit.ts";

export interface ProjectRequest {
  name: string;
  description?: string;
  /** A repository whose branches and tags fill the pending one. */
  from?: string;
  accept?: boolean;
}

/** A pending repository is read under a name that no project can have. */
export const PENDING_PREFIX = "pending:";

export function parsePending(alias: string): { id?: string; name?: string } {
  return /^pending:(?<id>[0-9a-f]{24}):(?<name>.+)$/.exec(alias)?.groups ?? {};
}

/** It is for those who may view both the review and the project that it would become. */
export async function openPending(site: Site, alias: string, caller: Caller): Promise<ReadableProject> {
  const { id = "", name = "" } = parsePending(alias);
  const visible = isProjectName(name) && caller.may("view", SITE_PROJECT) && caller.may("view", name);
  if (!visible || !existsSync(pendingPath(site, name, id))) throw noSuchProject(alias);
  return openCopy(pendingPath(site, name, id), alias);
}

/** The id of a copy starts with a mark of its user, so that the folder alone tells how many each has. */
const markOf = (user: string): string => createHash("sha1").update(user).digest("hex").slice(0, 8);

/** The ids of the pending repositories that a user has had copied from elsewhere. */
export function pendingCopiesOf(site: Site, user: string): string[] {
  const folder = join(site.dir, "pending");
  const mark = markOf(user);
  return existsSync(folder) ? readdirSync(folder).filter((id) => id.startsWith(mark)) : [];
}

function requireRoomForCopy(site: Site, caller: User): void {
  if (pendingCopiesOf(site, caller.actor.user).length < LIMITS.pendingCopies) return;
  const hint = `one stops counting when it is accepted, or ${LIMITS.pendingDays} days after it is abandoned`;
  throw new Refusal("too-large", `you have reached the limit of ${LIMITS.pendingCopies} pending copies`, hint);
}

async function lfsNotice(path: string): Promise<string | undefined> {
  const repo = new Repository(path);
  const isLacking = await lacksLfsServer(repo).finally(() => repo.close());
  return isLacking ? `It uses Git LFS. ${LFS_ADVICE.cause}; ${LFS_ADVICE.hint}` : undefined;
}

/** Opens a review of the site project that would list a new project. */
export async function requestProject(
  site: Site,
  caller: User,
  { name, description, from, accept }: ProjectRequest,
): Promise<Review> {
  requireRight(caller, "submit", SITE_PROJECT, SITE_REF);
  requireProjectName(name);
  if (accept) requireRight(caller, "create-project", name);
  // Whether a name is taken must not be told to someone who could not view that project.
  if (!caller.may("view", name))
    throw new Refusal("forbidden", `you could not view a project named ${name}`, "choose another name");
  if (existsSync(site.repoPath(name)) || (await site.findProject(name)))
    throw new Refusal("already-exists", `the project ${name} exists`, "choose another name");
  const pending = from ? markOf(caller.actor.user) + randomBytes(8).toString("hex") : randomBytes(12).toString("hex");
  try {
    const source = from ? await new Outgoing(site.settings.outgoing?.allow).gitSource(from) : undefined;
    if (source) requireRoomForCopy(site, caller);
    await createRepository(site, name, {
      from: source && { ...source, bytes: LIMITS.copiedBytes },
      actor: caller.actor,
      pending,
    });
    const lfs = from ? await lfsNotice(pendingPath(site, name, pending)) : undefined;
    const pages = projectPath(`${PENDING_PREFIX}${pending}:${name}`);
    const look = `[Look at its commits](<${site.url}${pages}/-/log>), copied from ${from}.`;
    const { value } = await act({ project: site.siteProject, caller }, async (action) => {
      const { repo, at } = action.tx;
      const parent = action.tx.ref(SITE_REF)!;
      const author = identity(caller.actor, at);
      const listing = fileEntry(repo, stringify({ description: description || undefined, pending }));
      const tree = await editTree(repo, await treeOf(repo, parent), [[listingPath(name), listing]]);
      const head = writeCommit(repo, {
        tree,
        parents: [parent],
        author,
        committer: author,
        message: `Create the project ${name}\n`,
      });
      await repo.objects.flush();
      return submit(action, {
        target: "main",
        head,
        new: true,
        accept,
        description: [description, from ? look : "It starts empty.", lfs].filter(Boolean).join("\n\n"),
      });
    });
    return value;
  } catch (error) {
    rmSync(join(site.dir, "pending", pending), { recursive: true, force: true });
    throw error;
  }
}
