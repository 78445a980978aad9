// What someone who votes or accepts has named, and so can be taken to have seen.
import type { Event, Proposal, Revision } from "../../schemas/index.ts";
import { isAncestor } from "../git/history.ts";
import { continuation } from "../landing/dependencies.ts";
import { type Plan, type PlannedReview, subjectOf } from "../landing/plan.ts";
import { reviewsOf, type WholePlan } from "../landing/whole-plan.ts";
import { Refusal } from "../refusal.ts";
import { doCommand, isHeadInDoubt, latest, type Review } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { listed, shellWord, short, signed } from "../text/wording.ts";
import type { Action } from "./action.ts";

/** The commits that an accepter has agreed to, each with its target. */
export interface Consent {
  agreed: Set<string>;
  /** The command that agrees to the whole plan, as it was when the request came. */
  command: string;
}

const keyOf = (project: ReadableProject, target: string, oid: string): string => `${project.name} ${target} ${oid}`;

const NO_OPTIONS = "<options>";

/** The push options that repeat what a proposal asks about landing. */
export function optionsOf(proposal: Proposal): string {
  const { restore, depends, vote, rebase, target, backport, accept, withDependencies, upTo, whenReady, jump } =
    proposal;
  const options = [
    restore && "restore",
    depends?.length && shellWord(`depends=${depends.join()}`),
    vote !== undefined && `vote=${signed(vote)}`,
    rebase && (rebase === "stack" ? "rebase=stack" : "rebase"),
    target && shellWord(`target=${target}`),
    backport?.length && shellWord(`backport=${backport.join()}`),
    accept && "accept",
    whenReady && "when-ready",
    jump && "jump",
    withDependencies && "with-dependencies",
    upTo && `up-to=${upTo}`,
  ];
  return options.flatMap((option) => (option ? `-o ${option}` : [])).join(" ") || NO_OPTIONS;
}

function commandFor(plan: WholePlan, proposal: Proposal): string {
  const withDependencies = proposal.accept && reviewsOf(plan).length > 1;
  return doCommand(plan.subject.review, `${optionsOf({ ...proposal, withDependencies })} -o plan=${plan.id}`);
}

/** Verbs that act on the code must name the code as it is. */
export function requireLatest(review: Review, seen: Revision, proposal: Proposal): void {
  const { number } = latest(review);
  if (seen.number === number) return;
  const cause = `review ${review.number} has a newer revision, ${number}, than the ${seen.number} that you saw`;
  const options = optionsOf(proposal);
  const then = options === NO_OPTIONS ? " send this again" : `: ${doCommand(review, options)}`;
  throw new Refusal("newer-revision", cause, `look at it, then${then}`);
}

/** A head alone does not say which of two revisions an approval is for. A veto or a comment is safe on either. */
export function requireHeadBeyondDoubt(review: Review, revision: Revision, proposal: Proposal): void {
  const approves = proposal.accept || (proposal.vote ?? 0) > 0;
  if (!approves || proposal.plan !== undefined || !isHeadInDoubt(review, revision)) return;
  const which = `revision ${revision.number} of review ${review.number}`;
  const cause = `${short(revision.head)} is the head of ${which}, and of an earlier one with fewer commits or another target`;
  throw new Refusal("newer-revision", cause, `look at the latest, then: ${doCommand(review, optionsOf(proposal))}`);
}

/**
 * `now` is the plan after the proposal's own edits, which its writer knows of, and `before` the one before them. A clone
 * can work out only its own project's share, so the id of that is taken too.
 */
export function requireNamedPlan(proposal: Proposal, now: WholePlan, before = now): WholePlan {
  const named = [now, before].find(({ id, own }) => proposal.plan === id || proposal.plan === own.id);
  if (named) return named;
  const { number } = now.subject.review;
  const cause = `what review ${number} would land has changed since you looked: its plan is no longer ${proposal.plan}`;
  throw new Refusal("newer-revision", cause, `look at it again, then: ${commandFor(now, proposal)}`);
}

