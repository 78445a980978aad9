import type { Blocker, Preview, ProjectPreview, TargetPreview } from "../../schemas/index.ts";
import type { Caller } from "../access/caller.ts";
import { readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { assess } from "../landing/blockers.ts";
import { buildLanding, candidateOf, type TargetLanding } from "../landing/landing.ts";
import type { Signer } from "../landing/messages.ts";
import { byTarget, type PlannedReview } from "../landing/plan.ts";
import { type PlanPart, wholePlanOf } from "../landing/whole-plan.ts";
import { requireOpen, type Review } from "../review/review.ts";
import { type ReadableProject, recordOf } from "../site/project.ts";
import { mapInSlices } from "../slices.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { elsewhereOf, shownParts } from "./elsewhere.ts";
import { commitView } from "./review.ts";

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

function targetsOf({ project, record, plan }: PlanPart, accepter: Signer): Promise<TargetPreview[]> {
  return project.repo.scratch(async (scratch) => {
    const landing = await buildLanding(scratch, { project, record, plan, accepter });
    return Promise.all(landing.map((built) => targetPreview(scratch, built, byTarget(plan).get(built.target)!)));
  });
}

/** What speaks against the reviews of another project, other than their need for each other. */
async function blockersIn({ project, record, plan }: PlanPart, caller: Caller): Promise<Blocker[]> {
  const ofEach = await mapInSlices(plan.reviews, async ({ review }) => [
    ...(await assess(project, record, review)).blockers,
    ...(await elsewhereOf(project, review, caller)).blockers,
  ]);
  const standing = ofEach.flat().filter(({ code }) => code !== "dependency");
  return [...new Map(standing.map((blocker) => [blocker.message, blocker])).values()];
}

/** A review's plan, with the commits that each target would get if the caller accepted now. */
export async function previewLanding(project: ReadableProject, review: Review, caller: Caller): Promise<Preview> {
  requireOpen(review);
  const record = recordOf(project);
  const { blockers, warnings, plan: known } = await assess(project, record, review);
  const accepter = review.hold?.by ?? caller.actor ?? SITE_IDENTITY;
  const parts = await shownParts(project, review, caller, known);
  const own = parts.at(-1)!;
  const targets = await targetsOf(own, accepter);
  const others = await mapInSlices(parts.slice(0, -1), async (part): Promise<ProjectPreview> => ({
    project: part.project.name,
    targets: await targetsOf(part, accepter),
    blockers: await blockersIn(part, caller),
  }));
  const elsewhere = await elsewhereOf(project, review, caller);
  const { mode, onto, commit, commits } = targets.find(({ target }) => target === review.target)!;
  return {
    id: (await wholePlanOf({ project, record, review }, { known })).id,
    mode,
    onto,
    commit,
    reviews: own.plan.reviews.map((planned) => planned.review.number),
    commits,
    blockers: [...blockers, ...elsewhere.blockers],
    targets,
    warnings: [...warnings, ...elsewhere.warnings],
    elsewhere: others.length > 0 ? others : undefined,
  };
}
