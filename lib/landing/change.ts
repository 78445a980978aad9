import type { Revision } from "../../schemas/index.ts";
import { spanFrom } from "../diff/span.ts";
import { readCommits } from "../git/commits.ts";
import { present } from "../git/copy-objects.ts";
import { basesBelow, commitsBetween } from "../git/history.ts";
import { basesOf, latest, type Review } from "../review/review.ts";
import { type ReadableProject, recordOf } from "../site/project.ts";
import { targetRef } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { directDependencies } from "./dependencies.ts";
import { remembered } from "./memo.ts";

/** A revision as it stands today: only the commits that neither the target nor a dependency has, and their bases. */
export interface Change {
  revision: Revision;
  /** The target has all its bases, so nothing else lies between the two. */
  restsOnTarget: boolean;
}

/** Those of the revisions' commits and bases that a tip has. */
async function reachedFrom(project: ReadableProject, tip: string | null, revisions: Revision[]): Promise<Set<string>> {
  if (tip === null) return new Set();
  if (revisions.every((revision) => basesOf(revision).join() === tip)) return new Set([tip]);
  const asked = [...new Set(revisions.flatMap((revision) => [...basesOf(revision), ...revision.commits]))];
  const walk = async (): Promise<string[]> => {
    // A partial copy can hold a review without its code.
    const heads = await present(project.repo, [...new Set(revisions.map(({ head }) => head))]);
    const lacking = new Set(heads.length > 0 ? await commitsBetween(project.repo, [tip], heads) : asked);
    return asked.filter((oid) => !lacking.has(oid));
  };
  return new Set(await remembered(project, ["reached", tip, asked], walk));
}

async function changesOf(
  project: ReadableProject,
  record: RecordView,
  review: Review,
  revisions: Revision[],
): Promise<Change[]> {
  const onTarget = await reachedFrom(project, record.ref(targetRef(review.target)), revisions);
  // What a revision rests on was never among its commits. A declared dependency can share some, as a fork does.
  const needed = review.declared.length > 0 ? await directDependencies(record, review) : [];
  const open = needed.filter(({ state, target }) => state === "open" && target === review.target);
  const inDependencies = new Set(open.flatMap((each) => latest(each).commits));
  const narrow = async (recorded: Revision): Promise<Revision> => {
    const commits = recorded.commits.filter((oid) => !onTarget.has(oid) && !inDependencies.has(oid));
    if (commits.length === recorded.commits.length || commits.length === 0) return recorded;
    const bases = await basesBelow(project.repo, await readCommits(project.repo, commits));
    return { ...recorded, ...spanFrom(bases, recorded.head), commits };
  };
  return Promise.all(
    revisions.map(async (recorded) => {
      const revision = await narrow(recorded);
      return { revision, restsOnTarget: basesOf(revision).every((oid) => onTarget.has(oid)) };
    }),
  );
}

/** The one definition of what a review changes. Default: of its latest revision. */
export async function changeOf(
  project: ReadableProject,
  record: RecordView,
  review: Review,
  revision: Revision = latest(review),
): Promise<Change> {
  if (review.state === "merged" || review.state === "combined") return { revision, restsOnTarget: false };
  return (await changesOf(project, record, review, [revision]))[0]!;
}

/** A review for showing, in which each revision is its change. It must never be written back. */
export async function asItStands(project: ReadableProject, review: Review): Promise<Review> {
  if (review.state !== "open") return review;
  const changes = await changesOf(project, recordOf(project), review, review.revisions);
  return { ...review, revisions: changes.map(({ revision }) => revision) };
}
