import type { CommitView, Preview, ReviewHeader, ReviewSummary, ReviewView, Signatory } from "../../schemas/index.ts";
import type { Caller } from "../access/caller.ts";
import { type Commit, type Identity, readCommits } from "../git/commits.ts";
import { assess, stageOf } from "../landing/blockers.ts";
import { withOpenDependencies } from "../landing/dependencies.ts";
import { isBlocker, planLanding } from "../landing/plan.ts";
import { latest, peopleOf, requireOpen, type Review } from "../review/review.ts";
import { type Readable, recordOf } from "../site/project.ts";
import { settingsFor } from "../site/settings.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { CI_NOTES_REF, targetRef } from "../store/layout.ts";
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
  project: Readable,
  review: Review,
  commits = latest(review).commits,
): Promise<ReviewView> {
  const record = recordOf(project);
  const { blockers, suggested } = await assess(project, record, review);
  const tested = record.ref(CI_NOTES_REF) ? [...commits, review.hold?.candidate?.commit, review.landing?.commit] : [];
  const statuses = await Promise.all(
    tested.filter((oid) => oid !== undefined).map(async (oid) => [oid, await readStatuses(record, oid)] as const),
  );
  const { description, revisions, cc, declared, commitTags, forks, splitInto, absorbed, squashMessage } = review;
  const { forkOf, splitFrom, combinedInto, hold, released, landing, imported } = review;
  return {
    ...reviewSummary(review),
    ...{
      description,
      stage: stageOf(review, blockers),
      blockers,
      revisions,
      cc,
      declared,
      commitTags,
      forks,
      splitInto,
      absorbed,
    },
    ...{ squashMessage, forkOf, splitFrom, combinedInto, hold, released, landing, imported },
    people: Object.fromEntries(peopleOf(review)),
    statuses: Object.fromEntries(statuses.filter(([, contexts]) => Object.keys(contexts).length > 0)),
    suggestedReviewers: suggested,
  };
}

function signatory({ name, email, time }: Identity): Signatory {
  // A commit can claim any date, also one that a calendar cannot hold.
  return { name, email, at: new Date(Math.min(Math.max(0, time), 253_402_300_799) * 1000).toISOString() };
}

export function commitView({ oid, parents, author, committer, subject, message }: Commit): CommitView {
  return { id: oid, parents, author: signatory(author), committer: signatory(committer), subject, message };
}

/** The commits that the target would get if the caller accepted now. */
export async function previewLanding(project: Readable, review: Review, caller: Caller): Promise<Preview> {
  requireOpen(review);
  const record = recordOf(project);
  const onto = record.ref(targetRef(review.target));
  const settings = await settingsFor(record, targetRef(review.target));
  const reviews = (await withOpenDependencies(record, review)).filter(({ target }) => target === review.target);
  const { blockers } = await assess(project, record, review);
  const preview = { mode: settings.landing, onto, reviews: reviews.map(({ number }) => number), blockers };
  return project.repo.scratch(async (scratch) => {
    const plan = await planLanding(scratch, {
      project,
      reviews,
      onto,
      settings,
      accepter: review.hold?.by ?? caller.actor ?? SITE_IDENTITY,
    });
    if (isBlocker(plan)) return { ...preview, commit: null, commits: [] };
    const commits = await readCommits(
      scratch,
      plan.parts.flatMap((part) => part.commits),
    );
    return { ...preview, commit: plan.commit, commits: commits.map(commitView) };
  });
}
