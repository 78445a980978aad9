import type { RevisionRef, SubmissionRequest } from "../../schemas/index.ts";
import { readCommits } from "../git/commits.ts";
import { commitsBetween } from "../git/history.ts";
import { startingPoints } from "../landing/plan.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { latest, requireOpen, type Review } from "../review/review.ts";
import { settingsFor } from "../site/settings.ts";
import { targetRef } from "../store/layout.ts";
import { KEYS } from "../store/open-reviews.ts";
import { listed, shellWord, short } from "../text/wording.ts";
import { accept } from "./accept.ts";
import type { Action } from "./action.ts";
import { changeReviewers, edit, tag } from "./edit.ts";
import { fork } from "./fork.ts";
import { checkSettings } from "./move-refs.ts";
import { requireReviewName } from "./names.ts";
import { recognise } from "./recognise.ts";
import { type Content, contentOf, latestRef, openReview, requireNoCycle, revise } from "./revise.ts";
import { requireSubmit } from "./rights.ts";
import { divide, extendsLatest, type Segment } from "./segments.ts";
import { vote } from "./vote.ts";

/** Commits offered for review: a push to refs/for/. */
export type Submission = Omit<SubmissionRequest, "newBranch"> & { vote?: number };

async function newCommits({ tx }: Action, { target, head }: Submission): Promise<string[]> {
  if ((await tx.repo.objects.info(head))?.type !== "commit")
    throw new Refusal("invalid-request", "only commits can be reviewed", "push a commit, such as HEAD");
  const tip = tx.ref(targetRef(target));
  const chain = await commitsBetween(
    tx.repo,
    tip ? [tip] : await startingPoints(tx.repo, target),
    head,
    LIMITS.commitsPerPush + 1,
  );
  if (chain.length === 0) {
    throw new Refusal(
      "nothing-new",
      `${tip ? target : "another branch"} already has ${short(head)}, so there is nothing to review`,
      "commit your change, then push again",
    );
  }
  if (chain.length <= LIMITS.commitsPerPush) return chain;
  throw new Refusal(
    "too-large",
    `the push has more than the limit of ${LIMITS.commitsPerPush} commits that ${target} lacks`,
    "check the target, or send it in parts",
  );
}

/** The open review that a push names by number or name. The pusher's own fork of it comes first. */
async function namedReview({ project, tx, caller }: Action, submission: Submission): Promise<Review | undefined> {
  const { name, target } = submission;
  const isOwn = (review: Review): boolean => review.state === "open" && review.owner.user === caller.actor.user;
  if (submission.review !== undefined) {
    const review = await tx.review(submission.review);
    requireOpen(review);
    if (review.target !== target) {
      throw new Refusal(
        "invalid-option",
        `review ${review.number} is for ${review.target}, not ${target}`,
        `push to refs/for/${review.target}`,
      );
    }
    return isOwn(review)
      ? review
      : ((await Promise.all(review.forks.map((number) => tx.review(number)))).findLast(isOwn) ?? review);
  }
  if (name === undefined || submission.new || submission.each) return undefined;
  const found = (await project.openReviews.find(tx, [KEYS.name(name)])).filter((review) => review.target === target);
  const exact = found.find((review) => review.name === name);
  return (/\+\d+$/.test(name) ? exact : (found.findLast(isOwn) ?? exact)) ?? undefined;
}

/** Opens, revises or forks the review of one segment. */
async function record(
  action: Action,
  submission: Submission,
  segment: Segment,
  { content, isTop }: { content: Content; isTop: boolean },
): Promise<Review> {
  const { tx, caller } = action;
  const { target, message } = submission;
  const review = segment.review && (await tx.review(segment.review.number));
  if (!review) {
    const words =
      isTop && !submission.each
        ? { title: submission.title, description: submission.description, name: submission.name }
        : {};
    return openReview(
      action,
      { target, ...words, wip: submission.wip, newBranch: !tx.ref(targetRef(target)) || undefined },
      { ...content, message },
    );
  }
  if (submission.fork && isTop) return fork(action, review, content);
  if (extendsLatest(segment)) return revise(action, review, { ...content, message });
  const mayRewrite =
    review.owner.user === caller.actor.user && (await settingsFor(tx, targetRef(target))).rewrites !== "fork";
  return mayRewrite ? revise(action, review, { ...content, message }) : fork(action, review, content);
}

