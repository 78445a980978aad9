import { statSync } from "node:fs";
import { join } from "node:path";
import type { Blocker, Candidate, LandingPart } from "../../schemas/index.ts";
import { type Commit, identity, readCommit, readCommits } from "../git/commits.ts";
import { basesBelow, commitsBetween, pickedUpstream } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { treeOf } from "../git/trees.ts";
import { basesOf, peopleOf } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { targetRef } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { type Effects, effectsOf } from "./effects.ts";
import { remembered } from "./memo.ts";
import { type Signer, trailersFor } from "./messages.ts";
import { METHODS, type Step } from "./methods.ts";
import { alreadyThere, isBlocker, unrelatedHistory } from "./obstacles.ts";
import { byTarget, type Plan, type PlannedReview } from "./plan.ts";
import { isApproval, weighVotes } from "./votes.ts";

export type LandedReview = LandingPart & Effects;

/** What a plan does to one target. With an obstacle, `parts` has only the reviews before the one that met it. */
export interface TargetLanding {
  target: string;
  onto: string | null;
  parts: LandedReview[];
  obstacle?: Blocker;
}

/** A plan, built on the tips that its targets have now. */
export type Landing = TargetLanding[];

export interface LandingRequest {
  project: ReadableProject;
  record: RecordView;
  plan: Plan;
  /** Who commits what the landing writes. */
  accepter: Signer;
  /** By target: a commit to build on in place of its tip, as the queue does behind other accepts. */
  tips?: Map<string, string | null>;
}

const tipOf = ({ record, tips }: LandingRequest, target: string): string | null =>
  tips?.get(target) ?? record.ref(targetRef(target));

/** The tips of the branches that a new branch may start from. Other refs, such as the settings, start from nothing. */
export async function startingPoints(repo: Repository, target: string): Promise<string[]> {
  return target.startsWith("refs/") ? [] : [...(await repo.refs.list("refs/heads")).values()];
}

async function trailersOf({ project, record, accepter }: LandingRequest, planned: PlannedReview): Promise<string[]> {
  const { review, settings } = planned;
  if (!settings.trailers?.length) return [];
  const people = peopleOf(review);
  const votes = await weighVotes(project, record, planned, settings.landing);
  const approvers = votes.filter(({ vote }) => isApproval(vote)).map(({ vote }) => people.get(vote.user)!);
  return trailersFor(settings, { approvers, accepter, url: project.reviewUrl(review.number) });
}

/** The clock plays no part, so that a preview, a held accept and the landing all build the same commits. */
async function commitTime(scratch: Repository, { revision }: PlannedReview, tip: string | null): Promise<Date> {
  const tipTime = tip ? (await readCommit(scratch, tip)).committer.time * 1000 : 0;
  return new Date(Math.max(Date.parse(revision.at), tipTime <= Date.now() ? tipTime : 0));
}

/** What the tip lacks of a review's head: its own commits, and any others below them. */
async function lackedBy(
  scratch: Repository,
  planned: PlannedReview,
  tip: string | null,
  isTargetsTip: boolean,
): Promise<string[]> {
  const { review, revision, restsOnTarget } = planned;
  if (tip !== null && ((isTargetsTip && restsOnTarget) || basesOf(revision).join() === tip)) return revision.commits;
  return commitsBetween(scratch, tip ? [tip] : await startingPoints(scratch, review.target), revision.head);
}

