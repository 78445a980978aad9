import { existsSync } from "node:fs";
import { computedMistake, hasAdministrator } from "../access/mistakes.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { requireProjectName } from "./names.ts";
import type { Home } from "./project.ts";
import { pendingPath } from "./repositories.ts";
import { listedProjects, listingPath, readListing, readPolicy } from "./settings.ts";

/** Refuses a commit of the site project that could not be put in force. */
export async function checkSiteCommit(site: Home, commit: string | null, current: string | null): Promise<void> {
  const { repo } = site.siteProject;
  const [types, { groups: inForce }] = [[...site.extensions.groupTypes.keys()], await site.policy()];
  if (!hasAdministrator(await readPolicy(repo, commit, (groups) => computedMistake(groups, types, inForce)))) {
    const cause = "access.yaml:1:1: with groups.yaml, these rules leave the site without an administrator";
    const hint = 'keep a rule that gives "administer" on the site project to a user, or to a group that has one';
    throw new Refusal("invalid-settings", cause, hint);
  }
  const before = await listedProjects(repo, current);
  for (const [name, oid] of await listedProjects(repo, commit)) {
    if (before.get(name) === oid) continue;
    requireProjectName(name);
    const { pending } = await readListing(repo, commit, name);
    if (!pending || before.has(name) || [pendingPath(site, name, pending), site.repoPath(name)].some(existsSync))
      continue;
    throw new Refusal(
      "invalid-settings",
      `${listingPath(name)}: its pending repository is gone, as they are ${LIMITS.pendingDays} days after a review is abandoned`,
      'use "Create project" again, or leave out the key pending to start empty',
    );
  }
}
