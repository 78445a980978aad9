import { latest, revisionOf } from "../../review/review.ts";
import type { Project } from "../../site/project.ts";
import { printable } from "../../text/wording.ts";
import { checkLine } from "../headlines.ts";
import type { Part, EntryDetails } from "../entry-details.ts";
import { eventsText } from "./events-text.ts";
import type { Style } from "./jobs.ts";
import { actionId, type Letter, paragraphs, patchId, reviewHeaders, wrapped } from "./letter.ts";
import { patchesOf } from "./patches.ts";
import { subjectPrefix } from "./series.ts";
import { isLonePatch, isSkipped, mailedRevision, threadOf } from "./threads.ts";

/** Where an action belongs: under the patch of its first comment on code, and otherwise under the cover letter. */
async function placeInThread(
  { repo }: Project,
  { review, events }: Part,
  style: Style,
): Promise<Pick<Letter, "thread" | "subject">> {
  const comments = events.filter((event) => event.type === "commented" || event.type === "corrected");
  const threadFor = ({ id }: { id: string }): ReturnType<typeof review.threads.get> =>
    review.threads.get(review.comments.get(id)?.thread ?? "");
  const comment = comments.find((each) => threadFor(each)?.anchor) ?? comments[0];
  const { anchor, revision: number = latest(review).number } = (comment && threadFor(comment)) ?? {};
  const revision = mailedRevision(review, number, style);
  const patches = await patchesOf(repo, review, revision);
  const isLone = await isLonePatch(repo, review, revision, style);
  // A rebase that was not mailed has its commits in the same order as the revision that was.
  const commented = revision.commits[revisionOf(review, number).commits.indexOf(anchor?.commit ?? "")];
  const index = isLone ? 0 : patches.findIndex(({ commit }) => commit.oid === commented);
  const commit = patches[index]?.commit;
  const parent = review.comments.get((comment?.type === "corrected" ? comment.id : comment?.replyTo) ?? "");
  const thread = await threadOf(repo, review, revision, style);
  if (commit) thread.push(patchId(review, revision.number, commit.oid));
  if (parent) thread.push(actionId(review, parent.at));
  const position = isLone ? undefined : { place: index + 1, total: patches.length || revision.commits.length };
  return { thread, subject: `Re: ${subjectPrefix(review, revision, position)} ${commit?.subject ?? review.title}` };
}

async function partText(project: Project, { review, events, checks }: Part, named: boolean): Promise<string> {
  const results = checks.map((check) =>
    [`${checkLine(check)}.`, check.description, check.url].filter(Boolean).join("\n"),
  );
  return paragraphs(
    named && `== ${review.number}: ${printable(review.title)} ==`,
    ...results.map(wrapped),
    await eventsText(project, review, events),
    project.reviewUrl(review.number),
  ).trimEnd();
}

/** The parts that a cover letter does not tell. Of a rebase that is not mailed, that is whatever came with it. */
export function actedParts({ parts }: EntryDetails, style: Style = {}): Part[] {
  return parts.flatMap((part) => {
    const events = part.events.filter(({ type }) => type !== "revised");
    if (events.length === part.events.length) return [part];
    const isUntold = isSkipped(part.review, latest(part.review), style);
    return isUntold && events.length + part.checks.length > 0 ? [{ ...part, events }] : [];
  });
}

/** One mail for all that an action did, to however many reviews. It goes in the thread of the one that was acted on. */
export async function actionLetter(details: EntryDetails, style: Style = {}): Promise<Letter | undefined> {
  const { project, entry } = details;
  const parts = actedParts(details, style);
  const main =
    parts.findLast(({ events }) => events.some(({ type }) => type === "commented" || type === "voted")) ?? parts.at(-1);
  if (!main) return undefined;
  const texts: string[] = [];
  for (const part of parts) texts.push(await partText(project, part, parts.length > 1));
  const types = parts.flatMap(({ events, checks }) => [
    ...events.map(({ type }) => type),
    ...checks.map(({ state }) => state),
  ]);
  const { thread, subject } = await placeInThread(project, main, style);
  return {
    id: actionId(main.review, entry.at),
    thread,
    subject,
    actor: entry.actor,
    at: new Date(entry.at),
    headers: {
      ...reviewHeaders(project, main.review),
      "X-Gareth-Review": parts.map(({ review }) => review.number).join(", "),
      "X-Gareth-Event": [...new Set(types)].join(", "),
    },
    body: paragraphs(...texts),
  };
}
