import type { Event, Revision } from "../../../schemas/index.ts";
import type { Repository } from "../../git/repository.ts";
import { type Review, revisionOf } from "../../review/review.ts";
import type { Style } from "./jobs.ts";
import { coverId, patchId } from "./letter.ts";
import { patchesOf } from "./patches.ts";

/** A rebase is news after all if its uploader wrote something, or if a draft became ready with it. */
export function isSkipped(review: Review, revision: Revision, { skipsRebases }: Style): boolean {
  if (!skipsRebases || revision.kind !== "rebase" || revision.number === 1 || revision.message) return false;
  const nextAt = review.revisions.find(({ number }) => number > revision.number)?.at;
  const isWhileLatest = (at: string): boolean => at >= revision.at && (nextAt === undefined || at < nextAt);
  return !(review.events as Event[]).some(
    (event) => event.type === "edited" && event.wip === false && isWhileLatest(event.at),
  );
}

/** The newest revision up to this one whose patches went out. */
export function mailedRevision(review: Review, number: number, style: Style): Revision {
  const mailed = review.revisions.findLast((each) => each.number <= number && !isSkipped(review, each, style));
  return mailed ?? revisionOf(review, number);
}

/** Whether a revision goes out as one patch, with no cover letter. */
export async function isLonePatch(
  repo: Repository,
  review: Review,
  revision: Revision,
  style: Style,
): Promise<boolean> {
  if (!style.lonePatches || revision.commits.length > 1) return false;
  return (await patchesOf(repo, review, revision)).length === 1;
}

/** The ids of the mail that starts a revision's thread, and of the revision's own first mail, which may be the same. */
export async function threadOf(repo: Repository, review: Review, revision: Revision, style: Style): Promise<string[]> {
  const firstMailOf = async (each: Revision): Promise<string> =>
    (await isLonePatch(repo, review, each, style))
      ? patchId(review, each.number, each.head)
      : coverId(review, each.number);
  const start = style.threadPerRevision ? revision : review.revisions[0]!;
  return [...new Set([await firstMailOf(start), await firstMailOf(revision)])];
}
