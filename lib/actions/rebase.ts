import { identity, readCommits } from "../git/commits.ts";
import { commitsBetween, pickedUpstream } from "../git/history.ts";
import { changeOf } from "../landing/change.ts";
import { continuation } from "../landing/dependencies.ts";
import { conflictBlocker } from "../landing/obstacles.ts";
import { replay } from "../landing/replay.ts";
import { Refusal } from "../refusal.ts";
import { latest, requireOpen, type Review } from "../review/review.ts";
import { targetRef } from "../store/layout.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Action } from "./action.ts";
import { refusalFor } from "./land.ts";
import { permit } from "./permissions.ts";
import { latestRef, revise } from "./revise.ts";

/** The open review that this one is built on. */
async function reviewBelow({ tx }: Action, review: Review): Promise<Review | undefined> {
  const below = await Promise.all(latest(review).restsOn.map((each) => continuation(tx, each.review)));
  return below.find(({ state, number }) => state === "open" && number !== review.number);
}

/** Returns false when the review is where it belongs already. */
async function rebaseOne(action: Action, review: Review): Promise<boolean> {
  const { tx, project, caller } = action;
  const below = await reviewBelow(action, review);
  const { revision, restsOnTarget } = await changeOf(project, tx, review);
  const tip = tx.ref(targetRef(review.target));
  const onto = below ? latest(below).head : tip;
  if (onto === null || (onto === revision.base && !revision.otherBases)) return false;
  await permit(action, "rebase", review);
  const missing = new Set(await commitsBetween(tx.repo, [onto], revision.head));
  const commits = await readCommits(
    tx.repo,
    revision.commits.filter((oid) => missing.has(oid)),
  );
  if (commits.some(({ parents }) => parents.length > 1)) {
    throw new Refusal(
      "unsupported",
      `review ${review.number} holds a merge commit, which the server does not rebase`,
      "rebase it in your clone, and push",
    );
  }
  const picked = restsOnTarget && !below ? await pickedUpstream(tx.repo, onto, revision.head) : undefined;
  const committer = identity(caller.actor, tx.at);
  const rebased = await project.repo.scratch(async (scratch) => {
    const replayed = await replay(scratch, { commits, onto, committer, picked, attributesFrom: tip });
    if ("conflicts" in replayed) throw refusalFor([conflictBlocker(review, replayed.conflicts, true)]);
    if (replayed.commits.length === 0)
      throw new Refusal("nothing-new", `all that review ${review.number} changes is already below it`, "abandon it");
    await project.repo.adopt(scratch, replayed.commits.slice(-1), [onto]);
    for (const [copy, original] of replayed.originals) action.originals.set(copy, original);
    return replayed.commits;
  });
  const content = { head: rebased.at(-1)!, base: onto, commits: rebased, restsOn: below ? [latestRef(below)] : [] };
  await revise(action, review, { ...content, kind: "rebase" });
  action.messages.push(`review ${review.number} is rebased on ${below ? `review ${below.number}` : review.target}`);
  return true;
}

/** What a review rests on, itself, and all that rests on any of those; each after the one below it. */
async function stackOf(action: Action, review: Review): Promise<Review[]> {
  let bottom = review;
  for (let below; (below = await reviewBelow(action, bottom));) bottom = below;
  const stack = [bottom];
  for (const lower of stack) {
    for (const upper of await action.project.openReviews.find(
      action.tx,
      [lower.number, ...lower.absorbed].map(KEYS.dependsOn),
    )) {
      if ((await reviewBelow(action, upper))?.number === lower.number) stack.push(upper);
    }
  }
  return stack;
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
