import type { RemotePick } from "../../schemas/index.ts";
import type { User } from "../access/caller.ts";
import { act } from "../actions/act.ts";
import { submitFrom } from "../actions/submit-from.ts";
import type { Submission } from "../actions/submit.ts";
import { type Commit, identity, isMerge, readCommit, readCommits } from "../git/commits.ts";
import { commitsBetween, isAncestor } from "../git/history.ts";
import { mergeBase, readLog } from "../git/log.ts";
import type { Repository } from "../git/repository.ts";
import type { ReviewIndex } from "../index/review-index.ts";
import { replay } from "../landing/replay.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { latest, requireOpen, type Review } from "../review/review.ts";
import { defaultBranch, type Project } from "../site/project.ts";
import { targetRef } from "../store/layout.ts";
import { readReview } from "../store/reviews.ts";
import { listed, short } from "../text/wording.ts";
import type { Remote } from "./remotes.ts";

/** A remote with all that work on it needs. */
export interface RemoteWorkspace {
  remote: Remote;
  caller: User;
  project: Project;
  /** Its fetched branches. */
  holding: Repository;
  save(changes: Partial<Remote>): void;
}

export async function submitHeld(
  { project, caller, holding }: RemoteWorkspace,
  submission: Submission,
): Promise<Review> {
  return (await act({ project, caller }, (action) => submitFrom(action, holding, submission))).value;
}

/** The newest fetched commits that are in no branch and no review, children first. */
export async function unproposed(
  { project, holding }: Pick<RemoteWorkspace, "project" | "holding">,
  index: ReviewIndex,
): Promise<Commit[]> {
  const [tips, without] = await Promise.all([holding, project.repo].map((repo) => repo.refs.list("refs/heads")));
  if (tips!.size === 0) return [];
  const request = { tips: [...tips!.values()], without: [...without!.values()], limit: LIMITS.commitsPerPush };
  const [log] = await Promise.all([readLog(holding, request), index.sync(project)]);
  const fresh = log.map(({ oid }) => oid).filter((oid) => index.having(project.name, "commit", oid).length === 0);
  return readCommits(holding, fresh.slice(0, LIMITS.shownRemoteCommits));
}

/** The commits from `first` to `last`, parents first. They may be given the wrong way round. */
async function rangeOf(holding: Repository, tip: string | null, first: string, last: string): Promise<Commit[]> {
  if (!(await isAncestor(holding, first, last))) {
    if (await isAncestor(holding, last, first)) return rangeOf(holding, tip, last, first);
    throw new Refusal("invalid-request", `${short(first)} does not lead to ${short(last)}`, "pick both on one branch");
  }
  const { parents } = await readCommit(holding, first);
  return readCommits(holding, await commitsBetween(holding, [tip, ...parents], last, LIMITS.commitsPerPush));
}

/** Cherry-picks commits, for a range that leaves out what lies below it. */
async function copyOnto({ holding, caller }: RemoteWorkspace, commits: Commit[], onto: string | null): Promise<string> {
  const merge = commits.find(isMerge);
  if (merge)
    throw new Refusal("invalid-request", `the merge ${short(merge.oid)} cannot be copied`, "pick its whole branch");
  return holding.scratch(async (scratch) => {
    const copied = await replay(scratch, { commits, onto, committer: identity(caller.actor, new Date()) });
    if ("conflicts" in copied) {
      const cause = `without the commits below them, these conflict in ${listed(copied.conflicts)}`;
      throw new Refusal("conflict", cause, "start the range earlier, or rebase in your repository");
    }
    const head = copied.commits.at(-1);
    if (!head) throw new Refusal("nothing-new", "these changes are there already", "pick other commits");
    await holding.adopt(scratch, [head], onto ? [onto] : []);
    return head;
  });
}

/** The picked commits themselves wherever they can stand as they are, and otherwise copies. */
async function headFor(
  workspace: RemoteWorkspace,
  index: ReviewIndex,
  pick: RemotePick,
  target: string,
  onto?: string,
): Promise<string> {
  const { holding, project } = workspace;
  const tip = project.repo.refs.read(targetRef(target));
  const range = pick.first
    ? await rangeOf(holding, tip, pick.first, pick.last)
    : await readCommits(holding, await commitsBetween(holding, [tip, onto ?? null], pick.last, LIMITS.commitsPerPush));
  const head = range.at(-1)?.oid ?? pick.last;
  await index.sync(project);
  const picked = new Set(range.map(({ oid }) => oid));
  const below = (await commitsBetween(holding, [tip], head, LIMITS.commitsPerPush)).filter((oid) => !picked.has(oid));
  const leavesOut = below.some((oid) => index.having(project.name, "commit", oid).length === 0);
  if (range.length === 0 || (!leavesOut && (!onto || (await isAncestor(holding, onto, head))))) return head;
  return copyOnto(workspace, range, onto ?? (tip && (await mergeBase(holding, tip, head))));
}

/** Opens a review of fetched commits, or adds them to one. */
export async function proposePick(workspace: RemoteWorkspace, index: ReviewIndex, pick: RemotePick): Promise<Review> {
  const { holding, project, remote } = workspace;
  for (const oid of [pick.first ?? pick.last, pick.last])
    if ((await holding.objects.info(oid))?.type !== "commit")
      throw new Refusal("not-found", `the remote has no commit ${short(oid)}`, "fetch it, and pick again");
  const before = pick.review === undefined ? undefined : await readReview(project.repo, pick.review);
  if (before) requireOpen(before);
  const target = before?.target ?? pick.target ?? defaultBranch(project);
  const head = await headFor(workspace, index, pick, target, before && !pick.replace ? latest(before).head : undefined);
  const review = await submitHeld(workspace, { target, head, title: pick.title, review: pick.review, new: !before });
  workspace.save({
    branches: remote.branches.map((each) => (each.head === head ? { ...each, suggestion: undefined } : each)),
  });
  return review;
}
