import { placeInSpan } from "../diff/anchors.ts";
import type { Lines } from "../diff/blob-lines.ts";
import { counterpart } from "../diff/likeness.ts";
import { linesAt } from "../diff/lines.ts";
import { type Commit, identity, readCommit, readCommits, writeCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { editTree, findEntry } from "../git/trees.ts";
import { replay } from "../landing/replay.ts";
import { Refusal } from "../refusal.ts";
import { latest, MESSAGE_PATH, requireOpen, type Review } from "../review/review.ts";
import { targetRef } from "../store/layout.ts";
import { splitLines } from "../text/encoding.ts";
import { listed } from "../text/wording.ts";
import { isUtf8 } from "node:buffer";
import type { Action } from "./action.ts";
import { comment } from "./comment.ts";
import { contentIn, currentChange, revise } from "./revise.ts";
import { commitOfThread } from "./thread-commits.ts";

interface Edit {
  path: string;
  line: number;
  endLine: number;
  text: string;
}

/** Keeps the file's own line ends, and its byte-order mark. */
function replaceLines(content: string, { line, endLine, text }: Edit): string {
  const mark = content.startsWith("\ufeff") ? "\ufeff" : "";
  const lines = content.slice(mark.length).split(/(?<=\n)/);
  const last = /\r?\n$/.exec(lines[endLine - 1]!)?.[0] ?? "";
  const replacement = splitLines(text).join(last || (content.includes("\r\n") ? "\r\n" : "\n"));
  lines.splice(line - 1, endLine - line + 1, text === "" ? "" : replacement + last);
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

async function edited(scratch: Repository, commit: Commit, edit: Edit): Promise<Commit> {
  if (edit.path === MESSAGE_PATH) return { ...commit, message: replaceLines(commit.message, edit) };
  const entry = (await findEntry(scratch, commit.oid, edit.path))!;
  const content = (await scratch.objects.find(entry.oid))?.content;
  if (!content || !isUtf8(content))
    throw new Refusal("unsupported", `${edit.path} is not UTF-8 text`, "make the edit in your clone");
  const oid = scratch.objects.write("blob", replaceLines(content.toString(), edit));
  return { ...commit, tree: await editTree(scratch, commit.tree, [[edit.path, { mode: entry.mode, oid }]]) };
}

/** Amends the commit that a suggestion belongs to, and replays those after it. Returns the new list of commits. */
async function applyOne(
  scratch: Repository,
  action: Action,
  { review, id, commits, base }: { review: Review; id: string; commits: string[]; base: string | null },
): Promise<string[]> {
  const { suggestion, thread } = review.comments.get(id) ?? {};
  const anchor = review.threads.get(thread ?? "")?.anchor;
  if (suggestion === undefined || !anchor?.line)
    throw new Refusal("not-found", `review ${review.number} has no comment ${id} with a suggested edit`);
  const own = anchor.scope === "commit" ? await counterpart(scratch, anchor.commit, commits) : undefined;
  const home =
    own ??
    (await commitOfThread(scratch, await placeInSpan(scratch, anchor, { base, head: commits.at(-1)! }), commits, base));
  const place = await placeInSpan(scratch, anchor, { base, head: home });
  const linesOf = async (
    commit: string,
    at: Pick<typeof place, "path" | "line" | "endLine">,
  ): Promise<string | undefined> =>
    (await linesAt(scratch, commit, at.path))?.slice(at.line! - 1, at.endLine ?? at.line).join("\n");
  if (place.outdated || (await linesOf(home, place)) !== (await linesOf(anchor.commit, anchor))) {
    throw new Refusal(
      "conflict",
      `the lines that comment ${id} would replace have changed`,
      "make the edit in your clone",
    );
  }
  const edit = { path: place.path, line: place.line!, endLine: place.endLine ?? place.line!, text: suggestion };
  const wasApplied = [...review.comments.values()].some(({ applied, replyTo }) => applied && replyTo === id);
  if (wasApplied || isMade(edit, (await linesAt(scratch, home, place.path)) ?? []))
    throw new Refusal(
      "nothing-new",
      `the edit that comment ${id} suggests has been made already`,
      "make any further edit in your clone",
    );
  const committer = identity(action.caller.actor, action.tx.at);
  const amended = writeCommit(scratch, {
    ...(await edited(scratch, await readCommit(scratch, home), edit)),
    committer,
  });
  const later = await readCommits(scratch, commits.slice(commits.indexOf(home) + 1));
  if (later.some(({ parents }) => parents.length > 1))
    throw new Refusal("unsupported", "a merge commit follows the edited one", "make the edit in your clone");
  const replayed = await replay(scratch, {
    commits: later,
    onto: amended,
    committer,
    attributesFrom: action.tx.ref(targetRef(review.target)),
  });
  if ("conflicts" in replayed)
    throw new Refusal(
      "conflict",
      `the edit conflicts with a later commit in ${listed(replayed.conflicts)}`,
      "make the edit in your clone",
    );
  for (const [copy, original] of [[amended, home] as const, ...replayed.originals])
    action.originals.set(copy, original);
  return [...commits.slice(0, commits.indexOf(home)), amended, ...replayed.commits];
}

/** Makes one new revision from suggested edits, each in the commit that it concerns, and resolves their threads. */
export async function applySuggestions(action: Action, review: Review, named: string[]): Promise<void> {
  const ids = new Set(named);
  requireOpen(review);
  const { repo } = action.project;
  const content = contentIn(await currentChange(action, review));
  const commits = await repo.scratch(async (scratch) => {
    let commits = content.commits;
    for (const id of ids) commits = await applyOne(scratch, action, { review, id, commits, base: content.base });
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
  for (const replyTo of ids)
    await comment(action, revised, latest(revised), { replyTo, body: "Applied.", resolved: true, applied: true });
  action.messages.push(`review ${review.number} has the edits as revision ${latest(revised).number}`);
}
