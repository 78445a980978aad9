import type { Actor, Blocker, Candidate, LandingPart } from "../../schemas/index.ts";
import {
  type Commit,
  type Identity,
  identity,
  readCommit,
  readCommits,
  signatureOf,
  writeCommit,
} from "../git/commits.ts";
import { commitsBetween, isAncestor } from "../git/history.ts";
import { mergeCommits, mergeTrees } from "../git/merge.ts";
import type { Repository } from "../git/repository.ts";
import { treeOf } from "../git/trees.ts";
import { basesOf, doCommand, latest, type Review } from "../review/review.ts";
import type { Readable } from "../site/project.ts";
import type { TargetSettings } from "../site/settings.ts";
import { listed, plural, shellWord, short } from "../text/wording.ts";
import { mergeMessage, squashMessage, trailersFor, withTrailers } from "./messages.ts";
import { replay } from "./replay.ts";

export interface LandingRequest {
  project: Readable;
  /** Dependencies first. */
  reviews: Review[];
  onto: string | null;
  settings: TargetSettings;
  accepter: Pick<Actor, "name" | "email">;
}

/** One review on its way onto one tip. */
interface Step {
  scratch: Repository;
  review: Review;
  tip: string | null;
  /** Its commits that the tip does not have. */
  commits: Commit[];
  /** Commits below it that neither the tip nor the review has. */
  foreign: string[];
  /** Whether it sits directly on the tip. */
  ahead: boolean;
  committer: Identity;
  trailers: string[];
}

type Outcome = Omit<LandingPart, "review" | "revision"> | Blocker;

export const isBlocker = <T extends object>(outcome: T | Blocker): outcome is Blocker => "code" in outcome;

function pushAgain({ target, number }: Review): string {
  return `git push origin ${shellWord(`HEAD:refs/for/${target}`)} -o review=${number}`;
}

export function conflictBlocker(review: Review, files: string[], rebase: boolean): Blocker {
  const hint = `git pull ${rebase ? "--rebase " : "--no-rebase "}origin ${shellWord(review.target)}, resolve, then ${pushAgain(review)}`;
  return {
    code: "conflict",
    message: `review ${review.number} conflicts with ${review.target} in ${listed(files) || "a folder that moved"}`,
    hint,
    files,
  };
}

function unseen({ review, foreign }: Step): Blocker {
  const what = `${plural(foreign.length, "commit")} in neither the review nor ${review.target}`;
  const message = `review ${review.number} rests on ${what}: ${listed(foreign.map(short), 5)}`;
  return { code: "needs-rebase", message, hint: doCommand(review, "-o rebase") };
}

function asItIs({ review, commits }: Step): Outcome {
  return { method: "fast-forward", commit: latest(review).head, commits: commits.map(({ oid }) => oid) };
}

async function fastForward(step: Step): Promise<Outcome> {
  if (step.foreign.length > 0) return unseen(step);
  if (step.ahead) return asItIs(step);
  const { review } = step;
  const message = `review ${review.number} is behind ${review.target}, which takes only fast-forwards`;
  return { code: "needs-rebase", message, hint: doCommand(review, "-o rebase") };
}

async function merge(step: Step): Promise<Outcome> {
  if (step.ahead || step.foreign.length > 0) return fastForward(step);
  const { scratch, review, committer } = step;
  const parents = [step.tip!, latest(review).head];
  const { tree, clean, conflicts } = await mergeCommits(scratch, parents[0]!, parents[1]!);
  if (!clean) return conflictBlocker(review, conflicts, false);
  const message = withTrailers(mergeMessage(review), step.trailers);
  const commit = writeCommit(scratch, { tree, parents, author: committer, committer, message });
  return { method: "merge", commit, commits: [...step.commits.map(({ oid }) => oid), commit] };
}

