import type { Revision } from "../../schemas/index.ts";
import { type Caller, requireRight } from "../access/caller.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import type { RefUpdate } from "../git/refs.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { authorsOf } from "../review/authors.ts";
import type { Review } from "../review/review.ts";
import { defaultBranch, type ReadableProject } from "../site/project.ts";
import { SITE_REF } from "../site/settings.ts";
import { CONFIG_REF, targetOf, targetRef } from "../store/layout.ts";
import { shellWord } from "../text/wording.ts";
import type { Action } from "./action.ts";

export type Asker = Pick<Action, "caller"> & { project: ReadableProject };

/** Whoever can change these can raise their own rights. */
const holdsRules = (project: string, ref: string): boolean => project === SITE_PROJECT || ref === CONFIG_REF;

/** Where someone without the right to push most likely meant to go. `reviewPush` is the rest of the same push. */
function pushHint(project: ReadableProject, update: RefUpdate, reviewPush?: string): string {
  const { ref } = update;
  if (!update.new) return "ask a maintainer to delete it";
  if (ref.startsWith("refs/tags/")) {
    const command = `git push --no-follow-tags origin ${reviewPush ?? shellWord(`HEAD:refs/for/${defaultBranch(project)}`)}`;
    return `only maintainers push tags, and push.followTags sends them unasked; leave them out: ${command}`;
  }
  // A branch that the project lacks is the pusher's own topic, not a target.
  const target = update.old || ref === CONFIG_REF ? targetOf(ref) : defaultBranch(project);
  return `send it for review: git push origin ${shellWord(`HEAD:refs/for/${target}`)}`;
}

export function requirePush(caller: Caller, project: ReadableProject, update: RefUpdate, reviewPush?: string): void {
  const right = holdsRules(project.name, update.ref) ? "administer" : "push";
  requireRight(caller, right, project.name, update.ref, pushHint(project, update, reviewPush));
}

/** The projects that a review of the site project lists, if it does nothing else. */
async function projectsAddedBy({ repo }: ReadableProject, review: Review, { base, head }: Revision): Promise<string[]> {
  const changes = await listChanges(repo, await treeOf(repo, base), await treeOf(repo, head), { count: false });
  const names = changes.map(({ letter, path }) =>
    letter === "A" ? /^projects\/(.+)\.yaml$/.exec(path)?.[1] : undefined,
  );
  return targetRef(review.target) === SITE_REF && names.every((name) => name !== undefined) ? names : [];
}

/** Returns the projects that the caller may add, when that is all that lets them accept. */
export async function requireAccept(
  { caller, project }: Asker,
  review: Review,
  change: Revision,
): Promise<string[] | undefined> {
  const ref = targetRef(review.target);
  if (!holdsRules(project.name, ref)) {
    if (!authorsOf(review, change).has(caller.actor.user))
      requireRight(caller, "accept", project.name, ref, "ask a maintainer to accept it");
    else requireRight(caller, "self-merge", project.name, ref, "this is your own work; ask someone else to accept it");
    return undefined;
  }
  if (caller.may("administer", project.name)) return undefined;
  const added = project.name === SITE_PROJECT ? await projectsAddedBy(project, review, change) : [];
  if (added.length === 0) requireRight(caller, "administer", project.name, ref, "ask an administrator to accept it");
  for (const name of added) requireRight(caller, "create-project", name);
  return added;
}
