import type { Revision } from "../../schemas/index.ts";
import { type Caller, requireRight } from "../access/caller.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import { authorsOf } from "../review/authors.ts";
import type { Review } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { SITE_REF } from "../site/settings.ts";
import { CONFIG_REF, targetRef } from "../store/layout.ts";
import type { Action } from "./action.ts";

type Asker = Pick<Action, "caller"> & { project: ReadableProject };

/** Whoever can change these can raise their own rights. */
const holdsRules = (project: string, ref: string): boolean => project === SITE_PROJECT || ref === CONFIG_REF;

export function requireSubmit({ caller, project }: Asker, target: string): void {
  requireRight(caller, "submit", project.name, targetRef(target));
}

/** For changing what a review is: its owner may, and those who may accept it. */
export function requireSteward(asker: Asker, review: Review, verb: string): void {
  const { caller, project } = asker;
  if (review.owner.user === caller.actor.user) return requireSubmit(asker, review.target);
  if (caller.may("accept", project.name, targetRef(review.target))) return;
  const cause = `only its owner ${review.owner.user}, or someone with the right "accept", may ${verb} review ${review.number}`;
  throw new Refusal("forbidden", cause, "ask in a comment, or fork the review");
}

export function requirePush(caller: Caller, project: string, ref: string): void {
  const hint = `send it for review: git push origin HEAD:refs/for/${ref.startsWith("refs/tags/") ? "<branch>" : ref.replace("refs/heads/", "")}`;
  requireRight(caller, holdsRules(project, ref) ? "administer" : "push", project, ref, hint);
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
