import type { Revision } from "../../schemas/index.ts";
import { changeOf } from "../landing/change.ts";
import { ownersFileOf, ownersOfTarget } from "../landing/owners.ts";
import { groupsNamed } from "../landing/requirements.ts";
import { votesCovering } from "../landing/votes.ts";
import { namesOfUser } from "../owners/people.ts";
import { Refusal } from "../refusal.ts";
import { requireOpen, type Review } from "../review/review.ts";
import { settingsFor, type TargetSettings } from "../site/settings.ts";
import { targetRef } from "../store/layout.ts";
import type { Action } from "./action.ts";

export interface Ballot {
  /** 0 withdraws. */
  value: number;
  seen: Revision;
  /** The id of the plan, if the voter named one. */
  plan?: string;
}

/** What the target's owners file calls the caller, which a mirror cannot work out. */
async function namesAsOwner(
  { project, tx, caller }: Action,
  { target }: Review,
  settings: TargetSettings,
): Promise<string[]> {
  const file = ownersFileOf({ settings });
  const owners = file === undefined ? undefined : await ownersOfTarget(project, tx, { target, file });
  if (!owners || owners instanceof Refusal) return [];
  return namesOfUser(project.site, caller.actor.user, [...owners.names.keys()]);
}

/** Replaces the caller's vote. */
export async function vote(action: Action, review: Review, { value, seen, plan }: Ballot): Promise<void> {
  const { tx, project, caller } = action;
  requireOpen(review);
  const { user } = caller.actor;
  const ref = targetRef(review.target);
  const settings = await settingsFor(tx, ref);
  const { binding, subjects } = await project.standing({ user }, ref);
  const { revision } = await changeOf(project, tx, review, seen);
  const recorded = review.votes.find((each) => each.user === user);
  const current = (await votesCovering(project, tx, { review, revision }, settings.landing)).find(
    (each) => each.user === user,
  );
  const knownAs = value > 0 ? await namesAsOwner(action, review, settings) : [];
  const isRepeat =
    current?.value === value &&
    current.revision === seen.number &&
    current.binding === binding &&
    (current.knownAs ?? []).join() === knownAs.join() &&
    current.stale === recorded?.stale;
  if (current ? isRepeat : value === 0) return;
  const groups = groupsNamed(settings.requirements).filter((group) => subjects.has(`group:${group}`));
  const shown = new Set(revision.commits);
  const leftOut = seen.commits.filter((oid) => !shown.has(oid));
  tx.append(review, {
    type: "voted",
    revision: seen.number,
    value,
    plan,
    leftOut: leftOut.length > 0 ? leftOut : undefined,
    binding,
    groups: groups.length > 0 ? groups : undefined,
    knownAs: knownAs.length > 0 ? knownAs : undefined,
  });
}
