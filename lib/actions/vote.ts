import type { Revision, Vote, VoterStanding } from "../../schemas/index.ts";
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

/** What the target's owners file calls a user. */
async function namesAsOwner(
  { project, tx }: Action,
  { target }: Review,
  settings: TargetSettings,
  user: string,
): Promise<string[]> {
  const file = ownersFileOf({ settings });
  const owners = file === undefined ? undefined : await ownersOfTarget(project, tx, { target, file });
  if (!owners || owners instanceof Refusal) return [];
  return namesOfUser(project.site, user, [...owners.names.keys()]);
}

const unlessEmpty = (items: string[]): string[] | undefined => (items.length > 0 ? items : undefined);

/** What the rules make of a voter today, which a mirror cannot work out. */
async function standingNow(
  action: Action,
  review: Review,
  { user, value, formerTargets = [] }: Pick<Vote, "user" | "value" | "formerTargets">,
): Promise<Omit<VoterStanding, "user">> {
  const settings = await settingsFor(action.tx, targetRef(review.target));
  const refs = [review.target, ...formerTargets].map(targetRef);
  const standings = await Promise.all(refs.map((ref) => action.project.standing({ user }, ref)));
  const groups = groupsNamed(settings.requirements).filter((group) => standings[0]!.subjects.has(`group:${group}`));
  return {
    binding: standings.some(({ binding }) => binding),
    groups: unlessEmpty(groups),
    knownAs: unlessEmpty(value > 0 ? await namesAsOwner(action, review, settings, user) : []),
  };
}

const standingKey = ({ binding, groups, knownAs }: Omit<VoterStanding, "user">): string =>
  JSON.stringify([binding, groups, knownAs]);

/** The voters whose standing is no longer what their votes recorded, so that an audit weighs them as a landing did. */
export async function changedStandings(action: Action, review: Review): Promise<VoterStanding[] | undefined> {
  const changed: VoterStanding[] = [];
  for (const vote of review.votes.filter(({ stale }) => !stale)) {
    const now = await standingNow(action, review, vote);
    if (standingKey(now) !== standingKey(vote)) changed.push({ user: vote.user, ...now });
  }
  return changed.length > 0 ? changed : undefined;
}

/** Replaces the caller's vote. */
export async function vote(action: Action, review: Review, { value, seen, plan }: Ballot): Promise<void> {
  const { tx, project, caller } = action;
  requireOpen(review);
  const { user } = caller.actor;
  const settings = await settingsFor(tx, targetRef(review.target));
  const standing = await standingNow(action, review, { user, value });
  const { revision } = await changeOf(project, tx, review, seen);
  const recorded = review.votes.find((each) => each.user === user);
  const current = (await votesCovering(project, tx, { review, revision }, settings.landing)).find(
    (each) => each.user === user,
  );
  const isRepeat =
    !tx.signed &&
    current?.value === value &&
    current.revision === seen.number &&
    current.binding === standing.binding &&
    current.knownAs?.join() === standing.knownAs?.join() &&
    current.stale === recorded?.stale;
  const hasImported = review.votes.some(({ account }) => account === user);
  if (!hasImported && (current ? isRepeat : value === 0)) return;
  const shown = new Set(revision.commits);
  const leftOut = seen.commits.filter((oid) => !shown.has(oid));
  tx.append(review, { type: "voted", revision: seen.number, value, plan, leftOut: unlessEmpty(leftOut), ...standing });
}
