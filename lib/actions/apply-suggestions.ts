import { placeInSpan } from "../diff/anchors.ts";
import type { Lines } from "../diff/blob-lines.ts";
import { counterpart } from "../diff/likeness.ts";
import { linesAt } from "../diff/lines.ts";
import { type Commit, identity, isMerge, readCommit, readCommits, writeCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { editTree, findEntry } from "../git/trees.ts";
import { replay } from "../landing/replay.ts";
import { Refusal } from "../refusal.ts";
import { latest, MESSAGE_PATH, requireOpen, type Review } from "../review/review.ts";
import { mapInSlices } from "../slices.ts";
import { targetRef } from "../store/layout.ts";
import { decodeForDisplay, encodeWindows1252, markedEncoding, splitLines } from "../text/encoding.ts";
import { listed } from "../text/wording.ts";
import { isUtf8 } from "node:buffer";
import type { Action } from "./action.ts";
import { comment } from "./comment.ts";
import { contentIn, currentChange, revise } from "./revise.ts";
import { commitOfThread } from "../diff/thread-commits.ts";
import {
  alreadyMade,
  BY_HAND,
  namesFinding,
  overlapping,
  type Suggested,
  suggestedByComment,
  suggestedByFindings,
} from "./suggested-edits.ts";

/** A suggestion, placed in the commit of the latest revision that it belongs to. */
interface Edit {
  name: string;
  home: string;
  path: string;
  line: number;
  endLine: number;
  text: string;
  endsAsWritten?: boolean;
}

interface Series {
  commits: string[];
  base: string | null;
}

/** Keeps the file's own line ends, and its byte-order mark. */
function replaceLines(content: string, edits: Edit[]): string {
  const mark = content.startsWith("\ufeff") ? "\ufeff" : "";
  const lines = content.slice(mark.length).split(/(?<=\n)/);
  const usual = content.includes("\r\n") ? "\r\n" : "\n";
  let below: Edit | undefined;
  for (const edit of edits.toSorted((a, b) => b.line - a.line)) {
    const { line, endLine } = edit;
    const text = mark && line === 1 ? edit.text.replace(/^\ufeff/, "") : edit.text;
    if (below?.line === line && below.endLine === endLine && below.text === edit.text) continue;
    if (below && endLine >= below.line) throw overlapping(edit.name, below.name);
    const end = /\r?\n$/.exec(lines[endLine - 1] ?? "")?.[0];
    const isEnded = edit.endsAsWritten && endLine >= lines.length ? text.endsWith("\n") : end !== undefined;
    const last = isEnded ? (end ?? usual) : "";
    lines.splice(line - 1, endLine - line + 1, text === "" ? "" : splitLines(text).join(end ?? usual) + last);
    below = edit;
  }
  return mark + lines.join("");
}

/** Whether the suggested lines stand there already, around the lines that they would replace. */
function isMade({ line, endLine, text }: Edit, lines: Lines): boolean {
  const wanted = splitLines(text);
  const starts = wanted
    .map((_, before) => line - 1 - before)
    .filter((start) => start >= 0 && start + wanted.length >= endLine);
  return starts.some((start) => wanted.every((each, at) => lines.at(start + at) === each));
}

async function placed(repo: Repository, suggested: Suggested, { commits, base }: Series): Promise<Edit> {
  const { name, anchor, text, wasApplied, endsAsWritten } = suggested;
  const own = anchor.scope === "commit" ? await counterpart(repo, anchor.commit, commits) : undefined;
  const atHead = await placeInSpan(repo, anchor, { base, head: commits.at(-1)! });
  const wanted = own ?? (await commitOfThread(repo, atHead, commits, base));
  const linesOf = async (
    commit: string,
    at: Pick<typeof atHead, "path" | "line" | "endLine">,
  ): Promise<string | undefined> =>
    (await linesAt(repo, commit, at.path))?.slice(at.line! - 1, at.endLine ?? at.line).join("\n");
  const original = await linesOf(anchor.commit, anchor);
  // A later commit may have indented the line, or changed one beside it in the range.
  for (const home of own ? [own] : commits.slice(commits.indexOf(wanted))) {
    const place = await placeInSpan(repo, anchor, { base, head: home });
    if (place.outdated || (await linesOf(home, place)) !== original) continue;
    const edit = {
      name,
      home,
      text,
      endsAsWritten,
      path: place.path,
      line: place.line!,
      endLine: place.endLine ?? place.line!,
    };
    if (wasApplied ?? isMade(edit, (await linesAt(repo, home, place.path)) ?? [])) throw alreadyMade(name);
    return edit;
  }
  throw new Refusal("conflict", `the lines that ${name} would replace have changed`, BY_HAND);
}

async function edited(scratch: Repository, commit: Commit, edits: Edit[]): Promise<Commit> {
  let { message, tree } = commit;
  for (const path of new Set(edits.map((edit) => edit.path))) {
    const own = edits.filter((edit) => edit.path === path);
    if (path === MESSAGE_PATH) {
      message = replaceLines(message, own);
      if (message.trim() === "")
        throw new Refusal("invalid-proposal", `${own[0]!.name} would leave the commit without a message`, BY_HAND);
      continue;
    }
    const entry = (await findEntry(scratch, commit.oid, path))!;
    const content = (await scratch.objects.find(entry.oid))?.content;
    if (!content || markedEncoding(content))
      throw new Refusal("unsupported", `${path} is too large, or in UTF-16 or UTF-32`, BY_HAND);
    const text = replaceLines(decodeForDisplay(content), own);
    const bytes = isUtf8(content) ? Buffer.from(text) : encodeWindows1252(text);
    if (!bytes)
      throw new Refusal(
        "unsupported",
        `${path} is not UTF-8 text, and Windows-1252 lacks a character of the edit`,
        BY_HAND,
      );
    const oid = scratch.objects.write("blob", bytes);
    tree = await editTree(scratch, tree, [[path, { mode: entry.mode, oid }]]);
  }
  if (message === commit.message && tree === commit.tree) throw alreadyMade(edits[0]!.name);
  return { ...commit, message, tree };
}

/** Amends one commit with its edits, and replays those after it. Returns the new list of commits. */
async function amend(
  scratch: Repository,
  action: Action,
  { review, commits, edits }: { review: Review; commits: string[]; edits: Edit[] },
): Promise<string[]> {
  const { home } = edits[0]!;
  const committer = identity(action.caller.actor, action.tx.at);
  const amended = writeCommit(scratch, {
    ...(await edited(scratch, await readCommit(scratch, home), edits)),
    committer,
  });
  const later = await readCommits(scratch, commits.slice(commits.indexOf(home) + 1));
  if (later.some(isMerge)) throw new Refusal("unsupported", "a merge commit follows the edited one", BY_HAND);
  const replayed = await replay(scratch, {
    commits: later,
    onto: amended,
    committer,
    attributesFrom: action.tx.ref(targetRef(review.target)),
  });
  if ("conflicts" in replayed)
    throw new Refusal("conflict", `the edit conflicts with a later commit in ${listed(replayed.conflicts)}`, BY_HAND);
  for (const [copy, original] of [[amended, home] as const, ...replayed.originals])
    action.originals.set(copy, original);
  return [...commits.slice(0, commits.indexOf(home)), amended, ...replayed.commits];
}

/**
 * Makes one new revision from the edits that comments and findings suggest, each in the commit that it concerns, and
 * resolves the comments' threads. All are placed before any is made, so their order does not matter.
 */
export async function applySuggestions(action: Action, review: Review, named: string[]): Promise<void> {
  requireOpen(review);
  const { repo } = action.project;
  const ids = [...new Set(named)];
  const commentIds = ids.filter((id) => !namesFinding(review, id));
  const content = contentIn(await currentChange(action, review));
  const suggested = [
    ...commentIds.map((id) => suggestedByComment(review, id)),
    ...(await suggestedByFindings(
      action.tx,
      review,
      ids.filter((id) => namesFinding(review, id)),
    )),
  ];
  const all = await mapInSlices(suggested, (each) => placed(repo, each, content));
  const commits = await repo.scratch(async (scratch) => {
    let commits = content.commits;
    // From the last, since amending a commit leaves those before it as they are.
    for (const home of content.commits.toReversed()) {
      const edits = all.filter((edit) => edit.home === home);
      if (edits.length > 0) commits = await amend(scratch, action, { review, commits, edits });
    }
    await repo.adopt(scratch, commits.slice(-1), [content.head]);
    return commits;
  });
  const revised = await revise(action, review, {
    ...content,
    commits,
    head: commits.at(-1)!,
    kind: "change",
    message: "Applied suggested edits.",
  });
  for (const replyTo of commentIds)
    await comment(action, revised, latest(revised), { replyTo, body: "Applied.", resolved: true, applied: true });
  action.messages.push(`review ${review.number} has the edits as revision ${latest(revised).number}`);
}
