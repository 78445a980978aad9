import type { Landed, ReviewNote, Vote } from "../../schemas/index.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import { commitsBetween, isAncestor } from "../git/history.ts";
import type { RefUpdate } from "../git/refs.ts";
import { weighVotes } from "../landing/votes.ts";
import { Refusal } from "../refusal.ts";
import { FIRST_FORMAT, FORMAT_VERSION } from "../review/format.ts";
import { latest, type Review } from "../review/review.ts";
import { SITE_REF } from "../site/settings.ts";
import { checkSiteCommit } from "../site/site-commit.ts";
import { CONFIG_REF, REVIEW_NOTES_REF, targetOf } from "../store/layout.ts";
import { KEYS } from "../store/open-reviews.ts";
import { short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { askProjectHooks } from "./project-hooks.ts";
import { checkProjectSettings } from "./project-settings.ts";
import { changedStandings } from "./vote.ts";

/** Refuses settings that could not be put in force. Other refs pass. */
export async function checkSettings(action: Action, ref: string, commit: string | null): Promise<void> {
  const { project, tx, messages } = action;
  if (project.name === SITE_PROJECT && ref === SITE_REF) {
    const warnings = (await checkSiteCommit(project.site, commit, tx.ref(ref))).map((text) => `warning: ${text}`);
    messages.push(...warnings.filter((warning) => !messages.includes(warning)));
  }
  if (ref === CONFIG_REF) await checkProjectSettings(action, commit);
}

/** Git cannot hold a ref and another below it. */
export function requireRoomFor({ project, tx }: Action, ref: string): void {
  const parts = ref.split("/");
  const above = parts
    .map((_, at) => parts.slice(0, at).join("/"))
    .find((name) => name.includes("/") && project.repo.refs.read(name));
  if (tx.ref(ref) || (!above && !project.repo.refs.hasChildren(ref))) return;
  throw new Refusal(
    "invalid-name",
    `${ref} cannot exist beside ${above ?? "the refs below it"}`,
    "choose another name",
  );
}

/** Asks all that can refuse a move of branches and tags, and changes nothing. Returns the function that makes the move. */
export async function prepareMoves(action: Action, updates: RefUpdate[]): Promise<() => void> {
  const moves = updates
    .filter((update) => update.old !== update.new)
    .map((update) => ({ ...update, user: action.caller.actor.user }));
  for (const move of moves) {
    requireRoomFor(action, move.ref);
    await checkSettings(action, move.ref, move.new);
  }
  if (moves.length > 0) await askProjectHooks(action, moves);
  return () => {
    for (const move of moves) {
      action.tx.setRef(move.ref, move.new);
      action.moves.push(move);
    }
  };
}

/** If it throws, the transaction is as it was. */
export async function moveRefs(action: Action, updates: RefUpdate[]): Promise<void> {
  const move = await prepareMoves(action, updates);
  move();
}

export async function recordLanding(
  action: Action,
  review: Review,
  landing: Pick<Landed, "method" | "commit" | "commits" | "plan" | "digests"> & { votes: Vote[] },
): Promise<void> {
  const { tx } = action;
  const { number, id, target } = review;
  const { method, commit, commits, plan, digests } = landing;
  const revision = latest(review).number;
  const acceptedBy = action.caller.actor;
  const votes = landing.votes.map(({ user, value, revision, stale, ignored }) => ({
    user,
    value,
    revision,
    stale,
    ignored,
  }));
  const note: ReviewNote = {
    v: votes.some(({ ignored }) => ignored === "unsigned") ? FORMAT_VERSION : FIRST_FORMAT,
    review: number,
    id,
    revision,
    target,
    plan,
    votes,
    acceptedBy,
    at: tx.at,
  };
  const standings = await changedStandings(action, review);
  tx.append(review, { type: "landed", revision, method, commit, commits, plan, digests, standings, acceptedBy });
  if (commits.length > 0)
    await tx.setNotes(
      REVIEW_NOTES_REF,
      new Map(commits.map((oid) => [oid, note])),
      `Review ${number} landed on ${target}`,
    );
  action.messages.push(`review ${number} landed on ${target} as ${short(commit)} (${method})`);
}

/** Closes the open reviews whose latest commits a move has brought onto their target. `landed` already have notes. */
export async function closeArrived(
  action: Action,
  { ref, old, new: tip }: RefUpdate,
  landed = new Set<string>(),
): Promise<void> {
  const { project, tx } = action;
  if (!tip || (!ref.startsWith("refs/heads/") && ref !== CONFIG_REF) || !tx.previous?.lastReview) return;
  const keys = old ? (await commitsBetween(project.repo, [old], tip)).map(KEYS.head) : [KEYS.target(targetOf(ref))];
  for (const review of await project.openReviews.find(tx, keys)) {
    const { head, commits } = latest(review);
    if (review.target !== targetOf(ref) || !(old || (await isAncestor(project.repo, head, tip)))) continue;
    const votes = await weighVotes(project, tx, { review, revision: latest(review) }, "fast-forward");
    await recordLanding(action, review, {
      votes: votes.map(({ vote }) => vote),
      method: "push",
      commit: tip,
      commits: commits.filter((oid) => !landed.has(oid)),
    });
  }
}
