// What each verb on a review needs, and the one gate that checks it.
import type { Proposal } from "../../schemas/index.ts";
import { type Caller, requireRight } from "../access/caller.ts";
import { Refusal } from "../refusal.ts";
import { latest, type Review } from "../review/review.ts";
import { stemOf, targetRef } from "../store/layout.ts";
import { type Asker, requireAccept } from "./rights.ts";

interface Need {
  /** A steward is the review's owner while they may submit, or anyone who may accept it. */
  right: "submit" | "steward" | "accept" | "report-status" | "administer" | "view";
  /** A token needs one of these. */
  scopes: string[];
}

const WRITING = ["write:repository", "public_repo"];
const ADMINISTERING = ["repo", "sudo"];

/** Each name completes "may … review 7". */
export const VERBS = {
  "submit to": { right: "submit", scopes: WRITING },
  "comment on": { right: "submit", scopes: WRITING },
  "vote on": { right: "submit", scopes: WRITING },
  "add people to": { right: "submit", scopes: WRITING },
  fork: { right: "submit", scopes: WRITING },
  revert: { right: "submit", scopes: WRITING },
  backport: { right: "submit", scopes: WRITING },
  retarget: { right: "steward", scopes: WRITING },
  reword: { right: "steward", scopes: WRITING },
  "call off backports of": { right: "steward", scopes: WRITING },
  edit: { right: "steward", scopes: WRITING },
  tag: { right: "steward", scopes: WRITING },
  "remove reviewers from": { right: "steward", scopes: WRITING },
  abandon: { right: "steward", scopes: WRITING },
  restore: { right: "steward", scopes: WRITING },
  split: { right: "steward", scopes: WRITING },
  combine: { right: "steward", scopes: WRITING },
  rebase: { right: "steward", scopes: WRITING },
  "apply suggestions to": { right: "steward", scopes: WRITING },
  release: { right: "steward", scopes: WRITING },
  leave: { right: "view", scopes: WRITING },
  "take back their accept of": { right: "view", scopes: WRITING },
  accept: { right: "accept", scopes: [...WRITING, ...ADMINISTERING] },
  "jump the queue with": { right: "accept", scopes: [...WRITING, ...ADMINISTERING] },
  "report statuses for": { right: "report-status", scopes: WRITING },
  "hide comments of": { right: "administer", scopes: ADMINISTERING },
  purge: { right: "administer", scopes: ADMINISTERING },
} satisfies Record<string, Need>;

export type Verb = keyof typeof VERBS;

/** The verb that a key asks for, given its value. None for a key that only qualifies others, or would change nothing. */
type VerbOf<Key extends keyof Proposal> = (
  value: NonNullable<Proposal[Key]>,
  review: Review,
  user: string,
) => Verb | undefined;

const qualifier = (): undefined => undefined;
const ifSet =
  (verb: Verb) =>
  (value: unknown): Verb | undefined =>
    value === false || (Array.isArray(value) && value.length === 0) ? undefined : verb;
const editUnless = (isSo: boolean): Verb | undefined => (isSo ? undefined : "edit");

