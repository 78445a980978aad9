import { requireRight } from "../access/caller.ts";
import { isAncestor } from "../git/history.ts";
import { isValidRefName, type RefUpdate } from "../git/refs.ts";
import { Refusal } from "../refusal.ts";
import type { ReadableProject } from "../site/project.ts";
import { isRecordRef, isUnder, CONFIG_REF, targetOf } from "../store/layout.ts";
import { KEYS } from "../store/open-reviews.ts";
import { listed } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { closeArrived, moveRefs } from "./move-refs.ts";
import { provePush } from "./prove.ts";
import { requirePush } from "./rights.ts";

export function requireOrdinaryRef(ref: string): void {
  if (isRecordRef(ref)) {
    throw new Refusal(
      "reserved-ref",
      `${ref} is part of the review record, which only the site writes`,
      "push to refs/for/<branch> or refs/do/<review>",
    );
  }
  // A replacement would change what a reviewed commit seems to hold.
  if (isUnder(ref, "refs/replace"))
    throw new Refusal("reserved-ref", "replacement refs are not accepted", "keep them in your own clone");
  if (
    !/^refs\/[^/]+\/./.test(ref) ||
    !isValidRefName(ref) ||
    ref.startsWith("refs/heads/refs/") ||
    ref === "refs/heads/HEAD"
  ) {
    throw new Refusal(
      "invalid-name",
      `"${ref}" cannot be the name of a ref`,
      "a branch is refs/heads/<name>; a review is refs/for/<branch>",
    );
  }
}

export function requireDeletable({ repo }: ReadableProject, ref: string): void {
  if (repo.refs.target("HEAD") !== ref) return;
  const hint = "an administrator can make another branch the default, in the project's settings";
  throw new Refusal("forbidden", `${ref} is the default branch, which cannot be deleted`, hint);
}

async function check({ project, caller, tx }: Action, update: RefUpdate): Promise<void> {
  const { repo, name } = project;
  const { ref, old } = update;
  requireOrdinaryRef(ref);
  requirePush(caller, project, update);
  if (tx.ref(ref) !== old)
    throw new Refusal("ref-moved", `${ref} moved while you were pushing`, "fetch, and try again");
  if (!update.new) requireDeletable(project, ref);
  const isCommit = async (oid: string | null): Promise<boolean> =>
    oid !== null && (await repo.objects.info(oid))?.type === "commit";
  if (update.new && (ref.startsWith("refs/heads/") || ref === CONFIG_REF) && !(await isCommit(update.new))) {
    throw new Refusal("invalid-request", `${ref} can only hold a commit`, "push a commit");
  }
  if (!old) return;
  const forward =
    !ref.startsWith("refs/tags/") &&
    (await isCommit(old)) &&
    (await isCommit(update.new)) &&
    (await isAncestor(repo, old, update.new!));
  if (!forward)
    requireRight(
      caller,
      "force-push",
      name,
      ref,
      "this push would drop commits or move a tag; pull first, or use a new name",
    );
}

/** The numbers of the open reviews that would land on a ref. */
export async function reviewsFor({ project, tx }: Action, ref: string): Promise<number[]> {
  const reviews = tx.previous?.lastReview ? await project.openReviews.find(tx, [KEYS.target(targetOf(ref))]) : [];
  return reviews.map(({ number }) => number);
}

async function warnOfStranded(action: Action, { ref, old, new: now }: RefUpdate): Promise<void> {
  const stranded = old && !now && ref.startsWith("refs/heads/") ? await reviewsFor(action, ref) : [];
  if (stranded.length > 0)
    action.messages.push(`warning: these open reviews cannot land without ${targetOf(ref)}: ${listed(stranded)}`);
}

/** Moves branches and tags without review, by right. */
export async function pushDirectly(action: Action, updates: RefUpdate[], certificate?: string): Promise<void> {
  for (const update of updates) await check(action, update);
  await provePush(action, updates, certificate);
  await moveRefs(action, updates);
  for (const update of updates) await closeArrived(action, update);
  for (const update of updates) await warnOfStranded(action, update);
}
