import type { LandingMode, Vote } from "../../schemas/index.ts";
import { readCommit } from "../git/commits.ts";
import { authorsOf } from "../review/authors.ts";
import { canGoStale, type Coverage, coverageOf, wordsLanded } from "../review/coverage.ts";
import { latest, type Review, revisionOf } from "../review/review.ts";
import { type ReadableProject, recordOf, type Standing } from "../site/project.ts";
import { settingsFor } from "../site/settings.ts";
import { CONFIG_REF, targetRef } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { subjectsIn } from "../trust/trust-file.ts";
import { changeOf } from "./change.ts";
import { signingOfVote, signingRuleFor, type Voted } from "./signatures.ts";

/** A vote as it counts now, with what its voter is to the rules. */
export interface WeighedVote {
  vote: Vote;
  standing: Standing;
  /** Why it does not count as signed, where it has to be. */
  fault?: string;
}

async function coversWords(
  project: ReadableProject,
  { review, revision }: Voted,
  seen: Coverage,
  method: LandingMode,
): Promise<boolean> {
  const changed = wordsLanded(review, method, revision.commits.length).filter((key) => seen.words[key] !== review[key]);
  if (changed.join() !== "title") return changed.length === 0;
  // A title that follows the first commit, as after a split, is among the words of the commits.
  return (await readCommit(project.repo, revision.commits[0]!)).subject === review.title;
}

/** A commit that the target had when the vote was cast comes back into the review if the target is rewound. */
async function coversCommits(
  project: ReadableProject,
  record: RecordView,
  { review }: Voted,
  vote: Vote,
  { leftOut }: Coverage,
): Promise<boolean> {
  if (!leftOut) return true;
  const { revision } = await changeOf(project, record, review, revisionOf(review, vote.revision));
  return !revision.commits.some((oid) => leftOut.includes(oid));
}

/** A review's votes, each stale unless it covers all the code and the words that `method` would land. */
export function votesCovering(
  project: ReadableProject,
  record: RecordView,
  voted: Voted,
  method: LandingMode,
): Promise<Vote[]> {
  const { votes } = voted.review;
  const coverage = votes.some(canGoStale) ? coverageOf(voted.review) : undefined;
  const checked = votes.map(async (vote) => {
    const seen = canGoStale(vote) ? coverage?.get(vote.user) : undefined;
    if (!seen) return vote;
    const covers =
      (await coversWords(project, voted, seen, method)) && (await coversCommits(project, record, voted, vote, seen));
    return { ...vote, stale: !covers };
  });
  return Promise.all(checked);
}

/** A veto that was binding stays so when the code moves to a branch where its voter has no say. */
async function standingOf(project: ReadableProject, vote: Vote, target: string): Promise<Standing> {
  const targets = [target, ...(vote.formerTargets ?? [])];
  const standings = await Promise.all(targets.map((each) => project.standing(vote, targetRef(each))));
  return standings.find(({ binding }) => binding) ?? standings[0]!;
}

/** The one judgement of votes, for requirements, rules, trailers, notes and pages. */
export async function weighVotes(
  project: ReadableProject,
  record: RecordView,
  voted: Voted,
  method: LandingMode,
): Promise<WeighedVote[]> {
  const { review, revision } = voted;
  if (review.votes.length === 0) return [];
  const { trust, isRequired } = await signingRuleFor(record, voted);
  // The root signs its own change of the rules: it is the number of signers that matters there.
  const authors = isRequired && review.target === CONFIG_REF ? new Set() : authorsOf(review, revision);
  const weigh = async (cast: Vote): Promise<WeighedVote> => {
    const standing = await standingOf(project, cast, review.target);
    const isAsked = !cast.stale && (trust !== undefined || isRequired);
    const signing = isAsked ? await signingOfVote({ project, record, voted, method, trust }, cast) : undefined;
    const vote = signing?.key ? { ...cast, signedWith: signing.key } : cast;
    if (vote.value < 0) return { vote, standing };
    if (authors.has(vote.user)) return { vote: { ...vote, ignored: "own-code" }, standing };
    if (standing.subjects.size === 0) return { vote: { ...vote, ignored: "no-access" }, standing };
    if (!isRequired || !signing) return { vote, standing };
    if (signing.fault) return { vote: { ...vote, ignored: "unsigned" }, standing, fault: signing.fault };
    const subjects = subjectsIn(trust!, vote.user);
    return { vote, standing: { ...standing, subjects } };
  };
  return Promise.all((await votesCovering(project, record, voted, method)).map(weigh));
}

/** Votes for a list, which is not made anew when a target moves: only the words of a squash land wherever the tip is. */
export async function listedVotes(project: ReadableProject, review: Review): Promise<Vote[]> {
  const mayBeStale =
    review.state === "open" && review.votes.some(canGoStale) && review.events.some(({ type }) => type === "edited");
  if (!mayBeStale) return review.votes;
  const record = recordOf(project);
  const { landing } = await settingsFor(record, targetRef(review.target));
  return landing === "squash"
    ? votesCovering(project, record, { review, revision: latest(review) }, landing)
    : review.votes;
}

export const isApproval = ({ value, stale, ignored }: Vote): boolean => value > 0 && !stale && !ignored;
