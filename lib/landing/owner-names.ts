import { Refusal } from "../refusal.ts";
import { defaultBranch, type Project, recordOf } from "../site/project.ts";
import { settingsFor } from "../site/settings.ts";
import type { Site } from "../site/site.ts";
import { targetRef } from "../store/layout.ts";
import { ownersFileOf, ownersOfTarget } from "./owners.ts";

async function names(project: Project, user: string): Promise<boolean> {
  const record = recordOf(project);
  const target = defaultBranch(project);
  const file = ownersFileOf({ settings: await settingsFor(record, targetRef(target)) });
  const owners = file === undefined ? undefined : await ownersOfTarget(project, record, { target, file });
  return !!owners && !(owners instanceof Refusal) && owners.names.has(`@${user}`);
}

/** Whether the owners file of some project's default branch has this name, so that whoever took it could approve. */
export async function isNamedAsOwner(site: Site, user: string): Promise<boolean> {
  for (const name of await site.projectNames()) {
    const project = await site.findProject(name);
    if (project && (await names(project, user))) return true;
  }
  return false;
}
