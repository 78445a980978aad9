// Whether a review's commits are those that someone signed. The site's word that a revision is a rebase is not enough.
import type { Revision } from "../../schemas/index.ts";
import { isPureRebase } from "../diff/pure-rebase.ts";
import { spanFrom } from "../diff/span.ts";
import { readCommits } from "../git/commits.ts";
import { basesBelow, commitsBetween, isAncestor } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { basesOf, latest, type Review } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { targetRef } from "../store/layout.ts";
import type { RecordView } from "../store/transaction.ts";
import { directDependencies, withOpenDependencies } from "./dependencies.ts";
import { remembered } from "./memo.ts";

type Series = Pick<Revision, "base" | "otherBases" | "head" | "commits"> & { shape: string };

interface Ground {
  tip: string;
  /** The commits of the review's dependencies, which need signatures of their own. */
  below: string[];
}

async function seriesOf(repo: Repository, oids: string[]): Promise<Series> {
  const commits = await readCommits(repo, oids);
  const places = new Map(oids.map((oid, at) => [oid, at]));
  const shape = commits.map(({ parents }) => parents.flatMap((oid) => places.get(oid) ?? []).join("+")).join();
  return { ...spanFrom(await basesBelow(repo, commits), oids.at(-1)!), commits: oids, shape };
}

/** A base that was chosen for it can swallow a part of a change, so a rebase must go forward, onto code that lands. */
async function isSoundBase(repo: Repository, base: string, before: Series, { tip, below }: Ground): Promise<boolean> {
  if (basesOf(before).includes(base)) return true;
  if (!below.includes(base) && !(await isAncestor(repo, base, tip))) return false;
  if (before.base === null) return false;
  return (await isAncestor(repo, before.base, base)) || !(await isAncestor(repo, base, before.base));
}

async function isRebaseOf(repo: Repository, signed: string[], now: string[], ground: Ground): Promise<boolean> {
  const infos = await Promise.all(signed.map((oid) => repo.objects.info(oid)));
  if (!infos.every((info) => info?.type === "commit")) return false;
  // The first of them may have reached the target since.
  const lacked = signed.length > now.length && new Set(await commitsBetween(repo, [ground.tip], signed.at(-1)!));
  const remaining = lacked ? signed.filter((oid) => lacked.has(oid)) : signed;
  if (remaining.join() === now.join()) return true;
  if (remaining.length !== now.length) return false;
  const [before, after] = await Promise.all([seriesOf(repo, remaining), seriesOf(repo, now)]);
  if (before.shape !== after.shape) return false;
  for (const base of basesOf(after)) if (!(await isSoundBase(repo, base, before, ground))) return false;
  return isPureRebase(repo, before, after, { attributesFrom: ground.tip });
}

export async function isSignedCode(
  project: ReadableProject,
  record: RecordView,
  { review, revision: { commits } }: { review: Review; revision: Revision },
  signed: string[],
): Promise<boolean> {
  if (signed.join() === commits.join()) return true;
  // A branch that is yet to be made gets all that lies below the review, so there a new base is new code.
  const tip = record.ref(targetRef(review.target));
  if (tip === null || !project.repo.hasGit) return false;
  const needed = [...(await directDependencies(record, review)), ...(await withOpenDependencies(record, review))];
  const below = needed
    .filter(
      ({ number, target, state }) => number !== review.number && target === review.target && state !== "abandoned",
    )
    .flatMap((each) => latest(each).commits);
  await project.repo.objects.flush();
  const compute = (): Promise<boolean> => isRebaseOf(project.repo, signed, commits, { tip, below });
  return remembered(project, ["signed", tip, below, signed, commits], compute);
}
