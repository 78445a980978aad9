import type { Blocker } from "../../schemas/index.ts";
import type { Outcome } from "../actions/act.ts";
import { assess } from "../landing/blockers.ts";
import { summaryOf } from "../review/describe.ts";
import type { Review } from "../review/review.ts";
import { type Project, recordOf } from "../site/project.ts";
import { elsewhereOf, type Viewer } from "../views/elsewhere.ts";

/** A push of a long stack is answered without a trial landing of each review. */
const ASSESSED_AT_MOST = 10;
const EVENTS_AT_MOST = 20;

const linesOf = (label: string, { message, hint }: Blocker): string[] => [
  `${label}: ${message}`,
  ...(hint ? [`hint: ${hint}`] : []),
];

async function paragraph(
  project: Project,
  review: Review,
  { at, assessed, viewer }: { at: string; assessed: boolean; viewer: Viewer },
): Promise<string[]> {
  const events = review.events.filter((event) => event.at === at && event.type !== "landed" && !("origin" in event));
  const happened = events
    .slice(0, EVENTS_AT_MOST)
    .map((event) => (event.type === "opened" ? `opened for ${review.target} as ${review.name}` : summaryOf(event)));
  const { warnings, suggested, ...assessment } = assessed
    ? await assess(project, recordOf(project), review)
    : { blockers: [], warnings: [], suggested: [] };
  const blockers = assessed ? [...assessment.blockers, ...(await elsewhereOf(project, review, viewer)).blockers] : [];
  const lines = [
    project.reviewUrl(review.number),
    ...happened,
    ...(events.length > EVENTS_AT_MOST ? [`and ${events.length - EVENTS_AT_MOST} more`] : []),
    ...warnings.flatMap((warning) => linesOf("warning", warning)),
    ...blockers.flatMap((blocker) => linesOf("blocked", blocker)),
    ...(suggested.length > 0 ? [`suggested reviewers: ${suggested.join(", ")}`] : []),
    ...(assessed && review.state === "open" && blockers.length === 0
      ? ["nothing blocks it; it waits to be accepted"]
      : []),
  ];
  return [`review ${review.number}: ${review.title} (${review.state})`, ...lines.map((line) => `  ${line}`)];
}

/** The answer to a push: each review, its address, what happened to it and what still blocks it. */
export async function reportOn(
  project: Project,
  { reviews, messages, changed, at }: Outcome<unknown>,
  viewer: Viewer,
): Promise<string[]> {
  const lines: string[] = [];
  for (const review of reviews)
    lines.push(...(await paragraph(project, review, { at, viewer, assessed: reviews.length <= ASSESSED_AT_MOST })));
  return [...lines, ...messages, ...(changed || messages.length > 0 ? [] : ["nothing changed: it was so already"])];
}
