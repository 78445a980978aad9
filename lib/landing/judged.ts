import { pathsOf } from "../diff/span.ts";
import type { Review } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import type { RecordView } from "../store/transaction.ts";
import type { Signing } from "../trust/proof.ts";
import type { Trust } from "../trust/trust-file.ts";
import { type Landing, partOf } from "./landing.ts";
import { type PlannedReview, planOf } from "./plan.ts";
import { signingOfAccept, signingRuleFor } from "./signatures.ts";
import { type WeighedVote, weighVotes } from "./votes.ts";

/** One review of a plan as every rule sees it: requirements, rules.lua and plugins' gates. */
export interface JudgedReview extends PlannedReview {
  votes: WeighedVote[];
  /** What its landing changes. While it cannot land, what its diff does. */
  paths: string[];
  /** Only where signatures are required. `plan` is the id to sign. */
  signatures?: { trust: Trust | undefined; accept: Signing; plan: string };
}

/** `together` has the reviews that are accepted with it. */
export async function judgedReview(
  project: ReadableProject,
  record: RecordView,
  planned: PlannedReview,
  landing: Landing,
  together: Review[] = [],
): Promise<JudgedReview> {
  const part = partOf(landing, planned.review.number);
  // Under "merge", a review that needs no merge commit lands no words but those of its commits.
  const { landing: mode } = planned.settings;
  const method = mode === "merge" ? (part?.method ?? "fast-forward") : mode;
  const votes = await weighVotes(project, record, planned, method);
  const paths = part?.paths ?? (await pathsOf(record.repo, planned.revision));
  const { trust, isRequired } = await signingRuleFor(record, planned);
  if (!isRequired) return { ...planned, votes, paths };
  const accept = await signingOfAccept({ project, record, voted: planned, method, trust }, together);
  const plan = (await planOf(project, record, planned.review)).id;
  return { ...planned, votes, paths, signatures: { trust, accept, plan } };
}
