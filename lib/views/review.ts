import type {
  CommitView,
  Preview,
  ReviewHeader,
  ReviewSummary,
  ReviewView,
  Signatory,
  TargetPreview,
} from "../../schemas/index.ts";
import type { Caller } from "../access/caller.ts";
import { type Commit, type Identity, readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { assess, stageOf } from "../landing/blockers.ts";
import { buildLanding, candidateOf, type TargetLanding } from "../landing/landing.ts";
import { byTarget, type PlannedReview } from "../landing/plan.ts";
import { latest, peopleOf, requireOpen, type Review } from "../review/review.ts";
import { type ReadableProject, recordOf } from "../site/project.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { CI_NOTES_REF } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";

export function reviewSummary(review: ReviewHeader): ReviewSummary {
  const { number, id, title, state, target, name, wip, createdAt, updatedAt, dependsOn, votes } = review;
  const { reviewers, turn, tags, series, commentCount, unresolved } = review;
  return {
    number,
    id,
    title,
    state,
    target,
    name,
    owner: review.owner.user,
    wip,
    createdAt,
    updatedAt,
    dependsOn,
    votes,
    reviewers,
    turn,
    tags,
    series,
    commentCount,
    unresolved,
  };
}

/** The API's review. It is the same on the site, in a mirror and in a clone. It has the statuses of `commits`. */
export async function reviewView(
  project: ReadableProject,
  review: Review,
  commits = latest(review).commits,
): Promise<ReviewView> {
  const record = recordOf(project);
  const { plan, blockers, warnings, votes, suggested, owners } = await assess(project, record, review);
  const tested = record.ref(CI_NOTES_REF) ? [...commits, review.hold?.candidate?.commit, review.landing?.commit] : [];
  const statuses = await Promise.all(
    tested.filter((oid) => oid !== undefined).map(async (oid) => [oid, await readStatuses(record, oid)] as const),
  );
  const { description, revisions, cc, declared, commitTags, forks, splitInto, absorbed, squashMessage } = review;
  const { forkOf, splitFrom, combinedInto, hold, released, landing, imported } = review;
  return {
    ...reviewSummary(review),
    description,
    votes,
    plan: plan?.id,
    stage: stageOf(review, { blockers, votes }),
    blockers,
    warnings,
    revisions,
    cc,
    declared,
    commitTags,
    forks,
    splitInto,
    absorbed,
    squashMessage,
    forkOf,
    splitFrom,
    combinedInto,
    backportOf: review.backportOf,
    revertOf: review.revertOf,
    backports: review.backports ?? [],
    reverts: review.reverts ?? [],
    pendingBackports: review.pendingBackports,
    failedBackports: review.failedBackports,
    hold,
    released,
    landing,
    imported,
    people: Object.fromEntries(peopleOf(review)),
    statuses: Object.fromEntries(statuses.filter(([, contexts]) => Object.keys(contexts).length > 0)),
    suggestedReviewers: suggested,
    owners,
  };
}

function signatory({ name, email, time }: Identity): Signatory {
  // A commit can claim any date, also one that a calendar cannot hold.
  return { name, email, at: new Date(Math.min(Math.max(0, time), 253_402_300_799) * 1000).toISOString() };
}

export function commitView({ oid, parents, author, committer, subject, message }: Commit): CommitView {
  return { id: oid, parents, author: signatory(author), committer: signatory(committer), subject, message };
}

async function targetPreview(
  scratch: Repository,
  built: TargetLanding,
  planned: PlannedReview[],
): Promise<TargetPreview> {
  const parts = built.obstacle ? [] : built.parts;
  const commits = await readCommits(
    scratch,
    parts.flatMap((part) => part.commits),
  );
  return {
    target: built.target,
    mode: planned[0]!.settings.landing,
    onto: built.onto,
    commit: built.obstacle ? null : candidateOf(built).commit,
    reviews: planned.map(({ review }) => review.number),
    commits: commits.map(commitView),
    paths: [...new Set(parts.flatMap((part) => part.paths))],
  };
}

/** A review's plan, with the commits that each target would get if the caller accepted now. */
export async function previewLanding(project: ReadableProject, review: Review, caller: Caller): Promise<Preview> {
  requireOpen(review);
  const record = recordOf(project);
  const { blockers, warnings, ...assessment } = await assess(project, record, review);
  const plan = assessment.plan!;
  const accepter = review.hold?.by ?? caller.actor ?? SITE_IDENTITY;
  const targets = await project.repo.scratch(async (scratch) => {
    const landing = await buildLanding(scratch, { project, record, plan, accepter });
    return Promise.all(landing.map((built) => targetPreview(scratch, built, byTarget(plan).get(built.target)!)));
  });
  const { mode, onto, commit, commits } = targets.find(({ target }) => target === review.target)!;
  const reviews = plan.reviews.map((planned) => planned.review.number);
  return { id: plan.id, mode, onto, commit, reviews, commits, blockers, targets, warnings };
}
