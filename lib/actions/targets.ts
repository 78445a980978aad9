import { isValidRefName } from "../git/refs.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { defaultBranch } from "../site/project.ts";
import { CONFIG_REF, targetOf, targetRef } from "../store/layout.ts";
import { KEYS } from "../store/open-reviews.ts";
import { closest, listed, shellWord } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { requireRoomFor } from "./move-refs.ts";
import { requireOrdinaryRef } from "./push-directly.ts";

const branchesOf = async ({ project }: Action): Promise<string[]> =>
  [...(await project.repo.refs.list("refs/heads")).keys()].map(targetOf);

/** The existing branch that a review is to be moved or copied to. */
export async function otherBranch(action: Action, review: Review, text: string): Promise<string> {
  const branch = text.trim().replace(/^refs\/heads\//, "");
  if (review.target === CONFIG_REF || branch === CONFIG_REF) {
    const cause = `${CONFIG_REF} holds settings and a branch holds code, so no review goes from one to the other`;
    throw new Refusal("invalid-proposal", cause, "push a new review");
  }
  if (!branch.startsWith("refs/") && isValidRefName(branch) && action.tx.ref(targetRef(branch))) return branch;
  const branches = await branchesOf(action);
  const meant = closest(branch, branches) ?? branches.find((name) => branch === `origin/${name}`);
  const hint = meant ? `did you mean ${meant}?` : `its branches are ${listed(branches, 10)}`;
  throw new Refusal("not-found", `${action.project.name} has no branch ${branch}`, hint);
}

/**
 * Reads `<branch>[/<name>]`. The longest existing branch wins; so does one that an open review would create, the
 * default branch of an empty project, and the settings ref.
 */
export async function resolveTarget(
  action: Action,
  text: string,
  newBranch = false,
): Promise<{ target: string; name?: string }> {
  const { project, tx } = action;
  const parts = text.replace(/^refs\/heads\//, "").split("/");
  const splits = parts
    .map((_, at) => ({ target: parts.slice(0, at + 1).join("/"), name: parts.slice(at + 1).join("/") || undefined }))
    .reverse();
  const isBranch = (target: string): boolean =>
    !target.startsWith("refs/") && (tx.ref(targetRef(target)) !== null || target === defaultBranch(project));
  const existing = splits.find(({ target }) => target === CONFIG_REF || isBranch(target));
  if (existing) return existing;
  const ruled = newBranch ? undefined : await project.site.extensions.targetFor(project.name, parts.join("/"));
  if (ruled && isBranch(ruled)) return { target: ruled, name: parts.join("/") };
  for (const split of splits) {
    const waiting = await project.openReviews.find(tx, [KEYS.target(split.target)]);
    if (waiting.some((review) => review.newBranch)) return split;
  }
  const { target } = splits[0]!;
  if (target.startsWith("refs/") || !isValidRefName(target))
    throw new Refusal("invalid-name", `"${target}" cannot be a review's target`, `name a branch, or ${CONFIG_REF}`);
  if (newBranch) {
    requireOrdinaryRef(targetRef(target));
    requireRoomFor(action, targetRef(target));
    return { target };
  }
  const branches = await branchesOf(action);
  const meant = closest(parts[0]!, branches) ?? branches.find((name) => name === parts.slice(1).join("/"));
  const pushFor = (branch: string): string => `git push origin ${shellWord(`HEAD:refs/for/${branch}`)}`;
  const create = `to create ${target}: ${pushFor(target)} -o new-branch`;
  throw new Refusal(
    "not-found",
    `${project.name} has no branch ${target}`,
    meant
      ? `did you mean refs/for/${meant}? Or, ${create}`
      : `its default branch is ${defaultBranch(project)}: ${pushFor(defaultBranch(project))}; or, ${create}`,
  );
}
