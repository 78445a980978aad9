import type { PushedCommits, ReviewHeader, Revision } from "../../schemas/index.ts";
import { latest } from "./review.ts";

/** Who besides the owner pushed which commits of a revision that does not say so itself. */
export function presumedPushers(
  review: Pick<ReviewHeader, "owner" | "revisions">,
  revision: Pick<Revision, "number" | "commits">,
): PushedCommits[] {
  const changes = review.revisions.filter(({ number, kind }) => number <= revision.number && kind === "change");
  const users = new Set(changes.map(({ uploader }) => uploader.user));
  users.delete(review.owner.user);
  return [...users].map((user) => ({ user, commits: revision.commits }));
}

/** Gives, for a commit of the revision, the people besides the review's owner who pushed its code. */
export function pushersIn(review: ReviewHeader, revision: Revision): (commit: string) => string[] {
  const pushers = revision.pushers ?? presumedPushers(review, revision);
  const sets = pushers.map(({ user, commits }) => ({ user, commits: new Set(commits) }));
  return (commit) => sets.filter(({ commits }) => commits.has(commit)).map(({ user }) => user);
}

/** The owner, and whoever pushed any of the code in these commits. To all of them it is their own work. */
export function authorsOf(review: ReviewHeader, revision: Revision = latest(review)): Set<string> {
  return new Set([review.owner.user, ...revision.commits.flatMap(pushersIn(review, revision))]);
}
