import type { RemoteBranch } from "../../schemas/index.ts";
import { readCommits } from "../git/commits.ts";
import { commitsBetween } from "../git/history.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { latest, type Review } from "../review/review.ts";
import { defaultBranch } from "../site/project.ts";
import { targetOf, targetRef } from "../store/layout.ts";
import { KEYS } from "../store/open-reviews.ts";
import { readReview } from "../store/reviews.ts";
import { type RemoteWorkspace, submitHeld } from "./pick.ts";

/** A branch with more new commits than this was probably made from another target. */
const SURE_COMMITS = 100;
/** One fetch opens at most this many reviews unasked. */
const SURE_REVIEWS = 10;

/** Where a branch's name asks for it to go: `review/[<target>/]<name>`, or what a plugin makes of it. */
async function wishOf(
  { project }: RemoteWorkspace,
  branch: string,
): Promise<{ target: string; name: string } | undefined> {
  const parts = /^review\/(.+)/.exec(branch)?.[1]!.split("/");
  if (!parts) {
    const target = await project.site.extensions.targetFor(project.name, branch);
    return target ? { target, name: branch } : undefined;
  }
  for (let cut = parts.length - 1; cut > 0; cut--) {
    const target = parts.slice(0, cut).join("/");
    if (project.repo.refs.read(`refs/heads/${target}`)) return { target, name: parts.slice(cut).join("/") };
  }
  return { target: defaultBranch(project), name: parts.join("/") };
}

async function newCommits({ holding, project }: RemoteWorkspace, target: string, head: string): Promise<string[]> {
  return commitsBetween(holding, [project.repo.refs.read(targetRef(target))], head, SURE_COMMITS + 1);
}

async function openReviews({ project, caller }: RemoteWorkspace, keys: string[]): Promise<Review[]> {
  return project.store.transact(caller.actor, (tx) => project.openReviews.find(tx, keys));
}

/** Why the user may not have meant these commits for a review. */
async function doubtAbout(workspace: RemoteWorkspace, commits: string[], target: string): Promise<string | undefined> {
  if (commits.length > SURE_COMMITS) return `it has over ${SURE_COMMITS} commits that ${target} lacks`;
  const { accounts } = workspace.project.site;
  const people = (await readCommits(workspace.holding, commits)).flatMap(({ author, committer }) => [
    author,
    committer,
  ]);
  const users = await Promise.all(people.map(async ({ email }) => (await accounts.findByEmail(email))?.user));
  return users.every((user) => user && user !== workspace.remote.user) ? `its commits are by ${users[0]}` : undefined;
}

/** Makes a branch's head a review or a revision, and has the review follow the branch from then on. */
async function send(
  workspace: RemoteWorkspace,
  { name, head }: RemoteBranch,
  target: string,
  review?: number,
): Promise<RemoteBranch> {
  const words = review ? { review } : { name: (await wishOf(workspace, name))?.name };
  return { name, head, review: (await submitHeld(workspace, { target, head, ...words })).number };
}

/** What follows from a branch that is new or has moved. */
async function follow(workspace: RemoteWorkspace, branch: RemoteBranch, mayOpen: boolean): Promise<RemoteBranch> {
  const { project, remote } = workspace;
  const followed = branch.review ? await readReview(project.repo, branch.review) : undefined;
  const wish = await wishOf(workspace, branch.name);
  const target = followed?.target ?? wish?.target ?? defaultBranch(project);
  if (followed && latest(followed).head === branch.head) return branch;
  if (!followed && project.repo.refs.read(`refs/heads/${branch.name}`) === branch.head) return branch;
  const commits = await newCommits(workspace, target, branch.head);
  if (commits.length === 0) return branch;
  const suggest = (reason: string, review?: number): RemoteBranch => ({
    ...branch,
    suggestion: { target, review, reason },
  });
  if (followed?.state === "open")
    return remote.automatic
      ? send(workspace, branch, target, followed.number)
      : suggest("it has moved", followed.number);
  const below = (await openReviews(workspace, commits.map(KEYS.head))).filter((review) => review.target === target);
  const own = below.findLast(({ owner }) => owner.user === remote.user);
  const same = below.find((review) => latest(review).head === branch.head);
  if (same) return wish && same === own ? { ...branch, review: same.number } : branch;
  if (!wish) return own ? suggest(`it continues review ${own.number}`, own.number) : branch;
  const isSpent = followed && (followed.state !== "merged" || commits.includes(latest(followed).head));
  if (isSpent) return suggest(`its review ${followed.number} is ${followed.state}`);
  if (!remote.automatic) return suggest("its name asks for a review");
  const doubt = mayOpen ? await doubtAbout(workspace, commits, target) : `${SURE_REVIEWS} reviews were just opened`;
  return doubt ? suggest(doubt) : send(workspace, branch, target);
}

/** After a fetch: notes the remote's branches, and acts on those that moved or could not be acted on before. */
export async function followBranches(workspace: RemoteWorkspace): Promise<void> {
  const tips = await workspace.holding.refs.list("refs/heads");
  if (tips.size > LIMITS.remoteBranches)
    throw new Refusal("too-large", `it has more than the limit of ${LIMITS.remoteBranches} branches`);
  const known = new Map(workspace.remote.branches.map((branch) => [branch.name, branch]));
  const branches: RemoteBranch[] = [];
  let opened = 0;
  for (const [ref, head] of tips) {
    const before = known.get(targetOf(ref));
    const moved = { name: targetOf(ref), head, review: before?.review };
    const note = (error: unknown): RemoteBranch => {
      if (!(error instanceof Refusal)) throw error;
      return error.code === "nothing-new" ? moved : { ...moved, problem: error.message };
    };
    const isSettled = before?.head === head && !before.problem;
    branches.push(isSettled ? before : await follow(workspace, moved, opened < SURE_REVIEWS).catch(note));
    if (branches.at(-1)!.review !== before?.review) opened++;
  }
  if (JSON.stringify(branches) === JSON.stringify(workspace.remote.branches)) return;
  workspace.save({ branches });
  // Loose refs would be read one by one, several times over, in each later fetch.
  await workspace.holding.run(["pack-refs", "--all"]);
}

/** Does what was suggested for a branch, or drops the suggestion. Returns the review's number. */
export async function answerSuggestion(
  workspace: RemoteWorkspace,
  name: string,
  head: string,
  yes: boolean,
): Promise<number | undefined> {
  const { branches } = workspace.remote;
  const branch = branches.find((each) => each.name === name && each.head === head);
  if (!branch?.suggestion) throw new Refusal("ref-moved", `${name} has changed since that suggestion`, "look again");
  const { target, review } = branch.suggestion;
  const after = yes ? await send(workspace, branch, target, review) : { ...branch, suggestion: undefined };
  workspace.save({ branches: branches.map((each) => (each === branch ? after : each)) });
  return after.review;
}
