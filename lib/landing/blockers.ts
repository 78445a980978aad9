import type { Blocker, CiNote, Stage } from "../../schemas/index.ts";
import { Lru } from "../lru.ts";
import { basesOf, doCommand, latest, type Review } from "../review/review.ts";
import { defaultBranch, type Readable } from "../site/project.ts";
import { settingsFor, type TargetSettings } from "../site/settings.ts";
import { SITE_IDENTITY } from "../store/journal.ts";
import { CONFIG_REF, targetRef } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";
import type { RecordView } from "../store/transaction.ts";
import { listed } from "../text/wording.ts";
import { dependencyBlockers, directDependencies, withOpenDependencies } from "./dependencies.ts";
import { isBlocker, planLanding } from "./plan.ts";
import { unmetRequirements } from "./requirements.ts";
import { runRules } from "./rules.ts";

export interface Assessment {
  blockers: Blocker[];
  /** Users whose vote would help. */
  suggested: string[];
}

const trials = new Lru<Blocker[]>(5000);

/** What the people, the dependencies and the project's rules have against a review. Accepting is refused for any. */
export async function objections(project: Readable, record: RecordView, review: Review): Promise<Assessment> {
  const ref = targetRef(review.target);
  const { requirements = {} } = await settingsFor(record, ref);
  const votes = await Promise.all(
    review.votes.map(async (vote) => ({ ...vote, ...(await project.standing(vote, ref)) })),
  );
  const name = `review ${review.number}`;
  const blockers: Blocker[] = [];
  if (review.wip) blockers.push({ code: "draft", message: `${name} is a draft`, hint: doCommand(review, "-o ready") });
  for (const { user } of votes.filter(({ value, binding }) => value === -2 && binding)) {
    blockers.push({
      code: "veto",
      message: `${user} voted -2 on ${name}`,
      hint: `only ${user} can lift it, with another vote`,
    });
  }
  if (!record.ref(ref) && !review.newBranch && ref !== CONFIG_REF && review.target !== defaultBranch(project)) {
    blockers.push({
      code: "no-target",
      message: `the target ${review.target} no longer exists`,
      hint: "push the commits for another branch",
    });
  }
  const more = [
    await unmetRequirements(record.repo, review, { requirements, votes }),
    await runRules(record, review, votes),
  ];
  blockers.push(...(await dependencyBlockers(record, review)), ...more.flatMap((each) => each.blockers));
  blockers.push(...((await project.site?.extensions.askGates(project.name, review)) ?? []));
  const asked = new Set([review.owner.user, ...review.reviewers]);
  return {
    blockers,
    suggested: [...new Set(more.flatMap((each) => each.suggested))].filter((user) => !asked.has(user)),
  };
}

/** The required contexts that have failed, and those that have not succeeded yet. */
export function checkResults(
  settings: TargetSettings,
  statuses: CiNote["statuses"],
): { failed: string[]; waiting: string[] } {
  const required = settings.checks?.required ?? [];
  const state = (context: string): string => (Object.hasOwn(statuses, context) ? statuses[context]!.state : "pending");
  return {
    failed: required.filter((context) => ["failure", "error"].includes(state(context))),
    waiting: required.filter((context) => state(context) === "pending"),
  };
}

async function checkBlockers(record: RecordView, review: Review, settings: TargetSettings): Promise<Blocker[]> {
  if (!settings.checks?.required?.length) return [];
  if (review.hold && !review.hold.candidate)
    return [{ code: "checks", message: `review ${review.number} is accepted and waits its turn in the queue` }];
  const { failed, waiting } = checkResults(
    settings,
    await readStatuses(record, review.hold?.candidate?.commit ?? latest(review).head),
  );
  if (failed.length > 0)
    return [{ code: "checks-failed", message: `review ${review.number} failed the check ${listed(failed)}` }];
  const hint = review.hold ? undefined : "an accept need not wait for checks: it lands when they pass";
  return waiting.length > 0
    ? [{ code: "checks", message: `review ${review.number} waits for the check ${listed(waiting)}`, hint }]
    : [];
}

async function trialLanding(
  project: Readable,
  record: RecordView,
  review: Review,
  settings: TargetSettings,
): Promise<Blocker[]> {
  const onto = record.ref(targetRef(review.target));
  if (onto && basesOf(latest(review)).join() === onto) return [];
  const reviews = (await withOpenDependencies(record, review)).filter(({ target }) => target === review.target);
  const key = [
    record.repo.gitDir,
    onto,
    settings.landing,
    ...reviews.map((each) => `${each.number}/${latest(each).number}`),
  ].join();
  return (project.trials ?? trials).remember(key, async () => {
    const plan = await record.repo.scratch((scratch) =>
      planLanding(scratch, { project, reviews, onto, settings, accepter: SITE_IDENTITY }),
    );
    return isBlocker(plan) ? [plan] : [];
  });
}

/** Everything between an open review and its target. */
export async function assess(project: Readable, record: RecordView, review: Review): Promise<Assessment> {
  if (review.state !== "open") return { blockers: [], suggested: [] };
  const settings = await settingsFor(record, targetRef(review.target));
  const { blockers, suggested } = await objections(project, record, review);
  if (!blockers.some(({ code }) => code.endsWith("-dependency")))
    blockers.push(...(await trialLanding(project, record, review, settings)));
  for (const { number, state } of await directDependencies(record, review)) {
    const message = `review ${review.number} depends on review ${number}, which is open`;
    if (state === "open")
      blockers.push({
        code: "dependency",
        message,
        hint: "accept that first, or both with with-dependencies",
        review: number,
      });
  }
  return { blockers: [...blockers, ...(await checkBlockers(record, review, settings))], suggested };
}

export function stageOf(review: Review, blockers: Blocker[]): Stage {
  if (review.state !== "open") return review.state;
  const has = (...codes: string[]): boolean => blockers.some(({ code }) => codes.includes(code));
  const current = review.votes.filter(({ stale, user }) => !stale && user !== review.owner.user);
  if (review.wip) return "draft";
  if (review.hold) return "waiting-for-checks";
  if (
    has("veto", "threads", "checks-failed", "abandoned-dependency", "no-target") ||
    current.some(({ value }) => value < 0)
  )
    return "needs-changes";
  if (has("conflict", "needs-rebase", "outdated-dependency")) return "needs-merge";
  if (has("votes", "owners", "rules") || current.length === 0) return "needs-review";
  return has("checks") ? "waiting-for-checks" : "ready";
}
