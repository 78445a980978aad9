import type { Rewording } from "../../schemas/index.ts";
import { changeIdsOf, type Commit, identity, readCommits, writeCommit } from "../git/commits.ts";
import { Refusal } from "../refusal.ts";
import { commitOf, latest, requireOpen, type Review } from "../review/review.ts";
import { splitLines } from "../text/encoding.ts";
import { withTrailers } from "../text/trailers.ts";
import { listed, printableText, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { contentIn, currentChange, revise } from "./revise.ts";

/** As `git commit --cleanup=whitespace` leaves it. A line that starts with # stays. */
export function tidyMessage(typed: string): string {
  const lines = splitLines(typed.replace(/^\ufeff/, "")).map((line) => printableText(line).trimEnd());
  const text = lines
    .join("\n")
    .replace(/\n{3,}/g, "\n\n")
    .replace(/^\n+/, "")
    .trimEnd();
  return text && `${text}\n`;
}

/** Pushes and Gerrit's clients know a change by its Change-Id, so a message that has none keeps the old one. */
function withChangeIdOf(commit: Commit, message: string): string {
  const { footer } = changeIdsOf(commit);
  return footer && !changeIdsOf({ ...commit, message }).footer
    ? withTrailers(message, [`Change-Id: ${footer}`])
    : message;
}

/** Makes one revision in which some commits have other messages. Every tree stays, so merges are no obstacle. */
export async function reword(action: Action, review: Review, rewordings: Rewording[]): Promise<void> {
  const { tx, caller, originals } = action;
  requireOpen(review);
  const revision = await currentChange(action, review);
  const messages = new Map<string, string>();
  for (const { commit, message } of rewordings) {
    const oid = commitOf(review, revision, commit);
    if (messages.has(oid)) throw new Refusal("invalid-proposal", `${short(oid)} is given two messages`, "name it once");
    messages.set(oid, tidyMessage(message));
    if (messages.get(oid) === "")
      throw new Refusal("invalid-proposal", `the new message of ${short(oid)} is empty`, "give it at least a subject");
  }
  const copies = new Map<string, string>();
  const reworded: string[] = [];
  for (const commit of await readCommits(tx.repo, revision.commits)) {
    const wanted = messages.has(commit.oid) ? withChangeIdOf(commit, messages.get(commit.oid)!) : undefined;
    const message = wanted === undefined || wanted === tidyMessage(commit.message) ? commit.message : wanted;
    if (message === commit.message && !commit.parents.some((oid) => copies.has(oid))) continue;
    const parents = commit.parents.map((oid) => copies.get(oid) ?? oid);
    const copy = writeCommit(tx.repo, { ...commit, parents, message, committer: identity(caller.actor, tx.at) });
    copies.set(commit.oid, copy);
    originals.set(copy, commit.oid);
    if (message !== commit.message) reworded.push(short(commit.oid));
  }
  if (reworded.length === 0) {
    const cause = `the message of ${listed([...messages.keys()].map(short))} says that already`;
    throw new Refusal("nothing-new", cause, "change the text first");
  }
  const commits = revision.commits.map((oid) => copies.get(oid) ?? oid);
  const revised = await revise(action, review, {
    ...contentIn(revision),
    commits,
    head: commits.at(-1)!,
    kind: "change",
    keepsCode: true,
    message: `Reworded ${listed(reworded)}.`,
  });
  action.messages.push(`review ${review.number} has the new wording as revision ${latest(revised).number}`);
}