/** The reviews of a plan that its own review is built on, and that review. Others are there by declaration. */
async function stackOf({ tx }: Action, plan: Plan): Promise<Set<number>> {
  const stack = new Set([subjectOf(plan).review.number]);
  for (const { review, revision } of plan.reviews.toReversed()) {
    if (!stack.has(review.number)) continue;
    for (const below of revision.restsOn) stack.add((await continuation(tx, below.review)).number);
  }
  return stack;
}

/** Whether no one else has touched what a plan lands since a moment, so that there was only this one to see. */
function isUnchangedSince({ caller }: Action, plan: WholePlan, moment: string): boolean {
  const changesPlan = (event: Event): boolean =>
    ["revised", "restored"].includes(event.type) || (event.type === "edited" && !!(event.declared ?? event.elsewhere));
  const isNews = (event: Event): boolean => event.at > moment && event.actor.user !== caller.actor.user;
  return !reviewsOf(plan).some(({ review }) =>
    (review.events as Event[]).some((event) => isNews(event) && changesPlan(event)),
  );
}

/** A head stands for the commits beneath it, and for declared dependencies that are as they were when it was pushed. */
async function namedByHead(
  action: Action,
  plan: WholePlan,
  { head, at }: Pick<Revision, "head" | "at">,
): Promise<PlannedReview[]> {
  const stack = await stackOf(action, plan.own);
  const isUnchanged = isUnchangedSince(action, plan, at);
  const named: PlannedReview[] = [];
  for (const { project, plan: share } of plan.parts)
    for (const planned of share.reviews) {
      const isInStack = project.name === action.project.name && stack.has(planned.review.number);
      if (isInStack ? await isAncestor(action.tx.repo, planned.revision.head, head) : isUnchanged) named.push(planned);
    }
  return named;
}

export async function consentOf(
  action: Action,
  {
    proposal,
    seen,
    plan,
    before,
  }: { proposal: Proposal; seen: Pick<Revision, "head" | "at">; plan: WholePlan; before?: WholePlan },
): Promise<Consent> {
  await action.tx.repo.objects.flush();
  const byId = proposal.plan === undefined ? undefined : requireNamedPlan(proposal, plan, before);
  const isWhole = byId !== undefined && byId.id === proposal.plan;
  const named = isWhole
    ? reviewsOf(byId)
    : [...(byId?.own.reviews ?? []), ...(await namedByHead(action, byId ?? plan, seen))];
  const ids = new Set(named.map(({ review }) => review.id));
  const agreed = (byId ?? plan).parts.flatMap(({ project, plan: { reviews } }) =>
    reviews
      .filter(({ review }) => ids.has(review.id))
      .flatMap(({ review, revision }) => revision.commits.map((oid) => keyOf(project, review.target, oid))),
  );
  return { agreed: new Set(agreed), command: commandFor(plan, proposal) };
}

/** Refuses a plan with a commit that the accepter did not name, and that no verb of theirs made from one that they did. */
export function requireConsent(
  { originals, project: home }: Action,
  whole: WholePlan,
  { agreed, command }: Consent,
): void {
  const unseen = whole.parts.flatMap(({ project, plan }) => {
    const isAgreed = (target: string, oid: string | undefined): boolean =>
      oid !== undefined && (agreed.has(keyOf(project, target, oid)) || isAgreed(target, originals.get(oid)));
    const prefix = project.name === home.name ? "review " : `${project.name}#`;
    return plan.reviews
      .filter(({ review, revision }) => !revision.commits.every((oid) => isAgreed(review.target, oid)))
      .map(({ review, revision }) => `revision ${revision.number} of ${prefix}${review.number} on ${review.target}`);
  });
  if (unseen.length === 0) return;
  const cause = `accepting would land ${listed(unseen)}, which is more than what you named stands for`;
  throw new Refusal("newer-revision", cause, `look at that, then: ${command}`);
}
