// Work on users' content that a verb will need, done before the project's lock is taken. It only fills caches, so it may
// guess wrong or fail: the verb then does the work itself, and says what is wrong.
import type { Proposal } from "../../schemas/index.ts";
import { readTraits } from "../diff/likeness.ts";
import { linesAt } from "../diff/lines.ts";
import { GitError } from "../git/process.ts";
import { planOf } from "../landing/plan.ts";
import { Refusal } from "../refusal.ts";
import { revisionOf } from "../review/review.ts";
import { type Project, recordOf } from "../site/project.ts";
import { targetRef } from "../store/layout.ts";
import { readReview } from "../store/reviews.ts";
import { offeredCommits } from "./offered-commits.ts";

/** For a push to `refs/for/<where>`, which is a branch and perhaps a name. */
export async function readCommitsAhead({ repo }: Project, where: string, head: string): Promise<void> {
  const parts = where.split("/");
  const branches = parts.map((_, at) => parts.slice(0, at + 1).join("/"));
  const target = branches.findLast((branch) => repo.refs.read(targetRef(branch)));
  const tip = target && repo.refs.read(targetRef(target));
  if (!tip || (await repo.objects.info(head))?.type !== "commit") return;
  await readTraits(repo, await offeredCommits(repo, target, [tip], head));
}

export async function readProposalAhead(project: Project, number: number, proposal: Proposal): Promise<void> {
  const paths = new Set(proposal.comments?.flatMap(({ path }) => path ?? []));
  const needsPlan = proposal.accept || proposal.vote !== undefined;
  if (paths.size === 0 && !needsPlan) return;
  const review = await readReview(project.repo, number);
  const { head } = revisionOf(review, proposal.revision);
  if (needsPlan && review.state === "open") await planOf(project, recordOf(project), review);
  for (const path of paths) await linesAt(project.repo, head, path);
}

/** For the `catch` of reading ahead. */
export function leaveToTheVerb(error: unknown): void {
  if (!(error instanceof Refusal) && !(error instanceof GitError)) throw error;
}
