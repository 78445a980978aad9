import type { Blocker, PushedCommits } from "../../schemas/index.ts";
import { present } from "../git/copy-objects.ts";
import { type Commit, isMerge, readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { latest, type Review } from "../review/review.ts";
import { listed, short } from "../text/wording.ts";
import type { Landing } from "./landing.ts";
import type { Plan, PlannedReview } from "./plan.ts";

const NAMED = 5;

function commitNames(oids: string[], known: Commit[]): string {
  const subjects = new Map(known.map(({ oid, subject }) => [oid, ` "${subject.slice(0, 72)}"`]));
  return listed(
    oids.map((oid) => short(oid) + (subjects.get(oid) ?? "")),
    NAMED,
  );
}

/** Says which of someone's commits a review's latest revision has dropped. */
export async function droppedWarning(
  repo: Repository,
  review: Review,
  { user, commits }: PushedCommits,
): Promise<Blocker> {
  // A purge may have removed them since.
  const known = await readCommits(repo, await present(repo, commits.slice(0, NAMED)));
  const { number } = latest(review);
  const picks = [...(known.some(isMerge) ? ["-m 1"] : []), ...commits.slice(0, 20).map(short)];
  return {
    code: "dropped",
    message: `review ${review.number} dropped ${commitNames(commits, known)}, which ${user} pushed, in revision ${number}`,
    hint: `to get it back: git fetch origin refs/reviews/${review.number}/${number - 1} && git cherry-pick ${picks.join(" ")}`,
  };
}

async function commitWarnings(repo: Repository, { review, revision, settings }: PlannedReview): Promise<Blocker[]> {
  const others = (revision.dropped ?? []).filter(({ user }) => user !== revision.uploader.user);
  const warnings = await Promise.all(others.map((dropped) => droppedWarning(repo, review, dropped)));
  if (settings.landing === "squash" && revision.commits.length > 1) return warnings;
  const commits = await readCommits(repo, revision.commits);
  const fixups = commits.filter(({ subject }) => /^(fixup|squash|amend)! /.test(subject));
  if (fixups.length === 0) return warnings;
  const message = `review ${review.number} would land ${commitNames(
    fixups.map(({ oid }) => oid),
    fixups,
  )} as it is`;
  const hint = `to fold it in: git rebase -i --autosquash ${revision.base ? short(revision.base) : "--root"}, then push again`;
  return [...warnings, { code: "fixup", message, hint }];
}

/** What people should know before a plan lands. None of it stops the landing. */
export async function warningsOf(repo: Repository, plan: Plan, landing: Landing): Promise<Blocker[]> {
  const ofCommits = await Promise.all(plan.reviews.map((planned) => commitWarnings(repo, planned)));
  return [...landing.flatMap(({ parts }) => parts.flatMap(({ warnings }) => warnings)), ...ofCommits.flat()];
}
