import type { Blocker, CiNote, JournalEntry, Status } from "../../schemas/index.ts";
import { LIMITS } from "../limits.ts";
import { isQueued, latest, type Review } from "../review/review.ts";
import type { TargetSettings } from "../site/settings.ts";
import { readStatuses, type RefView } from "../store/notes.ts";
import { listed } from "../text/wording.ts";

const hasFailed = ({ state }: Status): boolean => state === "failure" || state === "error";

/**
 * The statuses that speak of a held review's staged commit as it is tested now. The same commit can be staged again: a
 * failure from before is then tried anew, and so is anything that was tested beside other commits of other branches.
 */
export async function statusesOfStaged(record: RefView, review: Review): Promise<CiNote["statuses"]> {
  const { commit, together } = review.hold!.candidate!;
  const stagedAt = review.events.findLast(({ type }) => type === "staged")!.at;
  const counts = (status: Status): boolean => {
    if (status.together && status.together !== together) return false;
    // A status with the very time of the staging is what set that off, so it speaks of an earlier test.
    return status.at > stagedAt || (!hasFailed(status) && status.together === together);
  };
  return Object.fromEntries(Object.entries(await readStatuses(record, commit)).filter(([, status]) => counts(status)));
}

/** Those of the commit that would land, or else of the head. */
export function currentStatuses(record: RefView, review: Review): Promise<CiNote["statuses"]> {
  return review.hold?.candidate ? statusesOfStaged(record, review) : readStatuses(record, latest(review).head);
}

/** How many accepts a branch tests at once: now, and at most. One without checks holds up none that it shares. */
export function windowOf(
  { checks }: TargetSettings,
  { windows = {} }: Pick<JournalEntry, "windows">,
  target: string,
): { size: number; most: number } {
  const most = checks?.required?.length ? (checks.window ?? 1) : LIMITS.window;
  return { size: Object.hasOwn(windows, target) ? Math.min(windows[target]!, most) : most, most };
}

/** The required contexts that have failed, and those that have not succeeded yet. */
export function checkResults(
  settings: TargetSettings,
  statuses: CiNote["statuses"],
): { failed: string[]; waiting: string[] } {
  const required = settings.checks?.required ?? [];
  const isKnown = (context: string): boolean => Object.hasOwn(statuses, context);
  return {
    failed: required.filter((context) => isKnown(context) && hasFailed(statuses[context]!)),
    waiting: required.filter((context) => !isKnown(context) || statuses[context]!.state === "pending"),
  };
}

export async function checkBlockers(record: RefView, review: Review, settings: TargetSettings): Promise<Blocker[]> {
  const waits = (what: string, hint?: string): Blocker[] => [
    { code: "checks", message: `review ${review.number} ${what}`, hint },
  ];
  const isInQueue = isQueued(review);
  if (!isInQueue && !settings.checks?.required?.length) return [];
  if (isInQueue && !review.hold!.candidate) return waits("is accepted and waits its turn in the queue");
  const { failed, waiting } = checkResults(settings, await currentStatuses(record, review));
  // Had it been first in the queue, the failure would have released it.
  if (failed.length > 0 && isInQueue)
    return waits(`waits for those ahead in the queue, which may be why the check ${listed(failed)} failed`);
  if (failed.length > 0)
    return [{ code: "checks-failed", message: `review ${review.number} failed the check ${listed(failed)}` }];
  const hint = review.hold ? undefined : "an accept need not wait for checks: it lands when they pass";
  if (waiting.length > 0) return waits(`waits for the check ${listed(waiting)}`, hint);
  if (!isInQueue) return [];
  return waits(`waits for those ahead in the queue${review.hold!.group ? ", or for those that land with it" : ""}`);
}
