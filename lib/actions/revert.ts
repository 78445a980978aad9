import { type Commit, identity, isMerge, readCommits, writeCommit, writeStandIn } from "../git/commits.ts";
import { basesBelow, isAncestor } from "../git/history.ts";
import { mergeChange, mergeCommits } from "../git/merge.ts";
import type { Repository } from "../git/repository.ts";
import { treeOf } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import { doCommand, latest, type Review } from "../review/review.ts";
import { targetRef } from "../store/layout.ts";
import { REVERTS } from "../text/commit-lines.ts";
import { listed, oneLine, shellWord, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { carryPeople } from "./carry.ts";
import { openReview } from "./revise.ts";
import { tidyMessage } from "./reword.ts";

/** What a landing did to its target: the change from `bases` to the last of `commits`. */
interface Landed {
  commits: Commit[];
  bases: string[];
}

async function landedBy(repo: Repository, review: Review): Promise<Landed> {
  const { method, commits: oids } = review.landing!;
  const commits = await readCommits(repo, oids.length > 0 ? oids : latest(review).commits);
  const last = commits.at(-1)!;
  if (method === "merge" && isMerge(last)) return { commits: [last], bases: last.parents.slice(0, 1) };
  return { commits, bases: await basesBelow(repo, commits) };
}

/** In the words of `git revert`, so that tools which read those find it. What a merge among others brought in stays. */
function messageOf(review: Review, { commits }: Landed, reason = ""): string {
  const [first] = commits;
  const isAlone = commits.length === 1;
  const subject = isAlone && !isMerge(first!) ? first!.subject : oneLine(review.title);
  const mainline = isAlone && isMerge(first!) ? `, reversing\nchanges made to ${first!.parents[0]}` : "";
  const lines = commits.toReversed().map(({ oid }) => `${REVERTS}${oid}${mainline}.`);
  return tidyMessage(`Revert "${subject}"\n\n${lines.join("\n")}\n\n${reason}`);
}

function byHand({ target }: Review, { commits }: Landed): string {
  const isLone = commits.length === 1 && isMerge(commits[0]!);
  const named = isLone ? commits : commits.filter((commit) => !isMerge(commit)).toReversed();
  const revert = `git revert ${isLone ? "-m 1 " : ""}${named.map(({ oid }) => short(oid)).join(" ")}`;
  const push = `git push origin ${shellWord(`HEAD:refs/for/${target}`)}`;
  return `git fetch origin ${shellWord(targetRef(target))} && git checkout FETCH_HEAD && ${revert}, resolve, git revert --continue, then ${push}`;
}

/** The tip's tree without the landed change. */
async function treeWithout(scratch: Repository, review: Review, landed: Landed, tip: string): Promise<string> {
  const { bases, commits } = landed;
  const joined =
    bases.length === 2 ? await mergeCommits(scratch, bases[0]!, bases[1]!, { attributesFrom: tip }) : undefined;
  if (bases.length > 2 || joined?.clean === false) {
    const cause = `review ${review.number} joined lines of history, and git cannot tell what there would be without it`;
    throw new Refusal("unsupported", cause, byHand(review, landed));
  }
  const theirs = writeStandIn(scratch, joined?.tree ?? (await treeOf(scratch, bases[0] ?? null)), []);
  const ours = await treeOf(scratch, tip);
  const merged = await mergeChange(scratch, { bases: [commits.at(-1)!.oid], theirs, ours, attributesFrom: tip });
  if (!merged.clean) {
    const cause = `reverting review ${review.number} conflicts with later changes in ${listed(merged.conflicts) || "a folder that moved"}`;
    throw new Refusal("conflict", cause, byHand(review, landed));
  }
  if (merged.tree === ours)
    throw new Refusal(
      "nothing-new",
      `${review.target} no longer has what review ${review.number} changed`,
      "it needs no revert",
    );
  return merged.tree;
}

async function requireRevertible({ tx }: Action, review: Review): Promise<void> {
  const { number, state, reverts = [] } = review;
  if (state !== "merged") {
    const hint =
      state === "open" ? `to close it: ${doCommand(review, "-o abandon")}` : "nothing of it is on its target";
    throw new Refusal(
      "invalid-proposal",
      `review ${number} is ${state}, and only a landed review can be reverted`,
      hint,
    );
  }
  for (const each of reverts) {
    if ((await tx.review(each)).state === "open")
      throw new Refusal(
        "already-exists",
        `review ${each} reverts review ${number} already`,
        "go on with that one, or abandon it",
      );
  }
}

/** Opens the caller's review of one commit that undoes a landed review. */
export async function revert(action: Action, review: Review, reason?: string): Promise<void> {
  const { project, tx, caller } = action;
  const { number, target } = review;
  await requireRevertible(action, review);
  await tx.repo.objects.flush();
  const tip = tx.ref(targetRef(target));
  if (!tip || !(await isAncestor(tx.repo, review.landing!.commit, tip))) {
    const cause = tip
      ? `${target} was rewritten, and no longer has the commits of review ${number}`
      : `${target} no longer exists`;
    throw new Refusal("not-found", cause, "revert the change in your clone, on a branch that has it");
  }
  const landed = await landedBy(tx.repo, review);
  const author = identity(caller.actor, tx.at);
  const head = await project.repo.scratch(async (scratch) => {
    const tree = await treeWithout(scratch, review, landed, tip);
    const message = messageOf(review, landed, reason);
    const commit = writeCommit(scratch, { tree, parents: [tip], author, committer: author, message });
    await project.repo.adopt(scratch, [commit], [tip]);
    return commit;
  });
  const undoing = await openReview(
    action,
    { target, revertOf: number },
    { head, base: tip, commits: [head], restsOn: [] },
  );
  carryPeople(action, review, undoing);
  tx.append(review, { type: "reverted", into: undoing.number });
  action.messages.push(`review ${undoing.number} reverts review ${number}`);
}
