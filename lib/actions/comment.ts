import { randomBytes } from "node:crypto";
import type { Anchor, Commented, ProposedComment, Revision } from "../../schemas/index.ts";
import type { Lines } from "../diff/blob-lines.ts";
import { anchoredLines } from "../diff/lines.ts";
import { onBases } from "../diff/span.ts";
import { readCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { continuation } from "../landing/dependencies.ts";
import { Refusal } from "../refusal.ts";
import { basesOf, commitOf, latest, MESSAGE_PATH, type Review } from "../review/review.ts";
import { closest, listed, plural } from "../text/wording.ts";
import type { Action } from "./action.ts";

const invalid = (cause: string, hint: string): Refusal => new Refusal("invalid-proposal", cause, hint);

function checkRange({ path, line, endLine, column, endColumn }: Anchor, lines: Lines, where: string): void {
  if (line === undefined) {
    if ((endLine ?? column ?? endColumn) !== undefined)
      throw invalid("a range needs its first line", "add the key line");
    return;
  }
  const last = endLine ?? line;
  if (last < line)
    throw invalid(`the range ends at line ${last}, before it starts at line ${line}`, "swap line and endLine");
  if (last > lines.length) {
    throw invalid(
      `line ${last} is outside ${path}, which has ${plural(lines.length, "line")} ${where}`,
      "name a line of that version, or leave it out to comment on the file",
    );
  }
  if ((column && column > lines.at(line - 1)!.length) || (endColumn && endColumn > lines.at(last - 1)!.length)) {
    throw invalid(`the columns are outside the lines of ${path}`, "count from 0, or leave them out");
  }
}

/** Checks that a comment's place exists, and pins it to commits. */
export async function anchorOf(
  repo: Repository,
  review: Review,
  revision: Revision,
  proposed: ProposedComment & { path: string },
): Promise<Anchor> {
  const { line, endLine, column, endColumn, side = "new" } = proposed;
  const isMessage = proposed.path === MESSAGE_PATH;
  const commit = proposed.commit ? commitOf(review, revision, proposed.commit) : revision.head;
  const scope = proposed.commit || isMessage ? "commit" : "review";
  const bases = scope === "commit" ? (await readCommit(repo, commit)).parents : basesOf(revision);
  if (isMessage && side === "old") throw invalid("a commit message has no old side", "leave out the key side");
  const [against, ...others] = side === "old" ? bases : [];
  const anchor: Anchor = {
    commit,
    scope,
    path: proposed.path.replace(/^\.\//, ""),
    side,
    against,
    alsoAgainst: others.length > 0 ? others : undefined,
    line,
    endLine,
    column,
    endColumn,
  };
  const where = `${side === "old" ? "before" : "in"} revision ${revision.number}`;
  let lines = await anchoredLines(repo, anchor);
  if (!lines) {
    const changes = await onBases(repo, bases, async (within, base) =>
      listChanges(within, await treeOf(within, base), await treeOf(within, commit)),
    );
    const change = changes.find(({ path }) => path === anchor.path);
    if (change && line === undefined) lines = [];
    else if (change && side === "old") {
      anchor.path = change.oldPath;
      lines = await anchoredLines(repo, anchor);
    }
    if (!lines) {
      const paths = changes.map(({ path }) => path);
      const meant = closest(anchor.path, paths.slice(0, 2000));
      const hint = change
        ? `it is only on the ${side === "old" ? "new" : "old"} side; set the key side`
        : meant
          ? `did you mean ${meant}?`
          : `it changes ${listed(paths, 10)}`;
      throw invalid(`there is no file ${anchor.path} ${where}`, hint);
    }
  }
  checkRange(anchor, lines, where);
  return anchor;
}

/** Adds a comment or a reply, also to a closed review. Returns its id. */
export async function comment(
  action: Action,
  review: Review,
  revision: Revision,
  proposed: ProposedComment & Pick<Commented, "applied">,
): Promise<string> {
  const { body = "", path, replyTo, resolved, suggestion, applied } = proposed;
  const parent = replyTo === undefined ? undefined : review.comments.get(replyTo);
  if (replyTo !== undefined && !parent) {
    throw new Refusal(
      "not-found",
      `review ${review.number} has no comment ${replyTo}`,
      `git log refs/reviews/${review.number}/meta shows each comment's id in brackets`,
    );
  }
  const thread = parent && review.threads.get(parent.thread);
  if (thread?.movedTo) {
    const part = await continuation(action.tx, thread.movedTo);
    if (part.number !== review.number) return comment(action, part, latest(part), proposed);
  }
  if (body.trim() === "" && suggestion === undefined && !(parent && resolved !== undefined))
    throw invalid("a comment is empty", "give it a body");
  if (!parent && path === undefined && (proposed.line ?? proposed.side) !== undefined)
    throw invalid("a comment on a line needs a file", "add the key path");
  const about = path ?? (proposed.commit && MESSAGE_PATH);
  const anchor =
    !parent && about ? await anchorOf(action.tx.repo, review, revision, { ...proposed, path: about }) : undefined;
  const place = anchor ?? thread?.anchor;
  if (suggestion !== undefined && !(place?.line && place.side === "new"))
    throw invalid("a suggested edit needs lines on the new side", "add the keys path and line");
  const id = randomBytes(6).toString("hex").replace(/^\d/, "c");
  action.tx.append(review, {
    type: "commented",
    id,
    revision: revision.number,
    body: body.trimEnd(),
    anchor,
    replyTo,
    resolved,
    suggestion,
    applied,
  });
  return id;
}