/** Whether a segment is only there for others to rest on, or was pushed before. */
function isUnchanged(
  { caller }: Action,
  submission: Submission,
  { review, exact, commits }: Segment,
  isTop: boolean,
): boolean {
  if (!review || !exact) return false;
  if (!isTop || review.state !== "open") return true;
  return !submission.fork && (latest(review).head === commits.at(-1) || review.owner.user !== caller.actor.user);
}

async function applyOptions(action: Action, submission: Submission, reviews: Review[]): Promise<void> {
  const { tx } = action;
  const { title, description, name, wip, depends, reviewers, cc, tags, each } = submission;
  for (const [at, { number }] of reviews.entries()) {
    const isTop = at === reviews.length - 1;
    const isForkedNow = (await tx.review(number)).forkOf !== undefined && number > (tx.previous?.lastReview ?? 0);
    const words = isTop && !each ? { title, description, name: isForkedNow ? undefined : name, depends } : {};
    const series = submission.series ?? (each ? name : undefined);
    await edit(action, await tx.review(number), { ...words, wip, series, ...(each && at === 0 && { depends }) });
    tag(action, await tx.review(number), { tags });
    await changeReviewers(action, await tx.review(number), { reviewers, cc });
    const review = await tx.review(number);
    if (submission.vote !== undefined) await vote(action, review, latest(review), submission.vote);
  }
}

/** Opens, revises or forks a review for each part of the pushed commits. Returns the one that holds the head. */
export async function submit(action: Action, submission: Submission): Promise<Review> {
  const { tx, caller, messages } = action;
  const { target, head, name, each } = submission;
  requireSubmit(action, target);
  if (name !== undefined) requireReviewName(name);
  if (submission.notify === "none") tx.entry.quiet = true;
  const named = await namedReview(action, submission);
  const chain = await newCommits(action, submission);
  await checkSettings(action, targetRef(target), head);
  const { marks, doubts } = await recognise(action, { target, chain, named, rewrites: !submission.new });
  const fresh = submission.new ? "new" : name !== undefined && !named && !each ? "name" : undefined;
  const { segments, passedOver } = divide(await readCommits(tx.repo, chain), marks, {
    user: caller.actor.user,
    named,
    fresh,
    each,
  });

  const owners = new Map<string, RevisionRef>();
  const recorded: Review[] = [];
  let top!: Review;
  for (const segment of segments) {
    const isTop = segment === segments.at(-1);
    let holder: RevisionRef;
    if (isUnchanged(action, submission, segment, isTop)) {
      top = segment.review!;
      holder = {
        review: top.number,
        revision: top.revisions.findLast(({ commits }) => commits.includes(segment.commits.at(-1)!))!.number,
      };
    } else {
      top = await record(action, submission, segment, {
        content: await contentOf(tx.repo, segment.commits, (oid) => owners.get(oid)),
        isTop,
      });
      holder = latestRef(top);
      recorded.push(top);
    }
    for (const oid of segment.commits) owners.set(oid, holder);
  }
  for (const { number, revisions } of recorded) if (revisions.length > 1) await requireNoCycle(action, number);
  const again = (number: number | string): string =>
    `git push origin ${shellWord(`HEAD:refs/for/${target}`)} -o review=${number}`;
  await applyOptions(
    action,
    recorded.length > 0 ? submission : { ...submission, name: undefined },
    recorded.length > 0 ? recorded : [top],
  );
  if (submission.accept)
    await accept(action, await tx.review(top.number), {
      withDependencies: submission.withDependencies || recorded.length > 1,
    });
  if (!tx.touched().some(({ number }) => number === top.number)) {
    const cause = `nothing is new: review ${top.number} has ${short(head)} in revision ${owners.get(head)!.revision}`;
    throw new Refusal(
      "nothing-new",
      cause,
      "amend or add a commit, or add -o new for a second review of the same commits",
    );
  }
  const resembled = fresh === "name" && passedOver ? [passedOver.number] : named ? [] : [...doubts];
  if (resembled.length > 0)
    messages.push(
      `this resembles review ${listed(resembled)}; to revise that instead: ${again(resembled.length > 1 ? "<number>" : resembled[0]!)}`,
    );
  return tx.review(top.number);
}
