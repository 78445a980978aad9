// One landed review, copied to one branch.
import type { PendingBackport } from "../../schemas/index.ts";
import { counterpart } from "../diff/likeness.ts";
import { type Commit, isMerge, readCommits } from "../git/commits.ts";
import { commitsBetween } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { continuation } from "../landing/dependencies.ts";
import { landedCommits, mergesWithChanges } from "../landing/landed.ts";
import { Refusal } from "../refusal.ts";
import { doCommand, latest, type Review } from "../review/review.ts";
import { revisionRef, targetRef } from "../store/layout.ts";
import type { Attribution } from "../store/transaction.ts";
import { pickedFrom, pickedFromLine } from "../text/commit-lines.ts";
import { withTrailers } from "../text/trailers.ts";
import { listed, shellWord, short } from "../text/wording.ts";
import { inclusionsOf } from "../views/included.ts";
import type { Action } from "./action.ts";
import { carryPeople } from "./carry.ts";
import { copyCommits } from "./copy-commits.ts";
import { permitOn } from "./permissions.ts";
import { type Content, latestRef, openReview, wordsOf } from "./revise.ts";
import { relativesOf } from "./series.ts";
import { otherBranch } from "./targets.ts";

export type BackportRequest = Omit<PendingBackport, "by">;

/** A hint names more commits than this by their range. */
const NAMED_COMMITS = 20;

/** The landed commits that chosen ones have become. Those of a squash can only be had as they were reviewed. */
async function chosenCommits({ tx }: Action, review: Review, landed: Commit[], chosen: string[]): Promise<Commit[]> {
  const reviewed = latest(review).commits;
  const isSquashed = review.landing!.method === "squash" && reviewed.length > 1;
  const takesLanded = !isSquashed || chosen.includes(landed[0]!.oid);
  const pool = takesLanded ? landed : (await readCommits(tx.repo, reviewed)).filter((commit) => !isMerge(commit));
  const oids = pool.map(({ oid }) => oid);
  const found = new Set<string | undefined>();
  for (const oid of chosen) {
    const now = await counterpart(tx.repo, oid, oids);
    // After a split, another part has it.
    if (!now && !review.splitFrom && review.splitInto.length === 0)
      throw new Refusal(
        "not-found",
        `${short(oid)} is not among the commits that review ${review.number} landed`,
        "choose again",
      );
    found.add(now);
  }
  return pool.filter(({ oid }) => found.has(oid));
}

async function backportsTo({ tx }: Action, { backports = [] }: Review, target: string): Promise<Review[]> {
  const all = await Promise.all(backports.map((number) => continuation(tx, number)));
  return all.filter((each) => each.target === target);
}

/** Whether the branch had the change and has lost it again, by whichever revert. */
async function isRevertedOn({ project }: Action, review: Review, target: string): Promise<boolean> {
  const { items } = await inclusionsOf(project, review);
  return items.some(({ name, kind, how }) => kind === "branch" && name === target && how === "reverted");
}

/** For each commit that has a backport which is open, or has landed and was not reverted, that review. */
async function alreadyPicked(action: Action, review: Review, target: string): Promise<Map<string, Review>> {
  const { tx } = action;
  const picked = new Map<string, Review>();
  for (const backport of await backportsTo(action, review, target)) {
    const reverts = await Promise.all((backport.reverts ?? []).map((number) => tx.review(number)));
    if (!["open", "merged"].includes(backport.state) || reverts.some(({ state }) => state === "merged")) continue;
    if (backport.state === "merged" && (await isRevertedOn(action, review, target))) continue;
    for (const { message } of await readCommits(tx.repo, latest(backport).commits))
      for (const oid of pickedFrom(message)) picked.set(oid, backport);
  }
  return picked;
}

/** The open backport to build on: of the review's other commits, or of the nearest review that came before it. */
async function backportBelow(action: Action, review: Review, request: BackportRequest): Promise<Review | undefined> {
  const relatives = await relativesOf(action, review, request);
  const earlier = relatives.slice(0, relatives.findIndex(({ number }) => number === review.number) + 1);
  for (const each of earlier.toReversed()) {
    const open = (await backportsTo(action, each, request.target)).findLast(({ state }) => state === "open");
    if (open) return open;
  }
  return undefined;
}

function byHand(
  { tx }: Action,
  review: Review,
  picks: Commit[],
  { target, below }: { target: string; below?: Review },
): string {
  const onto = below ? revisionRef(below.number, latest(below).number) : targetRef(target);
  const areLanded = review.landing!.commits.includes(picks[0]!.oid) && tx.ref(targetRef(review.target));
  const source = areLanded ? targetRef(review.target) : revisionRef(review.number, latest(review).number);
  const names = picks.map(({ oid }) => short(oid));
  const isRun = picks.every(({ parents }, at) => at === 0 || parents[0] === picks[at - 1]!.oid);
  const commits = isRun && names.length > NAMED_COMMITS ? `${names[0]}~..${names.at(-1)}` : names.join(" ");
  const pick = `git fetch origin ${shellWord(onto)} ${shellWord(source)} && git checkout FETCH_HEAD && git cherry-pick -x ${commits}`;
  const push = `git push origin ${shellWord(`HEAD:refs/for/${target}`)}${below ? " -o new" : ""}`;
  return `${pick}, resolve, git cherry-pick --continue, then ${push}`;
}