export const PROPOSAL_VERBS: { [Key in keyof Required<Proposal>]: VerbOf<Key> } = {
  id: qualifier,
  revision: qualifier,
  plan: qualifier,
  certificate: qualifier,
  notify: qualifier,
  withDependencies: qualifier,
  upTo: qualifier,
  tagCommit: qualifier,
  backportSeries: qualifier,
  backportCommits: qualifier,
  vote: ifSet("vote on"),
  comment: ifSet("comment on"),
  comments: ifSet("comment on"),
  reviewers: ifSet("add people to"),
  cc: ifSet("add people to"),
  removeReviewers: (users, _, user) =>
    users.every((each) => each.toLowerCase() === user) ? "leave" : "remove reviewers from",
  title: (title, review) => editUnless(title === review.title),
  description: (text, review) => editUnless(text.trimEnd() === review.description),
  name: (name, review) => editUnless(stemOf(name) === stemOf(review.name)),
  wip: (wip, review) => editUnless(wip === review.wip),
  series: (series, review) => editUnless(series === (review.series ?? "")),
  squashMessage: (text, review) => editUnless(text.trim() === (review.squashMessage ?? "")),
  depends: (named, { declared }) =>
    editUnless(named.every((each) => typeof each === "number" && declared.includes(each))),
  removeDepends: (named, { declared }) =>
    editUnless(named.every((each) => typeof each === "number" && !declared.includes(each))),
  tags: ifSet("tag"),
  removeTags: ifSet("tag"),
  accept: ifSet("accept"),
  whenReady: ifSet("accept"),
  jump: ifSet("jump the queue with"),
  release: (wanted, { hold }, user) => ifSet(hold?.by.user === user ? "take back their accept of" : "release")(wanted),
  abandon: ifSet("abandon"),
  restore: ifSet("restore"),
  split: ifSet("split"),
  combine: ifSet("combine"),
  fork: ifSet("fork"),
  rebase: ifSet("rebase"),
  target: ifSet("retarget"),
  backport: ifSet("backport"),
  removeBackport: (branches, { pendingBackports = [] }, user) => {
    const own = pendingBackports.filter(({ by }) => by.user === user).map(({ target }) => target);
    return ifSet(branches.every((branch) => own.includes(branch)) ? "backport" : "call off backports of")(branches);
  },
  revert: ifSet("revert"),
  reword: ifSet("reword"),
  apply: ifSet("apply suggestions to"),
  statuses: ifSet("report statuses for"),
  hide: ifSet("hide comments of"),
};

export const isQualifier = (key: keyof Proposal): boolean => PROPOSAL_VERBS[key] === qualifier;

function requireScope({ caller, project }: Asker, { scopes }: Need): void {
  const { limited } = caller;
  if (!limited || scopes.some((scope) => limited.reaches(scope, project.name))) return;
  throw new Refusal(
    "forbidden",
    `the token's scopes do not cover this on ${project.name}`,
    `use a token with the scope ${scopes[0]}`,
  );
}

function requireSteward({ caller, project }: Asker, verb: Verb, review: Review): void {
  const ref = targetRef(review.target);
  if (review.owner.user === caller.actor.user) return requireRight(caller, "submit", project.name, ref);
  if (caller.may("accept", project.name, ref)) return;
  const cause = `only its owner ${review.owner.user}, or someone with the right "accept", may ${verb} review ${review.number}`;
  throw new Refusal("forbidden", cause, "ask in a comment, or fork the review");
}

/** A hidden review's commits still hold spam, so only administrators see it or act on it. */
export function requireShown(caller: Caller, project: string, { hidden, number }: Review): void {
  if (hidden && !caller.may("administer", project))
    throw new Refusal("not-found", `review ${number} was hidden as spam`, "an administrator can restore it");
}

/** The gate, for a verb whose need does not depend on who owns or wrote a review. */
export function permitOn(asker: Asker, verb: "submit to" | "comment on" | "purge", target?: string): void {
  requireScope(asker, VERBS[verb]);
  requireRight(asker.caller, VERBS[verb].right, asker.project.name, target && targetRef(target));
}

/** The gate. `change` is the revision that an accept would land, without the commits that have left it. */
export async function permit(asker: Asker, verb: Verb, review: Review, change = latest(review)): Promise<void> {
  const { right } = VERBS[verb];
  requireShown(asker.caller, asker.project.name, review);
  requireScope(asker, VERBS[verb]);
  if (right === "steward") requireSteward(asker, verb, review);
  else if (right === "accept") await requireAccept(asker, review, change);
  else requireRight(asker.caller, right, asker.project.name, right === "submit" ? targetRef(review.target) : undefined);
}

/** Passes every key of a proposal through the gate, before any of it is applied. */
export async function permitProposal(
  asker: Asker,
  review: Review,
  proposal: Proposal,
  change = latest(review),
): Promise<void> {
  for (const [key, value] of Object.entries(proposal)) {
    const verbOf = PROPOSAL_VERBS[key as keyof Proposal] as (
      value: unknown,
      review: Review,
      user: string,
    ) => Verb | undefined;
    const verb = value === undefined ? undefined : verbOf(value, review, asker.caller.actor.user);
    if (verb) await permit(asker, verb, review, change);
  }
}
