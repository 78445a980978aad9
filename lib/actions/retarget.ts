import type { Revision } from "../../schemas/index.ts";
import { identity, isMerge, readCommit, readCommits, signatureOf, writeCommit } from "../git/commits.ts";
import { commitsBetween, isAncestor } from "../git/history.ts";
import { Refusal } from "../refusal.ts";
import { basesOf, doCommand, latest, requireOpen, type Review, reviseCommand } from "../review/review.ts";
import { revisionRef, targetRef } from "../store/layout.ts";
import { listed, shellWord, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { copyCommits } from "./copy-commits.ts";
import { permit, permitOn } from "./permissions.ts";
import { type Content, contentOf, currentChange, latestRef, type NewRevision, revise } from "./revise.ts";
import { reviewBelow, reviewsAbove, withReviewsBelow } from "./stacks.ts";
import { otherBranch } from "./targets.ts";

/** Where a review's commits go: on the new target, or on a review that has moved there before it. */
interface Destination {
  target: string;
  onto: string;
  below?: Review;
}

/** Whether a tip has all of these commits. */
export async function hasAll({ tx }: Action, tip: string, commits: string[]): Promise<boolean> {
  for (const oid of commits) if (!(await isAncestor(tx.repo, oid, tip))) return false;
  return true;
}

function byHand(
  review: Review,
  { base, head, number }: Revision,
  { target, below }: Omit<Destination, "onto">,
): string {
  const onto = below ? revisionRef(below.number, latest(below).number) : targetRef(target);
  const fetch = `git fetch origin ${shellWord(onto)} ${revisionRef(review.number, number)}`;
  const rebase = `git rebase --onto FETCH_HEAD ${base ? short(base) : "--root"} ${short(head)}`;
  return `${fetch} && ${rebase}, resolve, then ${reviseCommand({ ...review, target })}`;
}

/** A push names a revision by its head, so a move gives it another. A signature is worth more than that. */
async function withNewHead({ tx, caller, originals }: Action, commits: string[]): Promise<string[]> {
  const head = commits.at(-1);
  if (!head || signatureOf(await tx.repo.objects.read(head, "commit"))) return commits;
  const copy = writeCommit(tx.repo, { ...(await readCommit(tx.repo, head)), committer: identity(caller.actor, tx.at) });
  await tx.repo.objects.flush();
  if (copy !== head) originals.set(copy, head);
  return commits.with(-1, copy);
}

/** The review's own commits for the destination. They keep their base if nothing else would come with that. */
async function commitsFor(action: Action, review: Review, to: Destination): Promise<string[]> {
  const { tx, messages } = action;
  const revision = await currentChange(action, review);
  const bases = basesOf(revision);
  const lacked = new Set(await commitsBetween(tx.repo, [to.onto, ...bases], revision.head));
  const own = revision.commits.filter((oid) => lacked.has(oid));
  if (bases.length > 0 && (await hasAll(action, to.onto, bases))) return withNewHead(action, own);
  const commits = await readCommits(tx.repo, own);
  if (commits.some(isMerge)) {
    const cause = `review ${review.number} holds a merge commit, which the server does not move to ${to.target}`;
    throw new Refusal("unsupported", cause, byHand(review, revision, to));
  }
  const copied = await copyCommits(action, { commits, onto: to.onto, attributesFrom: tx.ref(targetRef(to.target)) });
  if ("conflicts" in copied) {
    const cause = `review ${review.number} conflicts with ${to.target} in ${listed(copied.conflicts) || "a folder that moved"}`;
    const needed = await reviewBelow(action, review);
    const together = needed ? `with-dependencies moves review ${needed.number} too. Or: ` : "";
    throw new Refusal("conflict", cause, together + byHand(review, revision, to));
  }
  if (copied.leftOut.length > 0)
    messages.push(`${to.target} already has what ${listed(copied.leftOut.map(short))} changed, so that is left out`);
  return copied.commits;
}

/** Gives a review another target, and the revision that is for it. */
export async function moveReview(
  action: Action,
  review: Review,
  target: string,
  content: NewRevision,
): Promise<Review> {
  await permit(action, "retarget", review);
  permitOn(action, "submit to", target);
  action.messages.push(`review ${review.number} has moved from ${review.target} to ${target}`);
  return revise(action, review, { ...content, kind: "change" }, target);
}

async function moveOwnCommits(action: Action, review: Review, target: string): Promise<Review> {
  const { tx } = action;
  const below = await reviewBelow(action, review, target);
  const onto = below ? latest(below).head : tx.ref(targetRef(target))!;
  const commits = await commitsFor(action, review, { target, onto, below });
  if (commits.length === 0) {
    const cause = `${target} already has all that review ${review.number} changes`;
    throw new Refusal(
      "nothing-new",
      cause,
      `if it is not wanted on ${review.target}: ${doCommand(review, "-o abandon")}`,
    );
  }
  const lower = new Set(below && latest(below).commits);
  const content: Content = await contentOf(tx.repo, commits, (oid) => (lower.has(oid) ? latestRef(below!) : undefined));
  return moveReview(action, review, target, { ...content, keepsCode: true });
}

/** Says which reviews were built on a moved one, and are still for the old target. */
export async function reportLeftBehind(action: Action, moved: Review): Promise<void> {
  for (const upper of await reviewsAbove(action, moved)) {
    if (upper.target === moved.target) continue;
    const follow = doCommand(upper, `-o ${shellWord(`target=${moved.target}`)}`);
    action.messages.push(
      `review ${upper.number} rests on it, and is still for ${upper.target}; to move that too: ${follow}`,
    );
  }
}

/** Moves a review's own commits to another branch, with its threads. Nothing else of the old target comes along. */
export async function retarget(
  action: Action,
  review: Review,
  { target: branch, withDependencies }: { target: string; withDependencies?: boolean },
): Promise<void> {
  requireOpen(review);
  const target = await otherBranch(action, review, branch);
  if (target === review.target)
    throw new Refusal("nothing-new", `review ${review.number} is for ${target} already`, "name another branch");
  const stack = withDependencies ? await withReviewsBelow(action, review) : [review];
  permitOn(action, "submit to", target);
  for (const each of stack) await permit(action, "retarget", each);
  const moved: Review[] = [];
  // A refusal undoes the moves below it, so its commands have to move the whole stack.
  const lowest = stack[0]!;
  const whole = byHand(
    review,
    { ...latest(review), base: latest(lowest).base },
    { target, below: await reviewBelow(action, lowest, target) },
  );
  const forStack = (error: unknown): never => {
    const isByHand = error instanceof Refusal && ["conflict", "unsupported"].includes(error.code);
    throw isByHand && stack.length > 1 ? new Refusal(error.code, error.message, whole) : error;
  };
  for (const each of stack) moved.push(await moveOwnCommits(action, each, target).catch(forStack));
  for (const each of moved) await reportLeftBehind(action, each);
}
