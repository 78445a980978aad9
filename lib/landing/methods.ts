// The four ways in which one review goes onto one tip. Each does what git would do in a checkout of that tip.
import type { Blocker, LandingMode, LandingPart } from "../../schemas/index.ts";
import { type Commit, type Identity, isMerge, signatureOf, writeCommit } from "../git/commits.ts";
import { isOnFirstParentLine } from "../git/history.ts";
import { mergeChange, type Merged } from "../git/merge.ts";
import type { Repository } from "../git/repository.ts";
import { treeOf } from "../git/trees.ts";
import type { Review } from "../review/review.ts";
import { targetOf } from "../store/layout.ts";
import { withTrailers } from "../text/trailers.ts";
import * as obstacles from "./obstacles.ts";
import { replay } from "./replay.ts";

export interface Step {
  scratch: Repository;
  review: Review;
  tip: string | null;
  /** The target's tip before any review of the plan. */
  attributesFrom: string | null;
  /** The review's own commits, parents first, and the commits just below them. */
  commits: Commit[];
  bases: string[];
  /** Commits below them that the tip lacks, such as those of a dependency that was squashed. They never land. */
  strays: string[];
  /** Own commits that the tip has in another form. */
  picked: Set<string>;
  /** The plan's message for a merge or squash commit. */
  message: string | undefined;
  trailers: string[];
  committer: Identity;
  /** An audit builds it again, when the refs are no longer what they were. */
  isReplay?: boolean;
}

export interface Built extends Pick<LandingPart, "method" | "commit" | "commits"> {
  /** The target's change is exactly the review's, with no file merged. */
  disjoint: boolean;
  /** Own commits that a rebase found to be there already. */
  leftOut?: string[];
}

const headOf = ({ commits }: Step): string => commits.at(-1)!.oid;
const isAhead = ({ tip, bases, strays }: Step): boolean => strays.length === 0 && (tip === null || bases.includes(tip));

/** Moving the target to the head keeps its old tip on the first-parent line. */
const continuesTarget = (step: Step): boolean =>
  isAhead(step) && (step.tip === null || isOnFirstParentLine(step.commits, headOf(step), step.tip));

function asItIs(step: Step): Built {
  return { method: "fast-forward", commit: headOf(step), commits: step.commits.map(({ oid }) => oid), disjoint: true };
}

async function mergeWhole(step: Step, onto: string | null): Promise<Merged> {
  const { scratch, bases, attributesFrom } = step;
  return mergeChange(scratch, { bases, theirs: headOf(step), ours: await treeOf(scratch, onto), attributesFrom });
}

/** The commits that the review's merges bring in from the side, where those are its own. */
function mergedSides({ commits }: Step): { merge: string; side: string }[] {
  const own = new Set(commits.map(({ oid }) => oid));
  return commits.flatMap(({ oid, parents }) =>
    parents
      .slice(1)
      .filter((side) => own.has(side))
      .map((side) => ({ merge: oid, side })),
  );
}

async function fastForward(step: Step): Promise<Built | Blocker> {
  if (step.strays.length > 0) return obstacles.strayCommits(step.review, step.strays);
  if (continuesTarget(step)) return asItIs(step);
  return isAhead(step) ? obstacles.mergesTargetIn(step.review) : obstacles.behindTarget(step.review);
}

async function merge(step: Step): Promise<Built | Blocker> {
  if (step.strays.length > 0 || continuesTarget(step)) return fastForward(step);
  const { scratch, review, tip, committer } = step;
  const { tree, clean, conflicts, disjoint } = await mergeWhole(step, tip);
  if (!clean) return obstacles.conflictBlocker(review, conflicts, false);
  // A review may be there only to join two histories, and then changes no file.
  const addsNothing = !disjoint && tree === (await treeOf(scratch, tip)) && mergedSides(step).length === 0;
  if (addsNothing) return obstacles.alreadyThere(review);
  const message = withTrailers(step.message!, step.trailers);
  const commit = writeCommit(scratch, { tree, parents: [tip!, headOf(step)], author: committer, committer, message });
  return { method: "merge", commit, commits: [...asItIs(step).commits, commit], disjoint };
}

async function isSigned(scratch: Repository, { oid }: Commit): Promise<boolean> {
  return signatureOf(await scratch.objects.read(oid, "commit")) !== undefined;
}

async function rebase(step: Step): Promise<Built | Blocker> {
  const { scratch, review, commits, trailers } = step;
  const hasMerge = commits.some(isMerge);
  if (continuesTarget(step)) {
    // A trailer is not worth the loss of a signature or of a merge.
    if (trailers.length === 0 || hasMerge) return asItIs(step);
    if ((await Promise.all(commits.map((commit) => isSigned(scratch, commit)))).includes(true)) return asItIs(step);
  }
  if (hasMerge) return obstacles.holdsMerge(review);
  const onto = step.tip ?? step.bases[0] ?? null;
  const message = (commit: Commit): string => withTrailers(commit.message, trailers);
  const replayed = await replay(scratch, { ...step, onto, message });
  if ("conflicts" in replayed) return obstacles.conflictBlocker(review, replayed.conflicts, true);
  const commit = replayed.commits.at(-1);
  if (!commit) return obstacles.alreadyThere(review);
  const copied = new Set(replayed.originals.values());
  const leftOut = commits.map(({ oid }) => oid).filter((oid) => !copied.has(oid));
  return {
    method: "rebase",
    commit,
    commits: replayed.commits,
    disjoint: replayed.disjoint && leftOut.length === 0,
    leftOut,
  };
}

/** A branch or tag of the project that the review merges in. */
async function mergedRef(step: Step): Promise<string | undefined> {
  for (const { merge, side } of mergedSides(step)) {
    const filter = ["--count=1", `--contains=${side}`, `--no-contains=${merge}`];
    const [ref] = await step.scratch.lines([
      "for-each-ref",
      "--format=%(refname)",
      ...filter,
      "refs/heads",
      "refs/tags",
    ]);
    if (ref) return targetOf(ref);
  }
  return undefined;
}

async function squash(step: Step): Promise<Built | Blocker> {
  const { scratch, review, commits, committer } = step;
  const first = commits[0]!;
  const message = withTrailers(step.message!, step.trailers);
  if (continuesTarget(step) && commits.length === 1 && message === first.message) return asItIs(step);
  const ref = step.isReplay ? undefined : await mergedRef(step);
  if (ref) return obstacles.squashLosesAncestry(review, ref);
  const onto = step.tip ?? step.bases[0] ?? null;
  const { tree, clean, conflicts, disjoint } = await mergeWhole(step, onto);
  if (!clean) return obstacles.conflictBlocker(review, conflicts, true);
  const isEmptyOnPurpose = disjoint && commits.length === 1;
  if (tree === (await treeOf(scratch, onto)) && !isEmptyOnPurpose) return obstacles.alreadyThere(review);
  const otherHeaders = commits.length === 1 ? first.otherHeaders : undefined;
  const parents = onto ? [onto] : [];
  const commit = writeCommit(scratch, { tree, parents, author: first.author, committer, message, otherHeaders });
  return { method: "squash", commit, commits: [commit], disjoint };
}

export const METHODS = { merge, "fast-forward": fastForward, rebase, squash } satisfies Record<
  LandingMode,
  (step: Step) => Promise<Built | Blocker>
>;
