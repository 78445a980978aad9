import type { BranchQueue, QueuedAccept, QueueList } from "../../schemas/index.ts";
import { checkResults, statusesOfStaged, windowOf } from "../landing/checks.ts";
import { isQueued, placeOf, type Review } from "../review/review.ts";
import { type ReadableProject, recordOf } from "../site/project.ts";
import { settingsFor, type TargetSettings } from "../site/settings.ts";
import { mapInSlices } from "../slices.ts";
import { lastEntry } from "../store/journal.ts";
import { targetRef } from "../store/layout.ts";
import { readReview } from "../store/reviews.ts";
import { candidatesOf, type Viewer } from "./elsewhere.ts";

function stateOf(review: Review, settings: TargetSettings, statuses: QueuedAccept["statuses"]): QueuedAccept["state"] {
  if (!isQueued(review)) return "when-ready";
  if (!review.hold!.candidate) return "waiting";
  const { failed, waiting } = checkResults(settings, statuses);
  if (failed.length > 0) return "failing";
  return waiting.length > 0 ? "testing" : "passed";
}

export async function queuedAccept(project: ReadableProject, review: Review, viewer: Viewer): Promise<QueuedAccept> {
  const record = recordOf(project);
  const { by, candidate } = review.hold!;
  const statuses = candidate ? await statusesOfStaged(record, review) : {};
  return {
    review: review.number,
    title: review.title,
    acceptedBy: by,
    at: review.events.findLast(({ type }) => type === "held")!.at,
    state: stateOf(review, await settingsFor(record, targetRef(review.target)), statuses),
    commit: candidate?.commit,
    together: candidate?.together,
    statuses,
    candidates: await candidatesOf(project, review, viewer),
  };
}

const inOrder = (a: Review, b: Review): number =>
  Number(isQueued(b)) - Number(isQueued(a)) || placeOf(a.hold!) - placeOf(b.hold!) || a.number - b.number;

/** The queue of each branch that has one. `numbers` are the reviews that may be held. */
export async function queuesOf(project: ReadableProject, numbers: number[], viewer: Viewer): Promise<QueueList> {
  const read = await mapInSlices(numbers, (number) => readReview(project.repo, number));
  const held = read.filter(({ hold }) => hold).sort(inOrder);
  const last = (await lastEntry(project.repo)) ?? {};
  const queueOf = async (target: string): Promise<BranchQueue> => {
    const settings = await settingsFor(recordOf(project), targetRef(target));
    const { size, most } = windowOf(settings, last, target);
    const own = held.filter((review) => review.target === target);
    const items = await mapInSlices(own, (review) => queuedAccept(project, review, viewer));
    return { target, required: settings.checks?.required ?? [], window: size, widest: most, items };
  };
  return { branches: await mapInSlices([...new Set(held.map(({ target }) => target))].sort(), queueOf) };
}