async function landOne(
  scratch: Repository,
  request: LandingRequest,
  planned: PlannedReview,
  built: TargetLanding,
): Promise<LandedReview | Blocker> {
  const { review, revision, settings, message } = planned;
  const named = { review: review.number, revision: revision.number };
  const tip = built.parts.at(-1)?.commit ?? built.onto;
  const lacked = await lackedBy(scratch, planned, tip, tip === request.record.ref(targetRef(review.target)));
  const own = new Set(revision.commits);
  const commits = await readCommits(
    scratch,
    lacked.filter((oid) => own.has(oid)),
  );
  if (commits.length === 0)
    return { ...named, method: "fast-forward", commit: tip ?? revision.head, commits: [], paths: [], warnings: [] };
  const bases = commits.length === own.size ? basesOf(revision) : await basesBelow(scratch, commits);
  if (tip !== null && bases.length === 0) return unrelatedHistory(review);
  const strays = lacked.filter((oid) => !own.has(oid));
  // With strays below it, as with `git rebase --onto`, the target's commits are no guide to what is there already.
  const mayBePicked = tip !== null && !bases.includes(tip) && strays.length === 0;
  const picked = mayBePicked ? await pickedUpstream(scratch, tip, revision.head) : new Set<string>();
  if (commits.every(({ oid }) => picked.has(oid)) && (await changesFiles(scratch, commits)))
    return alreadyThere(review);
  const step: Step = {
    scratch,
    review,
    tip,
    commits,
    bases,
    strays,
    picked,
    message,
    attributesFrom: built.onto,
    trailers: await trailersOf(request, planned),
    committer: identity(request.accepter, await commitTime(scratch, planned, tip)),
  };
  const outcome = await METHODS[tip === null && strays.length > 0 ? "fast-forward" : settings.landing](step);
  if (isBlocker(outcome)) return outcome;
  const effects = await effectsOf(request.project.repo, step, outcome);
  return { ...named, method: outcome.method, commit: outcome.commit, commits: outcome.commits, ...effects };
}

/** Git takes any two empty commits for the same patch. */
async function changesFiles(repo: Repository, commits: Commit[]): Promise<boolean> {
  const treesBelow = await Promise.all(commits.map(({ parents }) => treeOf(repo, parents[0] ?? null)));
  return commits.every(({ tree }, at) => tree !== treesBelow[at]);
}

/** Builds, in a scratch repository, the commits that accepting a plan would move its targets to. */
export async function buildLanding(scratch: Repository, request: LandingRequest): Promise<Landing> {
  const landing: Landing = [];
  for (const [target, reviews] of byTarget(request.plan)) {
    const built: TargetLanding = { target, onto: tipOf(request, target), parts: [] };
    landing.push(built);
    for (const planned of reviews) {
      const outcome = await landOne(scratch, request, planned, built);
      if (isBlocker(outcome)) built.obstacle = outcome;
      else built.parts.push(outcome);
      if (built.obstacle) break;
    }
  }
  return landing;
}

/** The same landing for those who only ask about it: its new commits are not kept, and the answer is. */
export async function tryLanding(request: LandingRequest): Promise<Landing> {
  const { project, plan, accepter } = request;
  const inputs = plan.reviews.map(async (planned) => [
    tipOf(request, planned.review.target),
    planned.digest,
    planned.revision.number,
    planned.settings.landing,
    await trailersOf(request, planned),
  ]);
  // Merge drivers are installed in the repository's own settings.
  const drivers = statSync(join(project.repo.gitDir, "config"), { throwIfNoEntry: false })?.mtimeMs;
  const key = ["landing", accepter.name, accepter.email, drivers, await Promise.all(inputs)];
  return remembered(project, key, () => project.repo.scratch((scratch) => buildLanding(scratch, request)));
}

export function partOf(landing: Landing, review: number): LandedReview | undefined {
  return landing.flatMap(({ parts }) => parts).find((part) => part.review === review);
}

export const obstaclesOf = (landing: Landing): Blocker[] => landing.flatMap(({ obstacle }) => obstacle ?? []);

/** The stored form of a target's landing, which must have met no obstacle. */
export function candidateOf({ onto, parts }: TargetLanding): Candidate {
  const stored = parts.map(({ review, revision, method, commit, commits }) => ({
    review,
    revision,
    method,
    commit,
    commits,
  }));
  return { commit: stored.at(-1)!.commit, onto, parts: stored };
}