/** A branch that was cut after the landing has the commits themselves, whatever has become of their lines since. */
async function reachedBy(repo: Repository, tip: string, commits: Commit[]): Promise<Set<string>> {
  const oids = commits.map(({ oid }) => oid);
  const below = commits.flatMap(({ parents }) => parents).filter((oid) => !oids.includes(oid));
  const lacked = new Set(oids.length > 0 ? await commitsBetween(repo, [tip, ...below.slice(0, 1)], oids) : []);
  return new Set(oids.filter((oid) => !lacked.has(oid)));
}

/** Writes a backport's commits, and leaves the transaction as it is. "nothing-new" means that none is needed. */
export async function prepareBackport(action: Action, review: Review, request: BackportRequest): Promise<Content> {
  const { tx } = action;
  const target = await otherBranch(action, review, request.target);
  permitOn(action, "submit to", target);
  await tx.repo.objects.flush();
  const landed = await landedCommits(tx.repo, review);
  if (landed.length === 0)
    throw new Refusal(
      "unsupported",
      `review ${review.number} has only merge commits`,
      `merge it into ${target} in your clone`,
    );
  const [merge] = request.commits ? [] : await mergesWithChanges(tx.repo, review);
  if (merge) {
    const cause = `review ${review.number} makes changes in its merge commit ${short(merge)}, which cannot be picked`;
    const others = doCommand(
      review,
      `-o ${shellWord(`backport=${target}`)} -o backport-commit=${landed.map(({ oid }) => short(oid)).join()}`,
    );
    throw new Refusal("unsupported", cause, `to backport its other commits: ${others}`);
  }
  const wanted = request.commits ? await chosenCommits(action, review, landed, request.commits) : landed;
  const done = await alreadyPicked(action, review, target);
  const picks = wanted.filter(({ oid }) => !done.has(oid));
  if (picks.length === 0 && wanted.length > 0) {
    const { number, state } = done.get(wanted[0]!.oid)!;
    const cause = `review ${number} is the backport of review ${review.number} to ${target} already`;
    throw new Refusal("nothing-new", cause, state === "open" ? "go on with that one" : "that has landed");
  }
  const below = await backportBelow(action, review, { ...request, target });
  const tip = tx.ref(targetRef(target))!;
  const onto = below ? latest(below).head : tip;
  const inherited = await reachedBy(tx.repo, onto, picks);
  if (inherited.size > 0 && (await isRevertedOn(action, review, target))) inherited.clear();
  const copied = await copyCommits(action, {
    // A copy is another change, so it does not keep an id such as Jujutsu's.
    commits: picks.filter(({ oid }) => !inherited.has(oid)).map((commit) => ({ ...commit, otherHeaders: undefined })),
    onto,
    attributesFrom: tip,
    message: ({ message, oid }) => withTrailers(message, [pickedFromLine(oid)]),
  });
  if ("conflicts" in copied) {
    const cause = `review ${review.number} conflicts with ${target} in ${listed(copied.conflicts) || "a folder that moved"}`;
    throw new Refusal("conflict", cause, byHand(action, review, picks, { target, below }));
  }
  const { commits } = copied;
  if (commits.length === 0)
    throw new Refusal(
      "nothing-new",
      `${below ? `review ${below.number} for ${target}` : target} already has what review ${review.number} changes`,
      "it needs no backport",
    );
  return { head: commits.at(-1)!, base: onto, commits, restsOn: below ? [latestRef(below)] : [] };
}

/** A backport that waited is dealt with in another person's request. */
export const inNameOfCaller = ({ tx, caller }: Action): Attribution | undefined =>
  caller.actor.user === tx.actor.user ? undefined : { actor: caller.actor };

/** The backport is the caller's own review. */
export async function openBackport(action: Action, original: Review, target: string, content: Content): Promise<void> {
  const { tx } = action;
  const by = inNameOfCaller(action);
  const isWhole = content.commits.length === (await landedCommits(tx.repo, original)).length;
  const { title, description } = isWhole && content.commits.length > 1 ? original : await wordsOf(tx.repo, content);
  const opening = { target, title, description, backportOf: original.number };
  const backport = await openReview(action, opening, { ...content, keepsCode: true }, by);
  carryPeople(action, original, backport, by);
  tx.append(original, { type: "backported", target, into: backport.number }, by);
  action.messages.push(`review ${backport.number} is the backport of review ${original.number} to ${target}`);
}