async function rebase(step: Step): Promise<Outcome> {
  const { scratch, review, commits, trailers } = step;
  const hasMerge = commits.some(({ parents }) => parents.length > 1);
  if (step.ahead && step.foreign.length === 0) {
    // A trailer is not worth the loss of a signature or of a merge.
    const contents =
      trailers.length > 0 ? await Promise.all(commits.map(({ oid }) => scratch.objects.read(oid, "commit"))) : [];
    if (trailers.length === 0 || hasMerge || contents.some(signatureOf)) return asItIs(step);
  }
  if (hasMerge) {
    const hint = `git pull --rebase origin ${shellWord(review.target)}, then ${pushAgain(review)}`;
    return {
      code: "needs-rebase",
      message: `review ${review.number} holds a merge commit, which cannot be rebased`,
      hint,
    };
  }
  const message = (commit: Commit): string => withTrailers(commit.message, trailers);
  const replayed = await replay(scratch, { commits, onto: step.tip, committer: step.committer, message });
  if ("conflicts" in replayed) return conflictBlocker(review, replayed.conflicts, true);
  return { method: "rebase", commit: replayed.commits.at(-1) ?? step.tip!, commits: replayed.commits };
}

async function squash(step: Step): Promise<Outcome> {
  const { scratch, review, commits, committer } = step;
  const { base, head } = latest(review);
  const message = withTrailers(squashMessage(review, commits), step.trailers);
  const onTip = step.ahead && step.foreign.length === 0;
  if (onTip && commits.length === 1 && message === commits[0]!.message) return asItIs(step);
  const tip = step.tip ?? base;
  const [from, ours, theirs] = (await Promise.all([base, tip, head].map((oid) => treeOf(scratch, oid)))) as [
    string,
    string,
    string,
  ];
  const { tree, clean, conflicts } = await mergeTrees(scratch, { base: onTip ? ours : from, ours, theirs });
  if (!clean) return conflictBlocker(review, conflicts, true);
  const commit = writeCommit(scratch, {
    tree,
    parents: tip ? [tip] : [],
    author: commits[0]!.author,
    committer,
    message,
  });
  return { method: "squash", commit, commits: [commit] };
}

const MODES = { merge, "fast-forward": fastForward, rebase, squash };

/** The tips of the branches that a new branch may start from. Other refs, such as the settings, start from nothing. */
export async function startingPoints(repo: Repository, target: string): Promise<string[]> {
  return target.startsWith("refs/") ? [] : [...(await repo.refs.list("refs/heads")).values()];
}

async function landOne(
  scratch: Repository,
  request: LandingRequest,
  review: Review,
  tip: string | null,
): Promise<Outcome> {
  const { project, settings, accepter } = request;
  const revision = latest(review);
  const onTip = tip !== null && basesOf(revision).join() === tip;
  const missing = onTip
    ? revision.commits
    : await commitsBetween(scratch, tip ? [tip] : await startingPoints(scratch, review.target), revision.head);
  if (missing.length === 0) return { method: "fast-forward", commit: tip ?? revision.head, commits: [] };
  const own = new Set(revision.commits);
  const foreign = missing.filter((oid) => !own.has(oid));
  // The clock plays no part, so that a preview, a held accept and the landing all build the same commits.
  const time = Math.max(
    Date.parse(revision.at),
    tip ? Math.min((await readCommit(scratch, tip)).committer.time * 1000, Date.now()) : 0,
  );
  const commits = await readCommits(
    scratch,
    missing.filter((oid) => own.has(oid)),
  );
  const ahead =
    tip === null ||
    commits.some(({ parents }) => parents.includes(tip)) ||
    (foreign.length > 0 && (await isAncestor(scratch, tip, revision.head)));
  const step: Step = {
    scratch,
    review,
    tip,
    commits,
    foreign,
    ahead: onTip || ahead,
    committer: identity(accepter, new Date(time)),
    trailers: trailersFor(review, settings, { accepter, url: project.reviewUrl(review.number) }),
  };
  if (tip === null && foreign.length > 0) return unseen(step);
  if (tip === null && settings.landing === "rebase") step.tip = revision.base;
  return MODES[settings.landing](step);
}

/** Builds, in a scratch repository, the commit that accepting would move the target to. Or says why there is none. */
export async function planLanding(scratch: Repository, request: LandingRequest): Promise<Candidate | Blocker> {
  const parts: LandingPart[] = [];
  for (const review of request.reviews) {
    const outcome = await landOne(scratch, request, review, parts.at(-1)?.commit ?? request.onto);
    if (isBlocker(outcome)) return outcome;
    parts.push({ review: review.number, revision: latest(review).number, ...outcome });
  }
  return { commit: parts.at(-1)!.commit, onto: request.onto, parts };
}
