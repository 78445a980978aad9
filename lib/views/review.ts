import type { CommitView, ReviewHeader, ReviewSummary, ReviewView, Signatory } from "../../schemas/index.ts";
import type { Commit, Identity } from "../git/commits.ts";
import { assess, stageOf } from "../landing/blockers.ts";
import { statusesOfStaged } from "../landing/checks.ts";
import { wholePlanOf } from "../landing/whole-plan.ts";
import { latest, peopleOf, type Review } from "../review/review.ts";
import { type ReadableProject, recordOf } from "../site/project.ts";
import { CI_NOTES_REF } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";
import { candidatesOf, elsewhereOf, STRANGER, type Viewer } from "./elsewhere.ts";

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
    elsewhere: review.elsewhere,
    votes,
    reviewers,
    turn,
    tags,
    series,
    commentCount,
    unresolved,
  };
}

/**
 * The API's review, with the statuses of `commits`. It is the same on the site, in a mirror and in a clone, except that
 * only the site knows other projects.
 */
export async function reviewView(
  project: ReadableProject,
  review: Review,
  { commits = latest(review).commits, viewer = STRANGER }: { commits?: string[]; viewer?: Viewer } = {},
): Promise<ReviewView> {
  const record = recordOf(project);
  const { plan, blockers, warnings, votes, suggested, owners } = await assess(project, record, review);
  const elsewhere = await elsewhereOf(project, review, viewer);
  const staged = review.hold?.candidate?.commit;
  const statusesOf = (oid: string): ReturnType<typeof readStatuses> =>
    oid === staged ? statusesOfStaged(record, review) : readStatuses(record, oid);
  const tested = record.ref(CI_NOTES_REF) ? [...commits, staged, review.landing?.commit] : [];
  const statuses = await Promise.all(
    tested.filter((oid) => oid !== undefined).map(async (oid) => [oid, await statusesOf(oid)] as const),
  );
  const { description, revisions, cc, declared, commitTags, forks, splitInto, absorbed, squashMessage } = review;
  const { forkOf, splitFrom, combinedInto, hold, released, landing, imported } = review;
  return {
    ...reviewSummary(review),
    description,
    votes,
    plan: plan && (await wholePlanOf({ project, record, review }, { known: plan })).id,
    stage: stageOf(review, { blockers, votes }),
    blockers: [...blockers, ...elsewhere.blockers],
    warnings: [...warnings, ...elsewhere.warnings],
    dependenciesElsewhere: elsewhere.dependencies,
    candidates: staged ? await candidatesOf(project, review, viewer) : undefined,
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
