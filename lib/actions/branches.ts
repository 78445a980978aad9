import { requireRight } from "../access/caller.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import { isValidRefName } from "../git/refs.ts";
import { Refusal } from "../refusal.ts";
import { targetOf } from "../store/layout.ts";
import { closest, listed, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { pushDirectly, reviewsFor } from "./push-directly.ts";

/** The ref of a branch as someone typed it, with or without `refs/heads/`. */
export function branchRef(typed: string): string {
  const name = typed.trim().replace(/^refs\/heads\//, "");
  const ref = `refs/heads/${name}`;
  if (isValidRefName(ref) && !/^(-|refs\/|HEAD$|@$)/.test(name)) return ref;
  const hint = "use a name such as release/1.2, without spaces, two dots or any of ~ ^ : ? * [ \\";
  throw new Refusal("invalid-name", `"${typed}" cannot be a branch's name`, hint);
}

/** Only a project without any branch may name one that is yet to come. False if it is the default already. */
export async function setDefaultBranch({ project, caller, tx }: Action, branch: string): Promise<boolean> {
  const { name, repo } = project;
  requireRight(caller, "administer", name);
  const ref = branchRef(branch);
  if (repo.refs.target("HEAD") === ref) return false;
  if (name === SITE_PROJECT)
    throw new Refusal("forbidden", "the default branch of site holds the rules in force", "leave it at main");
  const others = tx.ref(ref) ? [] : [...(await repo.refs.list("refs/heads")).keys()].map(targetOf);
  if (others.length > 0) {
    const meant = closest(targetOf(ref), others);
    const hint = meant ? `did you mean ${meant}?` : `create it first, or choose from ${listed(others, 10)}`;
    throw new Refusal("not-found", `${name} has no branch ${targetOf(ref)}`, hint);
  }
  tx.entry.head = ref;
  return true;
}

export async function createBranch(action: Action, branch: string, commit: string): Promise<void> {
  const ref = branchRef(branch);
  if (action.tx.ref(ref))
    throw new Refusal("already-exists", `the branch ${targetOf(ref)} exists`, "choose another name");
  await pushDirectly(action, [{ ref, old: null, new: commit }]);
}

export interface Deletion {
  ref: string;
  /** The commit that the caller saw it at. */
  commit: string;
  /** Also if open reviews would land on it. */
  despiteReviews: boolean;
}

export async function deleteBranch(action: Action, { ref, commit, despiteReviews }: Deletion): Promise<void> {
  const branch = targetOf(ref);
  const tip = action.tx.ref(ref);
  if (!tip) throw new Refusal("not-found", `${action.project.name} has no branch ${branch}`, "reload the list");
  if (tip !== commit)
    throw new Refusal("ref-moved", `${branch} has moved to ${short(tip)} since you looked`, "look at it again first");
  const isDefault = action.project.repo.refs.target("HEAD") === ref;
  const stranded = despiteReviews || isDefault ? [] : await reviewsFor(action, ref);
  if (stranded.length > 0) {
    const hint = "move them to another branch or abandon them, or confirm that they are to lose their target";
    throw new Refusal("blocked", `these open reviews would land on ${branch}: ${listed(stranded)}`, hint);
  }
  await pushDirectly(action, [{ ref, old: tip, new: null }]);
}
