import { OPERATOR } from "../access/caller.ts";
import { exposureWarnings } from "../access/exposure.ts";
import { act } from "../actions/act.ts";
import { setDefaultBranch } from "../actions/branches.ts";
import { lacksLfsServer, LFS_ADVICE } from "../git/lfs.ts";
import { renameProject } from "../operate/rename-project.ts";
import { Refusal } from "../refusal.ts";
import { finishRename } from "../site/finish-rename.ts";
import { type Project, projectView } from "../site/project.ts";
import { createProject } from "../site/setup.ts";
import type { Site } from "../site/site.ts";
import { closest, listed } from "../text/wording.ts";
import { type Named, withSite } from "./administer.ts";
import { printData, warn } from "./output.ts";

export function projectCreate(args: Named & { from?: string; description?: string; section?: string }): Promise<void> {
  return withSite(args.site, async (site) => {
    const project = await createProject(site, args.name, args);
    for (const warning of exposureWarnings(await site.policy(), [project.name])) warn(`warning: ${warning}`);
    if (await lacksLfsServer(project.repo)) {
      warn(`warning: ${project.name} uses Git LFS. ${LFS_ADVICE.cause}`);
      warn(`hint: ${LFS_ADVICE.hint}`);
    }
    printData(args, await projectView(project), `Created ${project.name} at ${project.repo.gitDir}`);
  });
}

/** The operator may view every project, so the hint can name them. */
async function namedProject(site: Site, name: string): Promise<Project> {
  await finishRename(site);
  const project = await site.findProject(name);
  if (project) return project;
  const names = await site.projectNames();
  const renamed = await site.renamedTo(name, OPERATOR);
  if (renamed) throw new Refusal("not-found", `${name} is now named ${renamed}`, "give that name");
  const meant = closest(name, names);
  const hint = meant ? `did you mean ${meant}?` : `the site has ${listed(names)}`;
  throw new Refusal("not-found", `there is no project "${name}"`, hint);
}

export function projectEdit(args: Named & { defaultBranch: string }): Promise<void> {
  return withSite(args.site, async (site) => {
    const project = await namedProject(site, args.name);
    const { value: isChanged } = await act({ project, caller: OPERATOR }, (action) =>
      setDefaultBranch(action, String(args.defaultBranch)),
    );
    const view = await projectView(project);
    printData(
      args,
      view,
      `The default branch of ${view.name} is ${isChanged ? "now" : "already"} ${view.defaultBranch}`,
    );
  });
}

export function projectRename(
  args: Omit<Named, "name"> & { old: string; new: string; newRights?: boolean },
): Promise<void> {
  return withSite(args.site, async (site) => {
    const { project, warnings } = await renameProject(
      { site, caller: OPERATOR, project: await namedProject(site, args.old) },
      { name: args.new, newRights: args.newRights },
    );
    for (const warning of warnings) warn(`warning: ${warning}`);
    printData(args, await projectView(project), `Renamed ${args.old} to ${project.name}; the old name leads there`);
  });
}
