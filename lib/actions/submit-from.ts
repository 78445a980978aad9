import { copyObjects } from "../git/copy-objects.ts";
import { commitsBetween } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { targetRef } from "../store/layout.ts";
import type { Action } from "./action.ts";
import { permitOn } from "./permissions.ts";
import { type Submission, submit } from "./submit.ts";
import { resolveTarget } from "./targets.ts";

/** Submits commits that lie in another repository, which borrows the project's objects. Only they are copied. */
export async function submitFrom(action: Action, from: Repository, submission: Submission): Promise<Review> {
  const { project, tx } = action;
  const { target, head } = submission;
  if ((await resolveTarget(action, target)).target !== target)
    throw new Refusal("not-found", `${project.name} has no branch ${target}`, "choose one that it has");
  permitOn(action, "submit to", target);
  const known = [tx.ref(targetRef(target))].filter((oid) => oid !== null);
  const { length } = await commitsBetween(from, known, head, LIMITS.commitsPerPush + 1);
  if (length > LIMITS.commitsPerPush)
    throw new Refusal("too-large", `${target} lacks more than the limit of ${LIMITS.commitsPerPush} of these commits`);
  if (length > 0 && from !== project.repo) await copyObjects(from, project.repo, [head], known);
  return submit(action, submission);
}
