import type { Actor, Anchor, Event, Stamp } from "../../schemas/index.ts";
import { anchoredLines } from "../diff/lines.ts";
import type { Repository } from "../git/repository.ts";
import { leftOut } from "../log.ts";
import { summaryOf, textOf } from "../review/describe.ts";
import { latest, type Review } from "../review/review.ts";
import { oneLine, signed } from "../text/wording.ts";

/** A line of plain text, with the part that it plays. The text is other people's, and not yet safe for a terminal. */
export type Line = readonly [text: string, role?: "title" | "heading" | "faint" | "added" | "removed" | "hunk"];

const QUOTED_BEFORE = 3;
const QUOTED_AT_MOST = 30;

function indented(text: string, prefix = "    "): Line[] {
  return text.trim() === ""
    ? []
    : text
        .trimEnd()
        .split(/\r?\n/)
        .map((line) => [(prefix + line).trimEnd()]);
}

function fullName({ user, name, email }: Actor): string {
  return `${user} (${name}${email && ` <${email}>`})`;
}

/** What a review is now. Everything here follows from its events alone. */
export function headingLines(review: Review): Line[] {
  const votes = review.votes.map(
    ({ user, value, revision, stale }) => `${signed(value)} ${user}${stale ? ` (stale, on revision ${revision})` : ""}`,
  );
  const fields = {
    State: review.state + (review.wip && review.state === "open" ? ", draft" : ""),
    Owner: fullName(review.owner),
    Target: review.target,
    Revision: `${latest(review).number} (${latest(review).head})`,
    Series: review.series,
    Tags: review.tags.join(", "),
    Depends: review.dependsOn.join(", "),
    Backport: review.backportOf && `of review ${review.backportOf}`,
    Revert: review.revertOf && `of review ${review.revertOf}`,
    Backports: [
      ...(review.backports ?? []),
      ...(review.pendingBackports ?? []).map(({ target }) => `to ${target} when it lands`),
      ...(review.failedBackports ?? []).map(({ target }) => `to ${target} failed`),
    ].join(", "),
    Reverts: review.reverts?.join(", "),
    Reviewers: review.reviewers.join(", "),
    Votes: votes.join(", "),
    Imported: review.imported && `from ${review.imported}`,
  };
  return [
    [`review ${review.number}: ${oneLine(review.title)}`, "title"],
    ...Object.entries(fields).flatMap(([name, value]): Line[] =>
      value ? [[`${name}:`.padEnd(11) + oneLine(value)]] : [],
    ),
  ];
}

/** The lines that a comment was written on, marked, after a few that lead up to them. */
async function quoted(repo: Repository, anchor: Anchor): Promise<Line[]> {
  const { line, endLine = line } = anchor;
  if (!line) return [];
  const first = Math.max(1, line - QUOTED_BEFORE);
  const lines = await anchoredLines(repo, anchor).catch(leftOut("the code under a comment", { path: anchor.path }));
  if (!lines) return [["    (the code is not in this copy)", "faint"]];
  return lines
    .slice(first - 1, Math.min(endLine!, first - 1 + QUOTED_AT_MOST))
    .map((text, offset) => [
      `  ${first + offset >= line ? ">" : " "} ${String(first + offset).padStart(4)} | ${text.slice(0, 1000)}`.trimEnd(),
      "faint",
    ]);
}

async function eventLines(repo: Repository, review: Review, stamped: Event | Stamp): Promise<Line[]> {
  const event = stamped as Event;
  const comment = event.type === "commented" ? event : undefined;
  const what = `${event.at.slice(0, 16).replace("T", " ")} ${event.actor.user} ${summaryOf(event)}`;
  const { editedAt, withdrawn } = review.comments.get(comment?.id ?? "") ?? {};
  const mark = editedAt ? ` (${withdrawn ? "withdrawn" : "edited"} since)` : "";
  return [
    [oneLine(what + (comment ? ` [${comment.id}]${mark}` : "")), "heading"],
    ...(comment?.anchor ? await quoted(repo, comment.anchor) : []),
    ...(event.type === "opened" ? [] : indented(textOf(event))),
    ...(comment?.suggestion === undefined
      ? []
      : [["    Suggested:"] as const, ...indented(comment.suggestion, "    + ")]),
  ];
}

/** The description, and then all that happened, in order. Times are UTC. */
export async function conversationLines(repo: Repository, review: Review): Promise<Line[]> {
  const events = await Promise.all(review.events.map((event) => eventLines(repo, review, event)));
  return [indented(review.description), ...events].flatMap((lines, at, all): Line[] =>
    lines.length > 1 || all[at - 1]?.length !== 1 || at <= 1 ? (lines.length > 0 ? [[""], ...lines] : []) : lines,
  );
}
