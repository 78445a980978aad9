import type { Anchor, Commented, Event, Hunk } from "../../../schemas/index.ts";
import { readCommits } from "../../git/commits.ts";
import type { Repository } from "../../git/repository.ts";
import { LIMITS } from "../../limits.ts";
import { leftOut } from "../../log.ts";
import { placeOf, summaryOf, textOf } from "../../review/describe.ts";
import { MESSAGE_PATH, type Review } from "../../review/review.ts";
import type { Project } from "../../site/project.ts";
import { mapInSlices } from "../../slices.ts";
import { hintParts } from "../../text/hints.ts";
import { printable, short } from "../../text/wording.ts";
import { quoteOf } from "../../views/comments.ts";
import { reviewDiff } from "../../views/diff.ts";
import { hasCommits } from "../entry-details.ts";
import { wrapped } from "./letter.ts";

const SIGNS = { context: " ", added: "+", removed: "-" };
const LINES_BEFORE = 12;
const LINES_AT_MOST = 40;

/** A hunk as a diff shows it, or a run of its lines. */
export function quotedLines(hunk: Hunk, from = 0, to?: number): string[] {
  const head = `@@ -${hunk.oldStart},${hunk.oldLines} +${hunk.newStart},${hunk.newLines} @@ ${hunk.heading}`.trimEnd();
  const lines = hunk.lines.slice(from, to).map(({ kind, text }) => SIGNS[kind] + text.slice(0, 900));
  return [head, ...(from > 0 ? ["[…]"] : []), ...lines].map(printable);
}

/** Where a line is among a hunk's lines, or -1. */
function indexIn(hunk: Hunk, side: Anchor["side"], line: number): number {
  const [start, count] = side === "old" ? [hunk.oldStart, hunk.oldLines] : [hunk.newStart, hunk.newLines];
  if (line < start || line >= start + count) return -1;
  for (let at = line - start; at < hunk.lines.length; at++) if (hunk.lines[at]![side] === line) return at;
  return -1;
}

/** The hunk down to the commented line. A line outside every hunk is shown with those before it. */
async function hunkAt(repo: Repository, review: Review, revision: number, anchor: Anchor): Promise<string[]> {
  const { line, endLine = line, side, path, scope, commit } = anchor;
  if (!line || !(await hasCommits(repo, commit))) return [];
  const request = { to: revision, commit: scope === "commit" ? commit : undefined, path };
  const diff =
    path === MESSAGE_PATH
      ? undefined
      : await reviewDiff(repo, review, request).catch(leftOut("the diff for a mail", { review: review.number }));
  for (const hunk of diff?.files.flatMap(({ hunks }) => hunks) ?? []) {
    const first = indexIn(hunk, side, line);
    const last = indexIn(hunk, side, endLine!);
    if (first >= 0 && last >= 0)
      return quotedLines(hunk, Math.max(0, first - LINES_BEFORE, last - LINES_AT_MOST), last + 1);
  }
  return ((await quoteOf(repo, anchor)) ?? []).map(({ text }) => ` ${printable(text)}`);
}

const quoted = (lines: string[]): string => lines.map((line) => `> ${line}`.trimEnd()).join("\n");

async function commentText(repo: Repository, review: Review, comment: Commented): Promise<string[]> {
  const thread = review.threads.get(review.comments.get(comment.id)?.thread ?? "");
  const parent = review.comments.get(comment.replyTo ?? "");
  const anchor = thread?.anchor;
  const code = anchor ? await hunkAt(repo, review, thread.revision, anchor) : [];
  const said = parent ? wrapped(parent.body).split("\n") : [];
  const context = [
    anchor && `${printable(placeOf(anchor))} in ${short(anchor.commit)}:`,
    parent
      ? quoted([
          ...(code.length > 0 ? [quoted(code), ""] : []).flatMap((text) => text.split("\n")),
          `${parent.author.user} wrote:`,
          ...said.slice(0, LINES_AT_MOST),
        ])
      : quoted(code),
  ];
  return [
    context.filter(Boolean).join("\n"),
    wrapped(comment.body),
    comment.suggestion === undefined
      ? ""
      : `Suggested instead:\n\n${printable(comment.suggestion).trimEnd().replace(/^/gm, "    ")}`,
    comment.replyTo && comment.resolved !== undefined ? `[${comment.resolved ? "Resolved" : "Reopened"}]` : "",
  ];
}

/** Each command is on one line of its own, to be pasted. */
const hintText = (hint: string): string =>
  hintParts(hint)
    .map(({ text, isCommand }) => (isCommand ? `    ${printable(text)}` : wrapped(text)))
    .join("\n");

/** What an action did to one review: first votes and the like, then what was written. */
export async function eventsText({ repo }: Project, review: Review, events: Event[]): Promise<string> {
  const facts: string[] = [];
  const texts: string[] = [];
  await mapInSlices(events, async (event) => {
    if (event.type === "commented" && !event.origin) texts.push(...(await commentText(repo, review, event)));
    else facts.push(wrapped(`${event.actor.name || event.actor.user} ${summaryOf(event)}.`));
    if (event.type === "backport-failed") texts.push(hintText(textOf(event)));
    else if (event.type !== "commented") texts.push(wrapped(textOf(event)));
    const landed = event.type === "landed" ? event.commits.slice(0, LIMITS.mailedCommits) : [];
    if (await hasCommits(repo, ...landed))
      facts.push(
        ...(await readCommits(repo, landed)).map(({ oid, subject }) => `  ${short(oid)} ${printable(subject)}`),
      );
  });
  return [facts.join("\n"), ...texts].filter(Boolean).join("\n\n");
}
