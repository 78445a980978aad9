import type { Blocker, Requirements, Vote } from "../../schemas/index.ts";
import { compilePatterns } from "../access/pattern.ts";
import { namesAny, normalSubject } from "../access/policy.ts";
import type { Repository } from "../git/repository.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { latest, type Review } from "../review/review.ts";
import type { Standing } from "../site/project.ts";
import { listed, plural, signed } from "../text/wording.ts";

export type WeighedVote = Vote & Standing;

/** Both names of a renamed file count. */
export async function changedPaths(repo: Repository, review: Review): Promise<string[]> {
  const { base, head } = latest(review);
  return (await listChanges(repo, await treeOf(repo, base), await treeOf(repo, head), { count: false })).map(
    ({ path }) => path,
  );
}

/** The groups that requirements name. */
export function groupsNamed({ votes = [], owners = [] }: Requirements = {}): string[] {
  const subjects = [...votes, ...owners].flatMap(({ from = [] }) => from.map(normalSubject));
  return [...new Set(subjects.filter((each) => each.startsWith("group:")).map((each) => each.slice(6)))];
}

export async function unmetRequirements(
  repo: Repository,
  review: Review,
  { requirements, votes }: { requirements: Requirements; votes: WeighedVote[] },
): Promise<{ blockers: Blocker[]; suggested: string[] }> {
  const blockers: Blocker[] = [];
  const suggested: string[] = [];
  const name = `review ${review.number}`;
  const counting = (value: number, from?: string[]): number =>
    votes.filter(
      (vote) =>
        !vote.stale &&
        vote.value >= value &&
        vote.user !== review.owner.user &&
        namesAny(from ?? ["signed-in"], vote.subjects),
    ).length;
  for (const { value, count = 1, from } of requirements.votes ?? []) {
    const lacking = count - counting(value, from);
    const message = `${name} needs ${plural(lacking, count > lacking ? "more vote" : "vote")} of ${signed(value)}${from ? ` from ${listed(from)}` : ""}`;
    if (lacking > 0) blockers.push({ code: "votes", message });
  }
  const paths = requirements.owners?.length ? await changedPaths(repo, review) : [];
  for (const { paths: patterns, from, value = 1 } of requirements.owners ?? []) {
    const files = paths.filter(compilePatterns(patterns));
    if (files.length === 0 || counting(value, from) > 0) continue;
    blockers.push({
      code: "owners",
      message: `${name} needs ${signed(value)} from ${listed(from)} for ${listed(files, 3)}`,
      files,
    });
    suggested.push(
      ...from
        .map(normalSubject)
        .filter((each) => each.startsWith("user:"))
        .map((each) => each.slice(5)),
    );
  }
  if (requirements.resolvedThreads && review.unresolved > 0) {
    blockers.push({
      code: "threads",
      message: `${name} has ${plural(review.unresolved, "unresolved thread")}`,
      hint: "reply with resolved: true",
    });
  }
  return { blockers, suggested };
}
