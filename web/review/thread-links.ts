import { queryOf } from "../../lib/text/paths.ts";
import { printable } from "../../lib/text/wording.ts";
import type { ShownThread } from "../../lib/views/threads.ts";
import type { Anchor } from "../../schemas/index.ts";
import { MESSAGE_PATH } from "../diff/model.ts";
import type { ReviewModel } from "./model.ts";

export function whereOf({ path, line, endLine }: Pick<Anchor, "path" | "line" | "endLine">): string {
  return (
    (path === MESSAGE_PATH ? "the commit message" : printable(path)) +
    (line ? `:${line}${endLine && endLine !== line ? `–${endLine}` : ""}` : "")
  );
}

export const anchorOf = (id: string): string => `#c-${encodeURIComponent(id)}`;

const shown = new WeakMap<ReviewModel, Set<string>>();

/** Each thread is on the page once: in the diff if its file is there, and otherwise in the conversation. */
export function isInDiff(model: ReviewModel, { id }: ShownThread): boolean {
  if (!shown.has(model))
    shown.set(model, new Set(model.diff.files.flatMap((file) => file.threads.map((each) => each.id))));
  return shown.get(model)!.has(id);
}

/** Leads to a comment or a draft beside its code. If its lines have changed, that is the diff which changed them. */
export function linkTo(model: ReviewModel, thread: ShownThread, id = thread.id): string {
  const { diff, revision } = model;
  const { now, home, anchor } = thread;
  if (isInDiff(model, thread) && !thread.resolved) return anchorOf(id);
  const comment = thread.comments[0]?.id;
  const isOvertaken = thread.outdated && anchor?.side === "new" && thread.revision < revision.number;
  if (isInDiff(model, thread) || !now || (thread.outdated && !isOvertaken))
    return queryOf({ ...diff.address, comment }) + anchorOf(id);
  const from = isOvertaken ? thread.revision : undefined;
  const commit = anchor!.scope === "commit" ? home : undefined;
  return queryOf({ to: revision.number, from, commit, file: thread.fileKey, comment }) + anchorOf(id);
}
