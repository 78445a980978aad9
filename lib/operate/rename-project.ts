import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { AccessRule, AccessSettings, ProjectListing, ProjectRename } from "../../schemas/index.ts";
import { requireRight, type User } from "../access/caller.ts";
import { exposureWarnings } from "../access/exposure.ts";
import { compilePatterns } from "../access/pattern.ts";
import { normalSubject, SITE_PROJECT } from "../access/policy.ts";
import { folderIdentity } from "../git/repository.ts";
import { historyPath } from "../index/history/schema.ts";
import { ReviewIndex } from "../index/review-index.ts";
import { Refusal } from "../refusal.ts";
import { renameInPatterns, type Renaming } from "../site/carry-over.ts";
import { editYaml } from "../site/edit-yaml.ts";
import { betweenRenames, carryOutRename } from "../site/finish-rename.ts";
import { bearerOf } from "../site/former-names.ts";
import { requireProjectName } from "../site/names.ts";
import { openReviewsPath, type Project } from "../site/project.ts";
import { listingPath, readListing, settingsFile, SITE_REF } from "../site/settings.ts";
import { editSiteFiles } from "../site/setup.ts";
import type { Site } from "../site/site.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { listed } from "../text/wording.ts";
import { soundTrustFile, TRUST_FILE } from "../trust/trust-file.ts";

/** What the rules give on a project, in words. */
function grantsOn(rules: AccessRule[], project: string): Set<string> {
  const grants = rules
    .filter(({ projects }) => compilePatterns(projects)(project))
    .flatMap(({ allow, to, branches }) =>
      allow
        .filter((right) => right !== "create-project")
        .flatMap((right) =>
          to.map((who) => `${right}${branches ? ` on ${branches.join(" ")}` : ""} for ${normalSubject(who)}`),
        ),
    );
  return new Set(grants);
}

/** A name decides which patterns match, so a rename could otherwise publish a project, or hand it to others. */
function requireSameRights(caller: User, before: Set<string>, after: Set<string>, { from, to }: Renaming): void {
  const changes = [
    ...[...after].filter((grant) => !before.has(grant)).map((grant) => `gain ${grant}`),
    ...[...before].filter((grant) => !after.has(grant)).map((grant) => `lose ${grant}`),
  ];
  if (changes.length === 0) return;
  const cause = `access.yaml gives ${to} other rights than ${from}`;
  if (!caller.may("administer", SITE_PROJECT))
    throw new Refusal("forbidden", cause, "ask an administrator of the site to rename it");
  const hint = "make its rules match both names first, or take the new name's rights with --new-rights (newRights)";
  throw new Refusal("conflict", `${cause}: it would ${listed(changes, 10)}`, hint);
}

async function requireFree(site: Site, { from, to }: Renaming): Promise<void> {
  const taken = (await site.projectNames()).includes(to);
  if (taken) throw new Refusal("already-exists", `the project ${to} exists`, "choose another name");
  // Where the disk ignores letter case, that folder is the project's own.
  const isOwn = folderIdentity(site.repoPath(to)) === folderIdentity(site.repoPath(from));
  if (existsSync(site.repoPath(to)) && !isOwn) {
    const hint = "choose another name, or have the operator move it away";
    throw new Refusal("already-exists", `repos/${to}.git is in the site folder, though not listed`, hint);
  }
}

