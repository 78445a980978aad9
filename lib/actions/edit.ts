import type { Edited, Proposal } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import { commitOf, latest, requireOpen, type Review } from "../review/review.ts";
import { stemOf } from "../store/layout.ts";
import { oneLine } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { changesToDeclared, declaredWith, requireNoCycle } from "./depends.ts";
import { requireReviewName, unusedName } from "./names.ts";

/** Changes a review's title, description, name, draft state, series, squash message or declared dependencies. */
export async function edit(action: Action, review: Review, proposal: Proposal): Promise<void> {
  const { tx } = action;
  const { name, depends = [], removeDepends = [] } = proposal;
  const differing = <T>(wanted: T | undefined, current: T): T | undefined => (wanted === current ? undefined : wanted);
  if (name !== undefined) requireReviewName(name);
  const keepsName = name === undefined || name === review.name || stemOf(name) === stemOf(review.name);
  const changes: Omit<Edited, "type"> = {
    title: differing(oneLine(proposal.title ?? "") || undefined, review.title),
    description: differing(proposal.description?.trimEnd(), review.description),
    name: keepsName ? undefined : await unusedName(action, name),
    wip: differing(proposal.wip, review.wip),
    series: differing(proposal.series && oneLine(proposal.series), review.series ?? ""),
    squashMessage: differing(proposal.squashMessage?.trim(), review.squashMessage ?? ""),
    ...changesToDeclared(review, await declaredWith(action, review, depends, removeDepends)),
  };
  if (Object.values(changes).every((value) => value === undefined)) return;
  requireOpen(review);
  tx.append(review, { type: "edited", ...changes });
  if (changes.declared) await requireNoCycle(action, review.number);
}

export function tag(action: Action, review: Review, { tags = [], removeTags = [], tagCommit }: Proposal): void {
  const commit =
    tagCommit &&
    commitOf(
      review,
      review.revisions.findLast(({ commits }) => commits.some((oid) => oid.startsWith(tagCommit))) ?? latest(review),
      tagCommit,
    );
  const current = (commit ? review.commitTags[commit] : review.tags) ?? [];
  const added = [...new Set(tags.map(oneLine))].filter((each) => each && !current.includes(each));
  const removed = removeTags.filter((each) => current.includes(each));
  if (added.length + removed.length === 0) return;
  action.tx.append(review, { type: "tagged", added, removed, commit });
}

/** The account name of someone who can read the project. */
async function readerNamed({ project }: Action, text: string): Promise<string> {
  const profile = await project.site.accounts.findByNameOrEmail(text);
  if (profile && (await project.site.user(profile.user))?.may("view", project.name)) return profile.user;
  throw new Refusal(
    "not-found",
    `there is no user "${text}" who may view ${project.name}`,
    "give a user name or an account's e-mail address",
  );
}

export async function changeReviewers(action: Action, review: Review, proposal: Proposal): Promise<void> {
  const named = async (texts: string[] = []): Promise<string[]> => {
    return [...new Set(await Promise.all(texts.map((text) => readerNamed(action, text))))];
  };
  const asked = await named(proposal.reviewers);
  const reviewers = asked.filter((user) => !review.reviewers.includes(user) && user !== review.owner.user);
  const cc = (await named(proposal.cc)).filter((user) => ![...review.cc, ...review.reviewers, ...asked].includes(user));
  const removed = (proposal.removeReviewers ?? [])
    .map((user) => user.toLowerCase())
    .filter((user) => [...review.reviewers, ...review.cc].includes(user));
  if (reviewers.length + cc.length + removed.length > 0)
    action.tx.append(review, { type: "reviewers-changed", reviewers, cc, removed });
}
