// A push that names a review of another target. Its commits were either rebased for the new one, or not yet.
import { readCommits } from "../git/commits.ts";
import { basesBelow, commitsBetween } from "../git/history.ts";
import { Refusal } from "../refusal.ts";
import { basesOf, doCommand, latest, type Review, reviseCommand, revisionOf } from "../review/review.ts";
import { revisionRef, targetRef } from "../store/layout.ts";
import { plural, shellWord, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { offeredCommits } from "./offered-commits.ts";
import { permit } from "./permissions.ts";
import { hasAll } from "./retarget.ts";
import { withReviewsBelow } from "./stacks.ts";
import { otherBranch } from "./targets.ts";

export interface Moving {
  /** The review and those that it rests on. */
  reviews: Review[];
  /** The pushed commits would bring along some of the old target's. */
  restsOnOld: boolean;
}

export async function movingOf(
  action: Action,
  review: Review,
  { target, head, accept }: { target: string; head: string; accept?: boolean },
): Promise<Moving> {
  const { tx } = action;
  await permit(action, "retarget", review);
  await otherBranch(action, review, target);
  if (accept) {
    const cause = `review ${review.number} is for ${review.target}, and a push that moves it cannot accept it`;
    throw new Refusal("invalid-option", cause, "move it first, and accept what it has become");
  }
  const reviews = await withReviewsBelow(action, review);
  const tip = tx.ref(targetRef(target))!;
  const oldTip = tx.ref(targetRef(review.target));
  const known = [tip, ...(oldTip ? [oldTip] : []), ...basesOf(latest(reviews[0]!))];
  const own = await readCommits(tx.repo, [...(await offeredCommits(tx.repo, target, known, head))]);
  const restsOnOld = own.length === 0 || !(await hasAll(action, tip, await basesBelow(tx.repo, own)));
  if (restsOnOld && !oldTip && head !== latest(review).head) {
    const move = doCommand(review, `-o ${shellWord(`target=${target}`)}`);
    const cause = `these commits rest on ${review.target}, which no longer exists`;
    throw new Refusal("invalid-request", cause, `rebase them on ${target}, or move the review as it is: ${move}`);
  }
  return { reviews, restsOnOld };
}

/** A review that was left behind would otherwise take in the commits of the one that it rested on. */
async function requireNothingMovedAway({ tx }: Action, review: Review, pushed: string[]): Promise<void> {
  for (const { review: number, revision } of latest(review).restsOn) {
    const below = await tx.review(number);
    const lower = new Set(below.target === review.target ? [] : revisionOf(below, revision).commits);
    const last = pushed.findLast((oid) => lower.has(oid));
    if (!last) continue;
    const cause = `these commits rest on review ${number}, which has moved to ${below.target}`;
    const rebase = (target: string, ref: string): string =>
      `git fetch origin ${shellWord(ref)} && git rebase --onto FETCH_HEAD ${short(last)} && ${reviseCommand({ ...review, target })}`;
    const moved = below.state === "open" ? revisionRef(number, latest(below).number) : targetRef(below.target);
    const hint = `follow it: ${rebase(below.target, moved)}; or go on without its commits: ${rebase(review.target, targetRef(review.target))}`;
    throw new Refusal("invalid-request", cause, hint);
  }
}

/** After the server has moved a review, its author's own branch still rests on the old target. */
export async function requireNothingOfFormerTargets(
  action: Action,
  recognised: (Review | undefined)[],
  { target, chain }: { target: string; chain: string[] },
): Promise<void> {
  const { tx } = action;
  const reviews = [...new Set(recognised)].filter(
    (review): review is Review => review?.state === "open" && review.target === target,
  );
  const held = new Set(reviews.flatMap((review) => latest(review).commits));
  const tip = tx.ref(targetRef(target));
  for (const review of reviews.toReversed()) {
    await requireNothingMovedAway(
      action,
      review,
      chain.filter((oid) => !held.has(oid)),
    );
    for (const [at, { movedFrom }] of review.revisions.entries()) {
      if (!movedFrom || movedFrom === target) continue;
      const former = tx.ref(targetRef(movedFrom)) ?? review.revisions[at - 1]!.base;
      const own = new Set(await commitsBetween(tx.repo, [tip, former], chain.at(-1)!));
      const foreign = chain.filter((oid) => !own.has(oid) && !held.has(oid));
      if (foreign.length === 0) continue;
      const cause = `review ${review.number} has moved to ${target}, and these commits would bring along ${plural(foreign.length, "commit")} of ${movedFrom}`;
      const rebase = `git fetch origin ${shellWord(targetRef(target))} && git rebase --onto FETCH_HEAD ${short(foreign.at(-1)!)}`;
      throw new Refusal("invalid-request", cause, `${rebase}, then ${reviseCommand(review)}`);
    }
  }
}
