import type { Review } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { settingsFor, type TargetSettings } from "../site/settings.ts";
import { targetRef } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { hashOf, signedDigest, wordsHash } from "../trust/proof.ts";
import { trustFor } from "../trust/trust-file.ts";
import { type Change, changeOf } from "./change.ts";
import { withOpenDependencies } from "./dependencies.ts";
import { composedMessage } from "./messages.ts";

/** One review's place in a plan. */
export interface PlannedReview extends Change {
  review: Review;
  settings: TargetSettings;
  /** The message of a merge or squash commit, before trailers. Other messages are part of the commits. */
  message: string | undefined;
  /** A hash of the review's permanent id, its target, its own commits and that message. */
  digest: string;
}

/**
 * What an accept would land. People are shown it, agree to its id, rules judge it, and a landing is built from it
 * alone. Nothing in the id depends on where a target's tip is, so it outlives other landings.
 */
export interface Plan {
  id: string;
  /** The id is the hash of this list. */
  digests: string[];
  /** Those of one project, each after those that it depends on. */
  reviews: PlannedReview[];
}

export async function plannedReview(
  project: ReadableProject,
  record: RecordView,
  review: Review,
): Promise<PlannedReview> {
  const settings = await settingsFor(record, targetRef(review.target));
  const change = await changeOf(project, record, review);
  const { commits } = change.revision;
  const message = await composedMessage(record.repo, review, commits, settings.landing);
  const digest = (await trustFor(record, targetRef(review.target), change.revision.head))
    ? signedDigest(review, { commits, words: wordsHash(message) })
    : hashOf([review.id, review.target, commits, message ?? null]);
  return { ...change, review, settings, message, digest };
}

/** The plan as far as one project goes, which is all that a mirror or a clone can know. See also `wholePlanOf`. */
export async function planOf(project: ReadableProject, record: RecordView, review: Review): Promise<Plan> {
  const reviews: PlannedReview[] = [];
  for (const each of await withOpenDependencies(record, review))
    reviews.push(await plannedReview(project, record, each));
  const digests = reviews.map(({ digest }) => digest);
  return { id: hashOf(digests), digests, reviews };
}

/** The review that a plan of `planOf` is for. */
export const subjectOf = ({ reviews }: Plan): PlannedReview => reviews.at(-1)!;

/** A plan's reviews by target, in the order in which the targets move. */
export function byTarget({ reviews }: Plan): Map<string, PlannedReview[]> {
  const targets = new Set(reviews.map(({ review }) => review.target));
  return new Map([...targets].map((target) => [target, reviews.filter(({ review }) => review.target === target)]));
}
