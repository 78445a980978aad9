// Asking for backports, and opening those that have waited for their review to land.
import type { Proposal } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import { commitOf, doCommand, latest, requireOpen, type Review } from "../review/review.ts";
import { listed, plural, shellWord } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { type BackportRequest, inNameOfCaller, openBackport, prepareBackport } from "./backport-one.ts";
import { permitOn } from "./permissions.ts";
import { relativesOf } from "./series.ts";
import { otherBranch } from "./targets.ts";

/** Returns the refusal that kept it from being opened, if there was one. */
async function tryBackport(action: Action, number: number, request: BackportRequest): Promise<Refusal | undefined> {
  const review = await action.tx.review(number);
  const content = await prepareBackport(action, review, request).catch((error: unknown) =>
    error instanceof Refusal ? error : Promise.reject(error),
  );
  if (content instanceof Refusal) return content;
  await openBackport(action, review, request.target, content);
  return undefined;
}

/** A failure stays on the review until the backport is made or called off. One that is not needed is no failure. */
async function recordMiss(action: Action, number: number, target: string, miss: Refusal): Promise<void> {
  const { tx, messages } = action;
  const review = await tx.review(number);
  const { message: reason, hint } = miss;
  const by = inNameOfCaller(action);
  if (miss.code !== "nothing-new") {
    tx.append(review, { type: "backport-failed", target, reason, hint }, by);
    messages.push(`warning: no backport to ${target}: ${reason}`, ...(hint ? [`hint: ${hint}`] : []));
    return;
  }
  if (isWanted(review, target)) tx.append(review, { type: "backport-cancelled", target }, by);
  messages.push(reason);
}

const isWanted = ({ pendingBackports = [], failedBackports = [] }: Review, target: string): boolean =>
  [...pendingBackports, ...failedBackports].some((each) => each.target === target);

/** A second request adds to the first. To ask for less, the first has to be called off. */
function askFor({ tx, messages }: Action, review: Review, request: BackportRequest): void {
  const { target } = request;
  const pending = review.pendingBackports?.find((each) => each.target === target);
  const commits = pending
    ? pending.commits && request.commits && [...new Set([...pending.commits, ...request.commits])]
    : request.commits;
  const withSeries = request.withSeries ?? pending?.withSeries;
  if (!pending || pending.commits?.length !== commits?.length || pending.withSeries !== withSeries)
    tx.append(review, { type: "backport-asked", target, commits, withSeries });
  const what = commits ? `${plural(commits.length, "commit")} of review` : "review";
  messages.push(`${what} ${review.number} will be backported to ${target} when it lands`);
}

/** People name a landed commit as the branch has it, or as the review had it. */
function namedCommit(review: Review, id: string): string {
  const commits = [...new Set([...latest(review).commits, ...(review.landing?.commits ?? [])])];
  return commitOf(review, { ...latest(review), commits }, id);
}

async function branchesIn(action: Action, review: Review, texts: string[]): Promise<Set<string>> {
  const branches = new Set<string>();
  for (const text of texts) {
    const branch = await otherBranch(action, review, text);
    if (branch === review.target)
      throw new Refusal("invalid-proposal", `review ${review.number} is for ${branch} itself`, "name another branch");
    permitOn(action, "submit to", branch);
    branches.add(branch);
  }
  return branches;
}

/**
 * Opens a review on each branch, or asks for one if the review is still open. A conflict on one branch does not hold
 * back the others, but it ends a series on that branch. If nothing at all comes of it, it is refused.
 */
export async function backport(action: Action, review: Review, proposal: Proposal): Promise<void> {
  if (review.state !== "merged") requireOpen(review);
  const branches = await branchesIn(action, review, proposal.backport!);
  const withSeries = proposal.backportSeries || undefined;
  const commits = proposal.backportCommits?.length
    ? proposal.backportCommits.map((id) => namedCommit(review, id))
    : undefined;
  const members = withSeries ? await relativesOf(action, review, { withSeries }) : [review];
  const misses: { number: number; target: string; miss: Refusal }[] = [];
  let hasEffect = false;
  for (const target of branches) {
    for (const { number, state } of members) {
      const request = { target, commits, withSeries };
      if (state === "open") askFor(action, await action.tx.review(number), request);
      const miss = state === "open" ? undefined : await tryBackport(action, number, request);
      if (miss) misses.push({ number, target, miss });
      else hasEffect = true;
      if (miss && miss.code !== "nothing-new") break;
    }
  }
  if (!hasEffect) throw refusalOfAll(misses.map(({ miss }) => miss));
  for (const { number, target, miss } of misses) await recordMiss(action, number, target, miss);
}

function refusalOfAll(all: Refusal[]): Refusal {
  const failures = all.filter(({ code }) => code !== "nothing-new");
  const told = failures.length > 0 ? failures : all;
  const hints = new Set(told.flatMap(({ hint }) => hint ?? []));
  return new Refusal(told[0]!.code, told.map(({ message }) => message).join("\n"), [...hints].join("\n") || undefined);
}

/** Calls off backports that wait or have failed. */
export function cancelBackports({ tx }: Action, review: Review, branches: string[]): void {
  for (const target of new Set(branches)) {
    if (!isWanted(review, target)) {
      const wanted = [...(review.pendingBackports ?? []), ...(review.failedBackports ?? [])].map((each) => each.target);
      const hint =
        wanted.length > 0 ? `it waits for ${listed(wanted)}` : "to stop a backport that is open, abandon that review";
      throw new Refusal("not-found", `review ${review.number} waits for no backport to ${target}`, hint);
    }
    tx.append(review, { type: "backport-cancelled", target });
  }
}

/** A review's backport would lack what the failed one before it brings. */
async function failureInSeries(
  action: Action,
  review: Review,
  { target, withSeries }: BackportRequest,
): Promise<Refusal | undefined> {
  const members = withSeries ? await relativesOf(action, review, { withSeries }) : [];
  const earlier = members.slice(
    0,
    members.findIndex(({ number }) => number === review.number),
  );
  const failed = earlier.find(({ failedBackports }) => failedBackports?.some((each) => each.target === target));
  if (!failed) return undefined;
  const again = doCommand(review, `-o ${shellWord(`backport=${target}`)} -o backport-series`);
  return new Refusal(
    "blocked",
    `the backport of review ${failed.number}, which comes before it, has failed`,
    `finish that one, then: ${again}`,
  );
}

async function openWaiting(outer: Action, review: Review): Promise<void> {
  for (const { by, ...request } of review.pendingBackports ?? []) {
    const caller = await outer.project.site.user(by.user);
    const miss = caller
      ? ((await failureInSeries(outer, review, request)) ??
        (await tryBackport({ ...outer, caller }, review.number, request)))
      : new Refusal("forbidden", `${by.user}, who asked for it, has no account any more`, "ask for it again");
    if (miss) await recordMiss({ ...outer, caller: caller ?? outer.caller }, review.number, request.target, miss);
  }
}

/** For the reviews that this request has landed, in the names of those who asked. A failure does not stop the landing. */
export async function openWaitingBackports(action: Action): Promise<void> {
  const { tx } = action;
  const landed = tx.touched().filter(({ state, pendingBackports }) => state === "merged" && pendingBackports);
  if (landed.length > 0) tx.isUnlimited = true;
  for (const review of landed) {
    const withSeries = review.pendingBackports?.some((each) => each.withSeries);
    for (const { number } of await relativesOf(action, review, { withSeries }))
      if (landed.some((each) => each.number === number)) await openWaiting(action, await tx.review(number));
  }
}
