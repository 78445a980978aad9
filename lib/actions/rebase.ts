import { isMerge, readCommits } from "../git/commits.ts";
import { commitsBetween, pickedUpstream } from "../git/history.ts";
import { changeOf } from "../landing/change.ts";
import { conflictBlocker } from "../landing/obstacles.ts";
import { Refusal } from "../refusal.ts";
import { latest, requireOpen, type Review } from "../review/review.ts";
import { targetRef } from "../store/layout.ts";
import type { Action } from "./action.ts";
import { copyCommits } from "./copy-commits.ts";
import { refusalFor } from "./land.ts";
import { permit } from "./permissions.ts";
import { latestRef, revise } from "./revise.ts";
import { restedOn, reviewBelow, stackOf } from "./stacks.ts";

/** Returns false when the review is where it belongs already. */
async function rebaseOne(action: Action, review: Review): Promise<boolean> {
  const { tx, project } = action;
  const below = await reviewBelow(action, review);
  const { revision, restsOnTarget } = await changeOf(project, tx, review);
  const tip = tx.ref(targetRef(review.target));
  const onto = below ? latest(below).head : tip;
  const isLeftBehind = (await restedOn(action, review)).some(({ target }) => target !== review.target);
  if (onto === null || (onto === revision.base && !revision.otherBases && !isLeftBehind)) return false;
  await permit(action, "rebase", review);
  const missing = new Set(await commitsBetween(tx.repo, [onto], revision.head));
  const commits = await readCommits(
    tx.repo,
    revision.commits.filter((oid) => missing.has(oid)),
  );
  if (commits.some(isMerge)) {
    throw new Refusal(
      "unsupported",
      `review ${review.number} holds a merge commit, which the server does not rebase`,
      "rebase it in your clone, and push",
    );
  }
  const picked = restsOnTarget && !below ? await pickedUpstream(tx.repo, onto, revision.head) : undefined;
  const copied = await copyCommits(action, { commits, onto, picked, attributesFrom: tip });
  if ("conflicts" in copied) throw refusalFor([conflictBlocker(review, copied.conflicts, true)]);
  const rebased = copied.commits;
  if (rebased.length === 0)
    throw new Refusal("nothing-new", `all that review ${review.number} changes is already below it`, "abandon it");
  const content = { head: rebased.at(-1)!, base: onto, commits: rebased, restsOn: below ? [latestRef(below)] : [] };
  await revise(action, review, { ...content, kind: "rebase" });
  action.messages.push(`review ${review.number} is rebased on ${below ? `review ${below.number}` : review.target}`);
  return true;
}

/** Puts a review on the latest revision of the one that it rests on, or else on its target. */
export async function rebase(action: Action, review: Review, { stack = false } = {}): Promise<void> {
  requireOpen(review);
  let moved = false;
  for (const each of stack ? await stackOf(action, review) : [review]) moved = (await rebaseOne(action, each)) || moved;
  if (!moved)
    throw new Refusal(
      "nothing-new",
      `review ${review.number} needs no rebase`,
      stack ? undefined : "rebase=stack also rebases the reviews below it",
    );
}
