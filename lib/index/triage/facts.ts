import type { ReviewFacts, StatusState } from "../../../schemas/index.ts";
import { onBases } from "../../diff/span.ts";
import type { Repository } from "../../git/repository.ts";
import { listChanges } from "../../git/tree-diff.ts";
import { treeOf } from "../../git/trees.ts";
import { assess, stageOf } from "../../landing/blockers.ts";
import { asItStands } from "../../landing/change.ts";
import { currentStatuses } from "../../landing/checks.ts";
import { ownersFileOf } from "../../landing/owners.ts";
import { subjectOf } from "../../landing/plan.ts";
import { hasCode } from "../../refusal.ts";
import { basesOf, latest, type Review } from "../../review/review.ts";
import type { ReadableProject } from "../../site/project.ts";
import type { TargetSettings } from "../../site/settings.ts";
import { CI_NOTES_REF, CONFIG_REF, targetRef } from "../../store/layout.ts";
import { notePath } from "../../store/notes.ts";
import { readReview, readReviewAt } from "../../store/reviews.ts";
import type { RecordView } from "../../store/transaction.ts";
import { marksOfPlan, marksOfReading, WHOLE } from "./footprint.ts";
import { PEOPLE, presentValue, SETUP, voterGround, voterValue } from "./grounds.ts";

export interface Judgement {
  facts: ReviewFacts;
  /** The value of each ground that was read. */
  grounds: Map<string, string | null>;
  /** The parts that were read, of those grounds that were not read whole. */
  marks: Map<string, string[]>;
  /** By number: the meta commits of the review and its dependencies. Undefined for one that the index lacks. */
  metas: Map<number, string | undefined>;
}

const WORST_FIRST: StatusState[] = ["failure", "error", "pending", "success"];

async function checksOf(
  record: RecordView,
  review: Review,
  settings: TargetSettings,
): Promise<StatusState | undefined> {
  const statuses = await currentStatuses(record, review);
  const states = Object.values(statuses).map(({ state }) => state);
  if (settings.checks?.required?.some((context) => !Object.hasOwn(statuses, context))) states.push("pending");
  return WORST_FIRST.find((state) => states.includes(state));
}

async function sizeOf(repo: Repository, review: Review): Promise<ReviewFacts["size"]> {
  if (!repo.hasGit) return undefined;
  const revision = latest(review);
  const changes = await onBases(repo, basesOf(revision), async (where, base) =>
    listChanges(where, await treeOf(where, base), await treeOf(where, revision.head)),
  ).catch((error: unknown) => (hasCode(error, "too-large") ? undefined : Promise.reject(error)));
  const total = (key: "additions" | "deletions"): number => changes!.reduce((sum, change) => sum + change[key], 0);
  return changes && { files: changes.length, additions: total("additions"), deletions: total("deletions") };
}

/** The project and its record as `assess` needs them, which note in the judgement all that is read of them. */
function watched(
  project: ReadableProject,
  { grounds, metas }: Pick<Judgement, "grounds" | "metas">,
  metaOf: (number: number) => string | undefined,
): { seen: ReadableProject; record: RecordView } {
  const { repo } = project;
  const ref = (ground: string): string | null => {
    if (!grounds.has(ground)) grounds.set(ground, presentValue(project, ground));
    return grounds.get(ground) ?? null;
  };
  const review = (number: number): Promise<Review> => {
    if (!metas.has(number)) metas.set(number, metaOf(number));
    const meta = metas.get(number);
    return meta ? readReviewAt(repo, number, meta) : readReview(repo, number);
  };
  const standing: ReadableProject["standing"] = async (vote, target) => {
    const ground = voterGround(vote.user, target);
    if (project.site && !grounds.has(ground)) {
      ref(PEOPLE);
      grounds.set(ground, await voterValue(project, ground));
    }
    return project.standing(vote, target);
  };
  const seen = Object.assign(Object.create(project) as ReadableProject, { ref, standing });
  return { seen, record: { repo, ref, review } };
}

/** Works out what lists show of a review, in the way that its own page does, and notes what that rests on. */
export async function judge(
  project: ReadableProject,
  number: number,
  metaOf: (number: number) => string | undefined,
): Promise<Judgement> {
  const { repo } = project;
  const read: Omit<Judgement, "facts"> = { grounds: new Map(), marks: new Map(), metas: new Map() };
  const { seen, record } = watched(project, read, metaOf);
  const recorded = await record.review(number);
  if (recorded.state !== "open")
    return { ...read, facts: { stage: recorded.state, size: await sizeOf(repo, recorded) } };
  record.ref(SETUP);
  const review = await asItStands(seen, recorded);
  const [assessment, size] = await Promise.all([assess(seen, record, review), sizeOf(repo, review)]);
  const plan = assessment.plan!;
  const { settings } = subjectOf(plan);
  const tested = review.hold?.candidate?.commit ?? latest(review).head;
  const facts = {
    stage: stageOf(review, assessment),
    conflict: assessment.blockers.some(({ code }) => code === "conflict"),
    checks: await checksOf(record, review, settings),
    size,
  };
  const target = targetRef(review.target);
  const ownersFile = ownersFileOf({ settings });
  const ofPlan = target === CONFIG_REF ? [WHOLE] : await marksOfPlan(repo, plan, record.ref(target));
  read.marks.set(target, [...ofPlan, ...(ownersFile ? marksOfReading(ownersFile) : [])]);
  read.marks.set(CI_NOTES_REF, [tested, latest(review).head].map(notePath).flatMap(marksOfReading));
  return { ...read, facts };
}
