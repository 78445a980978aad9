import type { ProposedComment } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import type { Comment, Review } from "../review/review.ts";
import { listed } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { requireComment, withCopies } from "./hide.ts";

const invalid = (cause: string, hint: string): Refusal => new Refusal("invalid-proposal", cause, hint);

export const isCorrection = ({ edit, withdraw }: ProposedComment): boolean => (edit ?? withdraw) !== undefined;

/** A suggestion cannot change, because whoever applies it names only its id. */
function checkShape({ edit, withdraw, body, ...others }: ProposedComment): void {
  const extra = Object.entries(others).flatMap(([key, value]) => (value === undefined ? [] : key));
  if (extra.length > 0)
    throw invalid(
      `a correction changes only a comment's text, not ${listed(extra)}`,
      "withdraw the comment, and write a new one",
    );
  if (withdraw !== undefined && (edit !== undefined || body))
    throw invalid("withdraw cannot go with edit or a text", "send one of them");
  if (edit !== undefined && body === undefined)
    throw invalid(
      `the correction of ${edit} has no text`,
      `give the new text, or withdraw the comment with withdraw=${edit}`,
    );
}

function requireCorrectable({ caller }: Action, { id, author, hidden, withdrawn }: Comment): void {
  if (author.user !== caller.actor.user)
    throw new Refusal("forbidden", `only ${author.user}, who wrote comment ${id}, may change it`, "reply to it");
  if (hidden || withdrawn) throw invalid(`comment ${id} is ${hidden ? "hidden" : "withdrawn"}`, "write a new comment");
}

/** A thread asks for nothing any more once all that was said in it is withdrawn. */
function isLastWord(review: Review, { id, thread }: Comment): boolean {
  const others = [...review.comments.values()].filter((each) => each.thread === thread && each.id !== id);
  return !review.threads.get(thread)!.resolved && others.every(({ withdrawn }) => withdrawn);
}

/** Changes or withdraws the caller's own comment, wherever it has been copied to. Returns its id. */
export async function correct(action: Action, review: Review, proposed: ProposedComment): Promise<string> {
  checkShape(proposed);
  const id = proposed.edit ?? proposed.withdraw!;
  requireComment(review, id);
  const comment = review.comments.get(id)!;
  requireCorrectable(action, comment);
  const body = proposed.body?.trimEnd() ?? "";
  const withdrawn = proposed.withdraw !== undefined || (body === "" && comment.suggestion === undefined);
  if (!withdrawn && body === comment.body) return id;
  for (const each of await withCopies(action, review)) {
    const copy = each.comments.get(id);
    if (!copy || copy.hidden) continue;
    const resolved = (withdrawn && isLastWord(each, copy)) || undefined;
    action.tx.append(each, { type: "corrected", id, body, withdrawn: withdrawn || undefined, resolved });
  }
  return id;
}
