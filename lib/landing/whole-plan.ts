import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { type ReadableProject, recordOf } from "../site/project.ts";
import type { RecordView } from "../store/transaction.ts";
import { hashOf } from "../trust/proof.ts";
import { directDependencies, withOpenDependencies } from "./dependencies.ts";
import { dependenciesElsewhere, type Located, type RecordIn } from "./elsewhere.ts";
import { type Plan, plannedReview, type PlannedReview, planOf, subjectOf } from "./plan.ts";

/** One project's share of a whole plan. Its `plan` bears the id of the whole. */
export interface PlanPart {
  project: ReadableProject;
  record: RecordView;
  plan: Plan;
}

/** What an accept would land in every project. With no open dependency in another, its id is that of `own`. */
export interface WholePlan extends Pick<Plan, "id" | "digests"> {
  /** The review that the plan is for. */
  subject: PlannedReview;
  /** The subject's project comes last. */
  parts: PlanPart[];
  own: Plan;
}

/** A review and the open ones that it needs, however indirectly, in any project. Here they may need each other. */
export async function neededAnywhere(
  start: Located,
  recordIn: RecordIn = recordOf,
  isFollowed: (project: ReadableProject) => boolean = () => true,
): Promise<Located[]> {
  const reached = new Map([[start.review.id, start]]);
  const projects = new Set<string>();
  for (const { project, record, review } of reached.values()) {
    if (projects.add(project.name).size > LIMITS.projectsPerPlan) {
      const cause = `review ${start.review.number} would land in more than ${LIMITS.projectsPerPlan} projects`;
      throw new Refusal("too-large", cause, "accept some of its dependencies first");
    }
    const here = (await directDependencies(record, review)).map((each) => ({ project, record, review: each }));
    const there = (await dependenciesElsewhere(project, review, recordIn)).flatMap(({ found }) => found ?? []);
    for (const needed of [...here, ...there])
      if (needed.review.state === "open" && !reached.has(needed.review.id) && isFollowed(needed.project))
        reached.set(needed.review.id, needed);
  }
  return [...reached.values()];
}

/** Within a project no reviews need each other, so they have an order. */
async function inLandingOrder(needed: Located[]): Promise<PlannedReview[]> {
  const { project, record } = needed[0]!;
  const order = new Map<number, Review>();
  for (const { review } of needed)
    if (!order.has(review.number))
      for (const each of await withOpenDependencies(record, review)) order.set(each.number, each);
  const planned: PlannedReview[] = [];
  for (const review of order.values()) planned.push(await plannedReview(project, record, review));
  return planned;
}

interface Reading {
  recordIn?: RecordIn;
  /** The plan of the review's own project, if that has been worked out. */
  known?: Plan;
  /** For showing a plan: it then lacks the other projects, and what only they depend on. Its id is of no use. */
  isFollowed?: (project: ReadableProject) => boolean;
}

export async function wholePlanOf(start: Located, { recordIn, known, isFollowed }: Reading = {}): Promise<WholePlan> {
  const { project, record, review } = start;
  const own = known ?? (await planOf(project, record, review));
  const needed = own.reviews.some((each) => each.review.elsewhere)
    ? await neededAnywhere(start, recordIn, isFollowed)
    : [];
  const names = [...new Set(needed.map((each) => each.project.name))].reverse();
  const subject = subjectOf(own);
  if (names.length <= 1)
    return { id: own.id, digests: own.digests, subject, own, parts: [{ project, record, plan: own }] };
  const shares = [];
  for (const name of names) {
    const inProject = needed.filter((each) => each.project.name === name);
    shares.push({ ...inProject[0]!, reviews: await inLandingOrder(inProject) });
  }
  const digests = shares.flatMap(({ reviews }) => reviews.map(({ digest }) => digest));
  const id = hashOf(digests);
  const parts = shares.map(({ project, record, reviews }) => ({ project, record, plan: { id, digests, reviews } }));
  return { id, digests, subject, own, parts };
}

export const reviewsOf = ({ parts }: WholePlan): PlannedReview[] => parts.flatMap(({ plan }) => plan.reviews);

/** The reviews of the subject's own project, under the one of a plan's two ids that someone has named. */
export const planWithId = ({ id, digests, own }: WholePlan, named: string): Plan =>
  named === id ? { ...own, id, digests } : own;