/** The site project's files, as the rename leaves them. */
async function renamedFiles(
  site: Site,
  caller: User,
  renaming: Renaming,
  newRights: boolean,
): Promise<Record<string, string | null>> {
  const { from, to } = renaming;
  const { repo } = site.siteProject;
  const tip = repo.refs.read(SITE_REF);
  const edited = async <T extends object>(file: string, before: T, after: T): Promise<string> =>
    editYaml(file, await settingsFile(repo, tip, file), before, after);
  const withNames = async (project: string, dropped: string, added: string[]): Promise<string> => {
    const listing = await readListing(repo, tip, project);
    const formerNames = [...(listing.formerNames ?? []).filter((name) => name !== dropped && name !== from), ...added];
    return edited<ProjectListing>(listingPath(project), listing, { ...listing, formerNames, pending: undefined });
  };
  await requireFree(site, renaming);
  const files = { [listingPath(from)]: null, [listingPath(to)]: await withNames(from, to, [from]) };
  // A name leads to the project that had it last.
  const earlier = bearerOf(await site.renames(), from);
  if (earlier && earlier !== from) files[listingPath(earlier)] = await withNames(earlier, from, []);

  const { access } = await site.policy();
  const rules = access.rules.map((rule) => ({
    ...rule,
    projects: rule.projects && renameInPatterns(rule.projects, renaming),
  }));
  if (!newRights) requireSameRights(caller, grantsOn(access.rules, from), grantsOn(rules, to), renaming);
  if (rules.some(({ projects }, at) => projects !== access.rules[at]!.projects))
    files["access.yaml"] = await edited<AccessSettings>("access.yaml", access, { rules });
  return files;
}

/** The new name's indexes are built from its journal. The old name's would keep text that a purge no longer reaches. */
function dropIndexes(site: Site, name: string): void {
  for (const path of [historyPath(site.dir, name), openReviewsPath(site, name)])
    for (const suffix of ["", "-wal", "-shm"]) rmSync(path + suffix, { force: true });
  const index = new ReviewIndex(join(site.dir, "index", "reviews.db"));
  index.forget(name);
  index.close();
}

/** Plugins take projects' names from site.yaml, which is the operator's own file. */
function pluginWarnings({ settings }: Site, { from, to }: Renaming): string[] {
  return Object.entries(settings.plugins ?? {})
    .filter(([, options]) => JSON.stringify(options).includes(JSON.stringify(from)))
    .map(([plugin]) => `site.yaml names ${from} for the plugin ${plugin}; write ${to} there, and restart the server`);
}

/** Only the project's root can change the names that signatures may give it. */
async function trustWarnings({ repo, name }: Project): Promise<string[]> {
  const names = (await soundTrustFile(repo, repo.refs.read(CONFIG_REF)))?.projects;
  if (!names || names.includes(name)) return [];
  return [`a push to the new address counts as unsigned until ${TRUST_FILE} names ${name}; gareth trust draft adds it`];
}

/** Gives a project another name, under which it keeps its rights and all that people have set up for it. */
export async function renameProject(
  { site, caller, project }: { site: Site; caller: User; project: Project },
  { name, newRights = false }: ProjectRename,
): Promise<{ project: Project; warnings: string[] }> {
  const renaming = { from: project.name, to: name.trim() };
  const { from, to } = renaming;
  requireRight(caller, "administer", from);
  if (from === SITE_PROJECT)
    throw new Refusal("forbidden", "the site project cannot be renamed", "change title in site.yaml to name the site");
  requireProjectName(to);
  if (to === from) throw new Refusal("invalid-request", `the project is named ${to} already`, "give another name");
  requireRight(caller, "create-project", to);
  // Whether a name is taken must not be told to someone who could not view that project.
  if (!caller.may("view", to) && !caller.may("administer", SITE_PROJECT))
    throw new Refusal("forbidden", `you could not view a project named ${to}`, "choose another name");
  if (newRights) requireRight(caller, "administer", SITE_PROJECT);
  const { actor } = caller;
  await betweenRenames(site, async () => {
    if (!(await site.projectNames()).includes(from))
      throw new Refusal("conflict", `${from} has just been renamed or deleted`, "look at the list of projects");
    await requireFree(site, renaming);
    // Past the commit there is no way back, so a project that cannot be written is refused before it.
    await project.store.recover();
    await carryOutRename(site, { ...renaming, actor }, () =>
      editSiteFiles(site, { message: `Rename the project ${from} to ${to}`, actor }, () =>
        renamedFiles(site, caller, renaming, newRights),
      ),
    );
  });
  project.close();
  dropIndexes(site, from);
  const exposure = caller.may("administer", SITE_PROJECT) ? exposureWarnings(await site.policy(), [to]) : [];
  const renamed = (await site.findProject(to))!;
  const warnings = [...exposure, ...pluginWarnings(site, renaming), ...(await trustWarnings(renamed))];
  return { project: renamed, warnings };
}
