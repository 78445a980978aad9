import { requireRight } from "../access/caller.ts";
import { isAncestor } from "../git/history.ts";
import { isValidRefName, type RefUpdate } from "../git/refs.ts";
import { Refusal } from "../refusal.ts";
import { isRecordRef, isUnder, CONFIG_REF } from "../store/layout.ts";
import type { Action } from "./action.ts";
import { closeArrived, moveRefs } from "./move-refs.ts";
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

async function check({ project, caller, tx }: Action, update: RefUpdate): Promise<void> {
  const { repo, name } = project;
  const { ref, old } = update;
  requireOrdinaryRef(ref);
  requirePush(caller, project, update);
  if (tx.ref(ref) !== old)
    throw new Refusal("ref-moved", `${ref} moved while you were pushing`, "fetch, and try again");
  if (!update.new && repo.refs.target("HEAD") === ref)
    throw new Refusal("forbidden", `${ref} is the default branch, which cannot be deleted`);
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

/** Moves branches and tags without review, by right. */
export async function pushDirectly(action: Action, updates: RefUpdate[]): Promise<void> {
  for (const update of updates) await check(action, update);
  await moveRefs(action, updates);
  for (const update of updates) await closeArrived(action, update);
}
