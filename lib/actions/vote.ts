import type { Revision } from "../../schemas/index.ts";
import { groupsNamed } from "../landing/requirements.ts";
import { requireOpen, type Review } from "../review/review.ts";
import { settingsFor } from "../site/settings.ts";
import { targetRef } from "../store/layout.ts";
import type { Action } from "./action.ts";
import { requireSubmit } from "./rights.ts";

/** Replaces the caller's vote; 0 withdraws it. */
export async function vote(action: Action, review: Review, revision: Revision, value: number): Promise<void> {
  const { tx, project, caller } = action;
  requireSubmit(action, review.target);
  requireOpen(review);
  const { user } = caller.actor;
  const ref = targetRef(review.target);
  const { binding, subjects } = await project.standing({ user }, ref);
  const current = review.votes.find((each) => each.user === user);
  if (
    current
      ? current.value === value && current.revision === revision.number && current.binding === binding
      : value === 0
  )
    return;
  const groups = groupsNamed((await settingsFor(tx, ref)).requirements).filter((group) =>
    subjects.has(`group:${group}`),
  );
  tx.append(review, {
    type: "voted",
    revision: revision.number,
    value,
    binding,
    groups: groups.length > 0 ? groups : undefined,
  });
}
