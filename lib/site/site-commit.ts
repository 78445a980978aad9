import { existsSync } from "node:fs";
import { exposureWarnings } from "../access/exposure.ts";
import { computedMistake, hasAdministrator } from "../access/mistakes.ts";
import { mergeBase } from "../git/log.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { listed, shellWord } from "../text/wording.ts";
import { bearerOf } from "./former-names.ts";
import { requireProjectName } from "./names.ts";
import type { ProjectSite } from "./project.ts";
import { pendingPath } from "./repositories.ts";
import { listedProjects, listingPath, readListing, readPolicy } from "./settings.ts";

/** Whether a project that a commit newly lists would start as an empty repository. */
async function startsEmpty(site: ProjectSite, commit: string | null, name: string): Promise<boolean> {
  const { pending } = await readListing(site.siteProject.repo, commit, name);
  if (existsSync(site.repoPath(name))) return false;
  if (!pending) return true;
  if (existsSync(pendingPath(site, name, pending))) return false;
  throw new Refusal(
    "invalid-settings",
    `${listingPath(name)}: its pending repository is gone, as they are ${LIMITS.pendingDays} days after a review is abandoned`,
    'use "Create project" again, or leave out the key pending to start empty',
  );
}

/** The projects whose listings a commit removes. One that was listed after its history branched off is not among them. */
async function unlistedBy(site: ProjectSite, commit: string, current: string): Promise<string[]> {
  const { repo } = site.siteProject;
  const after = await listedProjects(repo, commit);
  const absent = [...(await listedProjects(repo, current)).keys()].filter((name) => !after.has(name));
  if (absent.length === 0) return [];
  await repo.objects.flush();
  const atBase = await listedProjects(repo, (await mergeBase(repo, commit, current)) ?? current);
  return absent.filter((name) => atBase.has(name));
}

function renaming(site: ProjectSite, from: string, to: string): Refusal {
  const cause = `moving ${listingPath(from)} renames no project: ${from} would be gone, and ${to} would be empty`;
  const command = ["gareth", "project", "rename", from, to, "--site", site.dir].map(shellWord).join(" ");
  const hint = `removing one project and adding another takes two pushes; to rename it, use its settings page, or the operator runs: ${command}`;
  return new Refusal("invalid-settings", cause, hint);
}

/** Whoever may list a project could otherwise draw another's old address to it. */
async function requireOwnFormerNames(site: ProjectSite, commit: string | null, name: string): Promise<void> {
  const { formerNames = [] } = await readListing(site.siteProject.repo, commit, name);
  for (const former of formerNames) {
    const bearer = bearerOf(await site.renames(), former) ?? name;
    if (bearer === name || !(await readListing(site.siteProject.repo, commit, bearer)).formerNames?.includes(former))
      continue;
    const cause = `${listingPath(name)}: the former name ${former} leads to another project`;
    throw new Refusal("invalid-settings", cause, "take it out of one of the two listings");
  }
}

/** Refuses a commit of the site project that could not be put in force. Returns warnings about one that could. */
export async function checkSiteCommit(
  site: ProjectSite,
  commit: string | null,
  current: string | null,
): Promise<string[]> {
  const { repo } = site.siteProject;
  const types = [...site.extensions.groupTypes.keys()];
  const inForce = (await site.policy()).groups;
  const policy = await readPolicy(repo, commit, (groups) => computedMistake(groups, types, inForce));
  if (!hasAdministrator(policy)) {
    const cause = "access.yaml:1:1: with groups.yaml, these rules leave the site without an administrator";
    const hint = 'keep a rule that gives "administer" on the site project to a user, or to a group that has one';
    throw new Refusal("invalid-settings", cause, hint);
  }
  const before = await listedProjects(repo, current);
  const after = await listedProjects(repo, commit);
  const unlisted = commit && current ? await unlistedBy(site, commit, current) : [];
  for (const [name, oid] of after) {
    if (before.get(name) === oid) continue;
    requireProjectName(name);
    await requireOwnFormerNames(site, commit, name);
    if (before.has(name) || !(await startsEmpty(site, commit, name)) || unlisted.length === 0) continue;
    throw renaming(site, unlisted.find((each) => before.get(each) === oid) ?? unlisted[0]!, name);
  }
  const warnings = exposureWarnings(policy, [...after.keys()]);
  if (unlisted.length > 0)
    warnings.push(`this takes ${listed(unlisted)} off the site; the repository stays, and its listing brings it back`);
  return warnings;
}
