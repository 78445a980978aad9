import type { RevisionRef } from "../../schemas/index.ts";
import { placeOnRevision } from "../diff/anchors.ts";
import { readCommits } from "../git/commits.ts";
import { partition } from "../git/history.ts";
import { Refusal } from "../refusal.ts";
import { commitOf, latest, requireOpen, type Review, revisionOf, type Thread } from "../review/review.ts";
import { listed, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { carryPeople, carryThreads, carryVotes } from "./carry.ts";
import { commitOfThread } from "./thread-commits.ts";
import { contentOf, latestRef, revise } from "./revise.ts";
import { freeName, nameFromTitle } from "./names.ts";
import { requireSteward } from "./rights.ts";

/** Which revision of another review holds each commit that a review rests on. */
export async function ownersBelow({ tx }: Action, review: Review): Promise<Map<string, RevisionRef>> {
  const owners = new Map<string, RevisionRef>();
  for (const below of latest(review).restsOn) {
    for (const oid of revisionOf(await tx.review(below.review), below.revision).commits) owners.set(oid, below);
  }
  return owners;
}

/** A part keeps the review's owner, whoever split it, so that splitting gives no one a way around self-merge. */
async function openPart(
  action: Action,
  whole: Review,
  commits: string[],
  owners: Map<string, RevisionRef>,
): Promise<Review> {
  const { tx } = action;
  const { number, target, wip, newBranch, series, declared } = whole;
  const title = (await readCommits(tx.repo, commits.slice(0, 1)))[0]!.subject.slice(0, 500) || whole.title;
  const opening = {
    title,
    description: "",
    name: freeName(tx, nameFromTitle(title)),
    target,
    wip,
    newBranch,
    splitFrom: number,
  };
  const part = tx.create(opening, { actor: whole.owner });
  const uploader = whole.revisions.findLast(({ kind }) => kind === "change")?.uploader ?? whole.owner;
  const content = await contentOf(tx.repo, commits, (oid) => owners.get(oid));
  tx.append(part, { type: "revised", revision: 1, kind: "change", ...content }, { actor: uploader });
  if (series || declared.length > 0) tx.append(part, { type: "edited", series, declared });
  carryPeople(action, whole, part);
  carryVotes(action, whole, part);
  return part;
}

/** Each cut ends a part, which becomes a new review. The review itself keeps the last commits. Returns the new ones. */
export async function splitUnchecked(action: Action, review: Review, cuts: string[]): Promise<Review[]> {
  const { tx } = action;
  const revision = latest(review);
  const groups = partition(await readCommits(tx.repo, revision.commits), new Set(cuts));
  const owners = await ownersBelow(action, review);
  const homes = new Map<Thread, string>();
  for (const thread of review.threads.values()) {
    const place = thread.anchor && (await placeOnRevision(tx.repo, thread.anchor, revision));
    if (place)
      homes.set(
        thread,
        thread.anchor!.scope === "commit"
          ? place.commit
          : await commitOfThread(
              tx.repo,
              place,
              groups.map((group) => group.at(-1)!),
              revision.base,
            ),
      );
  }
  const parts: Review[] = [];
  const moved: Record<string, number> = {};
  for (const commits of groups.slice(0, -1)) {
    const part = await openPart(action, review, commits, owners);
    const leaving = [...homes].filter(([, home]) => commits.includes(home)).map(([thread]) => thread);
    carryThreads(action, review, part, (thread) => leaving.includes(thread));
    for (const { id } of leaving) moved[id] = part.number;
    for (const oid of commits) owners.set(oid, latestRef(part));
    parts.push(part);
  }
  const into = parts.map(({ number }) => number);
  const rest = await contentOf(tx.repo, groups.at(-1)!, (oid) => owners.get(oid));
  const message = `The commits before these are now review ${listed(into)}.`;
  const kept = await revise(action, review, { ...rest, kind: "rebase", message });
  tx.append(kept, { type: "split", into, moved });
  action.messages.push(`review ${review.number} keeps its last commits; the others are review ${listed(into)}`);
  return parts;
}

export async function split(action: Action, review: Review, at: string[]): Promise<void> {
  requireOpen(review);
  requireSteward(action, review, "split");
  const revision = latest(review);
  const cuts = at.map((id) => commitOf(review, revision, id));
  if (cuts.includes(revision.head)) {
    throw new Refusal(
      "invalid-proposal",
      `${short(revision.head)} is the last commit of review ${review.number}, so nothing would follow it`,
      "name the last commit of the first part",
    );
  }
  await splitUnchecked(action, review, cuts);
}
