import type { RevisionRef, StatusReport, SubmissionRequest } from "../../schemas/index.ts";
import { changeIdsOf, type Commit, readCommits } from "../git/commits.ts";
import { startingPoints } from "../landing/landing.ts";
import { droppedWarning } from "../landing/warnings.ts";
import { Refusal } from "../refusal.ts";
import { latest, requireOpen, type Review, revisionOf } from "../review/review.ts";
import { settingsFor } from "../site/settings.ts";
import { targetRef } from "../store/layout.ts";
import { listed, shellWord, short } from "../text/wording.ts";
import { accept, planToAccept } from "./accept.ts";
import type { Action } from "./action.ts";
import { consentOf, requireHeadBeyondDoubt, requireLatest } from "./consent.ts";
import { requireNoCycle } from "./depends.ts";
import { changeReviewers, edit, tag } from "./edit.ts";
import { fork } from "./fork.ts";
import { openLinkedReview } from "./link-by-hand.ts";
import { checkSettings } from "./move-refs.ts";
import { reviewByNumber, reviewMeant, reviewsByName } from "./named-review.ts";
import { requireReviewName } from "./names.ts";
import { offeredCommits } from "./offered-commits.ts";
import { permit, permitProposal, permitOn } from "./permissions.ts";
import { movingOf, requireNothingOfFormerTargets } from "./push-to-other-target.ts";
import { recognise } from "./recognise.ts";
import { moveReview, reportLeftBehind, retarget } from "./retarget.ts";
import { contentOf, latestRef, type NewRevision, revise } from "./revise.ts";
import { divide, extendsLatest, type Segment } from "./segments.ts";
import { propose } from "./propose.ts";

/** Commits offered for review: a push to refs/for/. */
export type Submission = Omit<SubmissionRequest, "newBranch"> & {
  vote?: number;
  statuses?: StatusReport[];
  /** As `each`, if there are several commits and each has a Change-Id of its own. */
  eachChangeId?: boolean;
};

async function newCommits({ tx }: Action, { target, head }: Submission): Promise<string[]> {
  const tip = tx.ref(targetRef(target));
  const chain = await offeredCommits(tx.repo, target, tip ? [tip] : await startingPoints(tx.repo, target), head);
  if (chain.length === 0) {
    throw new Refusal(
      "nothing-new",
      `${tip ? target : "another branch"} already has ${short(head)}, so there is nothing to review`,
      "commit your change, then push again",
    );
  }
  return [...chain];
}

/** Opens, revises or forks the review of one segment. */
async function record(
  action: Action,
  submission: Submission,
  segment: Segment,
  { content, isTop }: { content: NewRevision; isTop: boolean },
): Promise<Review> {
  const { tx, caller } = action;
  const { target, message } = submission;
  const review = segment.review && (await tx.review(segment.review.number));
  if (!review) {
    const words =
      isTop && !submission.each
        ? { title: submission.title, description: submission.description, name: submission.name }
        : {};
    return openLinkedReview(
      action,
      { target, ...words, wip: submission.wip, newBranch: !tx.ref(targetRef(target)) || undefined },
      { ...content, message },
    );
  }
  const mayRewrite = async (): Promise<boolean> =>
    review.owner.user === caller.actor.user && (await settingsFor(tx, targetRef(target))).rewrites !== "fork";
  const forks = (submission.fork && isTop) || !(extendsLatest(segment) || (await mayRewrite()));
  if (forks) return fork(action, review, content, target);
  const revision = { ...content, message };
  return review.target === target ? revise(action, review, revision) : moveReview(action, review, target, revision);
}

/** Whether a segment is only there for others to rest on, or was pushed before. */
function isUnchanged(
  { caller }: Action,
  submission: Submission,
  { review, exact, commits }: Segment,
  isTop: boolean,
): boolean {
  if (!review || !exact) return false;
  if (review.state === "open" && review.target !== submission.target) return false;
  if (!isTop || review.state !== "open") return true;
  if (submission.fork) return false;
  if (review.owner.user !== caller.actor.user) return true;
  // The same head brings more commits once a dependency is abandoned, or the target is rewound.
  const held = new Set(latest(review).commits);
  return latest(review).head === commits.at(-1) && commits.every((oid) => held.has(oid));
}

async function applyOptions(action: Action, submission: Submission, reviews: Review[]): Promise<void> {
  const { tx } = action;
  const { title, description, name, wip, depends, reviewers, cc, tags, each } = submission;
  for (const [at, { number }] of reviews.entries()) {
    const isTop = at === reviews.length - 1;
    const review = await tx.review(number);
    const isForkedNow = review.forkOf !== undefined && number > (tx.previous?.lastReview ?? 0);
    const words = isTop && !each ? { title, description, name: isForkedNow ? undefined : name, depends } : {};
    const series = submission.series ?? (each ? name : undefined);
    const edits = { ...words, wip, series, ...(each && at === 0 && { depends }) };
    // Someone who may only add commits can repeat the review's own tags, as a client that sends them each time does.
    const isTagged = tags?.every((each) => review.tags.includes(each));
    await permitProposal(action, review, { ...edits, tags: isTagged ? undefined : tags, reviewers, cc });
    await edit(action, review, edits);
    tag(action, await tx.review(number), { tags });
    await changeReviewers(action, await tx.review(number), { reviewers, cc });
    if (submission.vote !== undefined) await propose(action, number, { vote: submission.vote });
    if (submission.statuses?.length) await propose(action, number, { statuses: submission.statuses });
    if (submission.backport?.length) await propose(action, number, { backport: submission.backport });
  }
}

