// What a viewer is told of other projects. Of one that they may not view, it is only that something is there.
import type { Blocker, DependencyElsewhere, TestedCommit } from "../../schemas/index.ts";
import type { Caller } from "../access/caller.ts";
import { deadDependency, dependenciesElsewhere, locate, type Located } from "../landing/elsewhere.ts";
import { byTarget, type Plan } from "../landing/plan.ts";
import { type PlanPart, wholePlanOf } from "../landing/whole-plan.ts";
import { latest, type Review } from "../review/review.ts";
import { type ReadableProject, recordOf } from "../site/project.ts";
import { candidateRef, revisionRef } from "../store/layout.ts";

export type Viewer = Pick<Caller, "may">;

/** For an answer that may go to anyone who may view the review's own project. */
export const STRANGER: Viewer = { may: () => false };

const nameOf = ({ project, review }: Located): string => `${project.name}#${review.number}`;

function dependencyView({ project, review }: Located): Omit<DependencyElsewhere, "id"> {
  const { number, title, target, state, released } = review;
  return { project: project.name, review: number, title, target, state, released };
}

function openDependency({ number, hold }: Review, shown: Located | undefined): Blocker {
  if (!shown) {
    const message = `review ${number} depends on an open review in a project that you may not view`;
    return { code: "dependency", message, hint: hold ? undefined : "someone who may accept both can land them" };
  }
  return {
    code: "dependency",
    message: `review ${number} depends on ${nameOf(shown)}, which is open`,
    hint: hold ? undefined : "accept that first, or both with with-dependencies",
  };
}

export interface Elsewhere {
  dependencies: DependencyElsewhere[] | undefined;
  blockers: Blocker[];
  warnings: Blocker[];
}

/** A review's own dependencies in other projects, and what they add to its assessment. */
export async function elsewhereOf(project: ReadableProject, review: Review, viewer: Viewer): Promise<Elsewhere> {
  const told: Elsewhere = { dependencies: review.elsewhere && [], blockers: [], warnings: [] };
  for (const { link, found } of await dependenciesElsewhere(project, review)) {
    const shown = found && viewer.may("view", found.project.name) ? found : undefined;
    told.dependencies!.push({ id: link.id, ...(shown && dependencyView(shown)) });
    if (!project.site || review.state !== "open" || found?.review.state === "merged") continue;
    const blocker =
      found?.review.state === "open"
        ? openDependency(review, shown)
        : deadDependency(review, link, found, shown && nameOf(shown));
    told.blockers.push({
      ...blocker,
      elsewhere: shown && { project: shown.project.name, review: shown.review.number },
    });
  }
  if (!project.site && review.elsewhere && review.state === "open") {
    const message = `review ${review.number} depends on a review of another project, whose state only the site knows`;
    told.warnings.push({ code: "elsewhere", message });
  }
  return told;
}

/** What a review's plan holds in each project that the viewer may see, its own last. */
export async function shownParts(
  project: ReadableProject,
  review: Review,
  viewer: Viewer,
  known?: Plan,
): Promise<PlanPart[]> {
  const isFollowed = ({ name }: ReadableProject): boolean => name === project.name || viewer.may("view", name);
  return (await wholePlanOf({ project, record: recordOf(project), review }, { known, isFollowed })).parts;
}

function testedCommit({ project, review }: Pick<Located, "project" | "review">, staged?: string): TestedCommit {
  const { number, target } = review;
  const ref = staged ? candidateRef(number) : revisionRef(number, latest(review).number);
  return { project: project.name, review: number, target, ref, commit: staged ?? latest(review).head };
}

/** The commits that a held review is tested with, its own among them. None while it has no commit to test. */
export async function candidatesOf(project: ReadableProject, review: Review, viewer: Viewer): Promise<TestedCommit[]> {
  const { candidate, group } = review.hold ?? {};
  if (!candidate) return [];
  const subject = group && candidate.together ? await locate(project, group.subject) : undefined;
  const members = (subject?.review.hold?.group?.reviews ?? []).filter(({ id }) => id !== review.id);
  const others = members.map((link) => ({ review: link, together: candidate.together }));
  const tested = [testedCommit({ project, review }, candidate.commit)];
  for (const { review: link, together } of [...others, ...(candidate.behind ?? [])]) {
    const found = await locate(project, link);
    const staged = found?.review.hold?.candidate;
    if (!found || !staged || staged.together !== together) continue;
    if (found.project.name === project.name || viewer.may("view", found.project.name))
      tested.push({ ...testedCommit(found, staged.commit), ahead: together !== candidate.together || undefined });
  }
  return tested;
}

/** What to test an open review's head with: the head of the last review that it needs on each branch of another project. */
export async function headsNeededBy(project: ReadableProject, review: Review, viewer: Viewer): Promise<TestedCommit[]> {
  const parts = (await shownParts(project, review, viewer)).slice(0, -1);
  return parts.flatMap((part) =>
    [...byTarget(part.plan).values()].map((reviews) => testedCommit({ ...part, review: reviews.at(-1)!.review })),
  );
}
