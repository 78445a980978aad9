// Why git cannot, or must not, put a review on its target.
import type { Blocker } from "../../schemas/index.ts";
import { doCommand, type Review, reviseCommand } from "../review/review.ts";
import { listed, plural, shellWord, short } from "../text/wording.ts";

export const isBlocker = <T extends object>(outcome: T | Blocker): outcome is Blocker => "code" in outcome;

const pullCommand = ({ target }: Review, rebase: boolean): string =>
  `git pull ${rebase ? "--rebase" : "--no-rebase"} origin ${shellWord(target)}`;

export function conflictBlocker(review: Review, files: string[], rebase: boolean): Blocker {
  return {
    code: "conflict",
    message: `review ${review.number} conflicts with ${review.target} in ${listed(files) || "a folder that moved"}`,
    hint: `${pullCommand(review, rebase)}, resolve, then ${reviseCommand(review)}`,
    files,
  };
}

export function strayCommits(review: Review, strays: string[]): Blocker {
  const what = `${plural(strays.length, "commit")} in neither the review nor ${review.target}`;
  const message = `review ${review.number} rests on ${what}: ${listed(strays.map(short), 5)}`;
  return { code: "needs-rebase", message, hint: doCommand(review, "-o rebase") };
}

export function behindTarget(review: Review): Blocker {
  const message = `review ${review.number} is behind ${review.target}, which takes only fast-forwards`;
  return { code: "needs-rebase", message, hint: doCommand(review, "-o rebase") };
}

function needsOwnRebase(review: Review, cause: string): Blocker {
  const hint = `${pullCommand(review, true)}, then ${reviseCommand(review)}`;
  return { code: "needs-rebase", message: `review ${review.number} ${cause}`, hint };
}

export const holdsMerge = (review: Review): Blocker =>
  needsOwnRebase(review, "holds a merge commit, which cannot be rebased");

export const mergesTargetIn = (review: Review): Blocker =>
  needsOwnRebase(review, `merges ${review.target} in, so a fast-forward would take its tip off the first-parent line`);

export function unrelatedHistory(review: Review): Blocker {
  const { number, target } = review;
  const redo = `git fetch --unshallow, redo the commit on the one below it, then ${reviseCommand(review)}`;
  return {
    code: "unrelated",
    message: `review ${number} shares no history with ${target}, as happens when a commit is amended in a shallow clone`,
    hint: `${redo}. To import another history, merge it into ${shellWord(target)} with --allow-unrelated-histories, and push that merge`,
  };
}

export function alreadyThere(review: Review): Blocker {
  const { number, target } = review;
  return {
    code: "already-landed",
    message: `${target} already has what review ${number} changes, by other commits, so there is nothing to land`,
    hint: `close it: ${doCommand(review, "-o abandon")}`,
  };
}

export function squashLosesAncestry(review: Review, ref: string): Blocker {
  return {
    code: "loses-ancestry",
    message: `review ${review.number} merges ${ref}, and a squash would lose that ancestry`,
    hint: `a maintainer can push the merge to ${review.target} itself, or review.yaml can give that branch "landing: merge"`,
  };
}