/** A name that turns out to be a topic becomes the series of the pusher's reviews that go by it. */
async function joinSeries(action: Action, name: string, reviews: Review[]): Promise<void> {
  for (const { number } of reviews) {
    const review = await action.tx.review(number);
    if (!review.series && review.owner.user === action.caller.actor.user) await edit(action, review, { series: name });
  }
}

/** Other people's commits are a warning on the review, which the answer to a push has anyway. */
async function reportDropped({ tx, caller, messages }: Action, review: Review): Promise<void> {
  const own = latest(review).dropped?.find(({ user }) => user === caller.actor.user);
  if (own) {
    const { message, hint } = await droppedWarning(tx.repo, review, own);
    messages.push(message, `hint: ${hint}`);
  }
  const previous = review.revisions.at(-2);
  const isOthers = previous?.kind === "change" && previous.uploader.user !== caller.actor.user;
  if (!isOthers || latest(review).kind === "rebase" || latest(review).commits.includes(previous.head)) return;
  const replaced = `revision ${previous.number} of review ${review.number}, which ${previous.uploader.user} pushed`;
  messages.push(`warning: this replaces ${replaced}; compare the two to see that their work is kept`);
}

/** The pushed head names what is accepted, as it does in a push to refs/do/. */
async function acceptPushed(
  action: Action,
  holder: RevisionRef,
  submission: Submission,
  isNew: boolean,
): Promise<void> {
  const review = await action.tx.review(holder.review);
  requireOpen(review);
  const { withDependencies, whenReady, jump } = submission;
  const proposal = { accept: true, withDependencies, whenReady, jump, plan: submission.plan };
  const revision = revisionOf(review, holder.revision);
  requireLatest(review, revision, proposal);
  if (!isNew) requireHeadBeyondDoubt(review, revision, proposal);
  const plan = await planToAccept(action, review);
  await permit(action, "accept", review, plan.subject.revision);
  const consent = await consentOf(action, { proposal, seen: { head: submission.head, at: revision.at }, plan });
  await accept(action, review, { ...proposal, consent });
}

/** What is new in commits that rest on the old target is recorded there, and the server then moves the stack. */
async function submitThenMove(action: Action, submission: Submission, review: Review): Promise<Review> {
  const isNew = submission.head !== latest(review).head;
  const { target, backport, vote, ...rest } = submission;
  const { number } = isNew ? await submit(action, { ...rest, target: review.target }) : review;
  await retarget(action, await action.tx.review(number), { target, withDependencies: true });
  await applyOptions(action, isNew ? { target, head: rest.head, backport, vote } : submission, [
    await action.tx.review(number),
  ]);
  return action.tx.review(number);
}

/** Words that describe one review show that the pusher means one. */
function isStackOfChanges({ eachChangeId, each, review, title, description }: Submission, commits: Commit[]): boolean {
  if (!eachChangeId || commits.length < 2 || (each ?? review ?? title ?? description) !== undefined) return false;
  return new Set(commits.flatMap((commit) => changeIdsOf(commit).footer ?? [])).size === commits.length;
}

/** Opens, revises or forks a review for each part of the pushed commits. Returns the one that holds the head. */
export async function submit(action: Action, submission: Submission): Promise<Review> {
  const { tx, caller, messages } = action;
  const { target, head, name, each } = submission;
  permitOn(action, "submit to", target);
  if ((await tx.repo.objects.info(head))?.type !== "commit")
    throw new Refusal("invalid-request", "only commits can be reviewed", "push a commit, such as HEAD");
  if (name !== undefined) requireReviewName(name);
  if (submission.jump && !submission.accept && !submission.whenReady)
    throw new Refusal("invalid-proposal", "only an accept can jump the queue", "add accept");
  if (submission.notify === "none") tx.entry.quiet = true;
  const numbered =
    submission.review === undefined ? undefined : await reviewByNumber(action, submission.review, target);
  const moving = numbered && numbered.target !== target ? await movingOf(action, numbered, submission) : undefined;
  if (moving?.restsOnOld) return submitThenMove(action, submission, numbered!);
  const chain = await newCommits(action, submission);
  const commits = await readCommits(tx.repo, chain);
  if (isStackOfChanges(submission, commits)) return submit(action, { ...submission, each: true });
  const goesByName = name !== undefined && !numbered && !submission.new && !each;
  const namesakes = goesByName ? await reviewsByName(action, name, target) : [];
  await checkSettings(action, targetRef(target), head);
  const { marks, doubts } = await recognise(action, {
    target,
    chain,
    named: numbered ?? namesakes[0],
    moving: moving?.reviews ?? [],
    rewrites: !submission.new,
  });
  const named = numbered ?? (await reviewMeant(action, namesakes, commits, marks));
  if (!submission.new && !moving)
    await requireNothingOfFormerTargets(action, [named, ...[...marks.values()].map(({ review }) => review)], {
      target,
      chain,
    });
  const fresh = submission.new ? "new" : name !== undefined && !named && !each ? "name" : undefined;
  const { segments, passedOver } = divide(commits, marks, { user: caller.actor.user, named, fresh, each });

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
        content: { ...(await contentOf(tx.repo, segment.commits, (oid) => owners.get(oid))), pushed: chain },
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
  if (namesakes.length > 0 && !named && recorded.includes(top)) await joinSeries(action, name!, [...namesakes, top]);
  for (const review of recorded) await reportDropped(action, review);
  for (const review of moving ? recorded : []) await reportLeftBehind(action, review);
  if (submission.accept || submission.whenReady) {
    const withDependencies = submission.withDependencies || recorded.length > 1;
    await acceptPushed(action, owners.get(head)!, { ...submission, withDependencies }, recorded.includes(top));
  }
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
