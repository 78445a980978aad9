import type { Blocker, Ownership, Stage, Vote } from "../../schemas/index.ts";
import { doCommand, headerOf, isQueued, type Review } from "../review/review.ts";
import { defaultBranch, type ReadableProject } from "../site/project.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { CONFIG_REF, targetRef } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { checkBlockers } from "./checks.ts";
import { dependencyBlockers, directDependencies } from "./dependencies.ts";
import { type JudgedReview, judgedReview } from "./judged.ts";
import { obstaclesOf, tryLanding } from "./landing.ts";
import { judgeOwners, type OwnersVerdict } from "./owners.ts";
import { type Plan, planOf, subjectOf } from "./plan.ts";
import { unmetRequirements, type Verdict } from "./requirements.ts";
import { runRules } from "./rules.ts";
import { warningsOf } from "./warnings.ts";

/** Where a review stands. A closed one has no plan. */
export interface Assessment extends Verdict {
  plan?: Plan;
  votes: Vote[];
  warnings: Blocker[];
  owners?: Ownership[];
}

function vetoes({ review, votes }: JudgedReview): Blocker[] {
  const binding = votes.filter(({ vote, standing }) => vote.value === -2 && standing.binding);
  return binding.map(({ vote: { user } }) => ({
    code: "veto",
    message: `${user} voted -2 on review ${review.number}`,
    hint: `only ${user} can lift it, with another vote`,
  }));
}

function stateBlockers(project: ReadableProject, record: RecordView, review: Review): Blocker[] {
  const { number, target } = review;
  const blockers: Blocker[] = [];
  if (review.wip)
    blockers.push({ code: "draft", message: `review ${number} is a draft`, hint: doCommand(review, "-o ready") });
  const mayBeCreated = review.newBranch || target === CONFIG_REF || target === defaultBranch(project);
  if (!record.ref(targetRef(target)) && !mayBeCreated)
    blockers.push({
      code: "no-target",
      message: `the target ${target} no longer exists`,
      hint: `move it to another branch: ${doCommand(review, "-o target=<branch>")}`,
    });
  return blockers;
}

async function askGates(
  project: ReadableProject,
  { review, revision, votes, paths, message }: JudgedReview,
): Promise<Blocker[]> {
  if (!project.site?.extensions.gates.size) return [];
  const revisions = review.revisions.with(-1, revision);
  const shown = { ...headerOf(review), revisions, votes: votes.map(({ vote }) => vote) };
  return project.site.extensions.askGates(project.name, shown, { commits: revision.commits, paths, message });
}

/** What the people, the dependencies and the project's rules have against a review. Accepting is refused for any. */
export async function objections(
  project: ReadableProject,
  record: RecordView,
  judged: JudgedReview,
): Promise<Verdict & OwnersVerdict> {
  const { review } = judged;
  const owned = await judgeOwners(project, record, judged);
  const rules = [unmetRequirements(judged), await runRules(record, judged)];
  const blockers = [
    ...stateBlockers(project, record, review),
    ...vetoes(judged),
    ...(await dependencyBlockers(record, review)),
    ...owned.blockers,
    ...rules.flatMap((each) => each.blockers),
    ...(await askGates(project, judged)),
  ];
  const asked = new Set([review.owner.user, ...review.reviewers]);
  const suggested = new Set(rules.flatMap((each) => each.suggested));
  return { ...owned, blockers, suggested: [...suggested].filter((user) => !asked.has(user)) };
}

async function openDependencies(record: RecordView, review: Review): Promise<Blocker[]> {
  const open = (await directDependencies(record, review)).filter(({ state }) => state === "open");
  return open.map(({ number }) => ({
    code: "dependency",
    message: `review ${review.number} depends on review ${number}, which is open`,
    hint: review.hold ? undefined : "accept that first, or both with with-dependencies",
    review: number,
  }));
}

/** Everything between a review and its target. */
export async function assess(project: ReadableProject, record: RecordView, review: Review): Promise<Assessment> {
  if (review.state !== "open") return { blockers: [], suggested: [], warnings: [], votes: review.votes };
  const plan = await planOf(project, record, review);
  const { hasGit } = project.repo;
  const landing = hasGit ? await tryLanding({ project, record, plan, accepter: SITE_IDENTITY }) : [];
  const judged = await judgedReview(project, record, subjectOf(plan), landing);
  const { blockers, suggested, owners, warnings: ofOwners } = await objections(project, record, judged);
  // While a dependency is abandoned or outdated, what git makes of the stack says nothing new.
  if (!blockers.some(({ code }) => code.endsWith("-dependency"))) blockers.push(...obstaclesOf(landing));
  blockers.push(...(await openDependencies(record, review)), ...(await checkBlockers(record, review, judged.settings)));
  const warnings = [...(await warningsOf(record.repo, plan, landing)), ...ofOwners];
  if (!hasGit)
    warnings.push({ code: "untried", message: `without git, review ${review.number} was not tried for conflicts` });
  return { plan, blockers, suggested, warnings, owners, votes: judged.votes.map(({ vote }) => vote) };
}

export function stageOf(review: Review, { blockers, votes }: Pick<Assessment, "blockers" | "votes">): Stage {
  if (review.state !== "open") return review.state;
  const has = (...codes: string[]): boolean => blockers.some(({ code }) => codes.includes(code));
  const current = votes.filter(({ stale, ignored, user }) => !stale && !ignored && user !== review.owner.user);
  if (review.wip) return "draft";
  if (isQueued(review)) return "waiting-for-checks";
  if (
    has(
      "veto",
      "threads",
      "checks-failed",
      "abandoned-dependency",
      "no-target",
      "unrelated",
      "already-landed",
      "loses-ancestry",
    ) ||
    current.some(({ value }) => value < 0)
  )
    return "needs-changes";
  if (has("conflict", "needs-rebase", "outdated-dependency")) return "needs-merge";
  if (has("votes", "owners", "rules") || current.length === 0) return "needs-review";
  // Neither of these blocks it, but neither is it ready.
  if (review.unresolved > 0) return "needs-changes";
  if (votes.some(({ value, binding, ignored }) => value === -1 && binding && !ignored)) return "needs-review";
  return has("checks") ? "waiting-for-checks" : "ready";
}
