import type { Commented, Event, Stamp } from "../../schemas/index.ts";
import { LIMITS } from "../limits.ts";
import { summaryOf } from "../review/describe.ts";
import type { Headline } from "../site/channels.ts";
import { targetOf } from "../store/layout.ts";
import { commitPath, projectPath } from "../text/paths.ts";
import { countedFindings } from "../text/findings.ts";
import { listed, oneLine, plural, short } from "../text/wording.ts";
import { type Check, type Gain, hasFailed, isNews, type EntryDetails } from "./entry-details.ts";

/** One action in one line: "mia wrote 2 comments, voted +2 on revision 1". */
export function actionLine(events: (Event | Stamp)[]): string {
  const comments = events.filter(({ type }) => type === "commented");
  const isNew = events[0]?.type === "opened";
  const phrases = events.flatMap((event) => {
    if (event.type === "opened") return "opened it";
    if (event.type === "revised" && isNew) return [];
    if (event.type !== "commented") return summaryOf(event);
    if (event !== comments[0]) return [];
    return comments.length > 1
      ? `wrote ${comments.length} comments`
      : (event as Commented).replyTo
        ? "replied"
        : "commented";
  });
  return oneLine(`${events[0]?.actor.user} ${listed(phrases, 8)}`);
}

export const checkLine = (check: Check): string =>
  `${check.context} ${hasFailed(check) ? "failed" : "passed"} on ${short(check.commit)}` +
  (check.findings ? `, with ${countedFindings(check.findings)}` : "");

export function moveLine({ ref, old, new: now, commits, forced }: Gain): string {
  const name = ref.startsWith("refs/tags/") ? `the tag ${ref.slice(10)}` : targetOf(ref);
  const count =
    commits.length > LIMITS.mailedCommits ? `over ${LIMITS.mailedCommits} commits` : plural(commits.length, "commit");
  if (!now) return `deleted ${name}`;
  if (!old) return `created ${name} at ${short(now)}`;
  if (forced || commits.length === 0) return `moved ${name} by force from ${short(old)} to ${short(now)}`;
  return `added ${count} to ${name}`;
}

export const movePath = (project: string, move: Gain): string =>
  move.commits.length > 0 ? commitPath(project, move.new!) : projectPath(project);

export function headlinesOf({ project, entry, parts, moves }: EntryDetails): Headline[] {
  const ofReviews = parts.flatMap((part): Headline[] => {
    const { review, events, checks } = part;
    const about = { url: project.reviewUrl(review.number), branch: review.target };
    const name = `#${review.number} ${review.title}`;
    return [
      ...(isNews(part) ? [{ ...about, kind: "review", text: `${name}: ${actionLine(events)}` } as const] : []),
      ...checks.map((check): Headline => ({
        ...about,
        kind: hasFailed(check) ? "failure" : "pass",
        text: `${name}: ${checkLine(check)}`,
      })),
    ];
  });
  const ofPushes = moves
    .filter(({ landing }) => !landing)
    .map((move): Headline => ({
      kind: "push",
      text: `${entry.actor.user} ${moveLine(move)}`,
      url: project.site.url + movePath(project.name, move),
      branch: targetOf(move.ref),
    }));
  return [...ofReviews, ...ofPushes];
}
