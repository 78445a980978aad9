import type { Blocker, Requirements } from "../../schemas/index.ts";
import { compilePatterns } from "../access/pattern.ts";
import { namesAny, normalSubject } from "../access/policy.ts";
import { listed, plural, signed } from "../text/wording.ts";
import type { JudgedReview } from "./judged.ts";
import { isApproval } from "./votes.ts";

/** What one kind of rule has against a review, and the users whose vote would help. */
export interface Verdict {
  blockers: Blocker[];
  suggested: string[];
}

/** The groups that requirements name. */
export function groupsNamed({ votes = [], owners = [] }: Requirements = {}): string[] {
  const subjects = [...votes, ...owners].flatMap(({ from = [] }) => from.map(normalSubject));
  return [...new Set(subjects.filter((each) => each.startsWith("group:")).map((each) => each.slice(6)))];
}

export function unmetRequirements({ review, settings, votes, paths }: JudgedReview): Verdict {
  const { requirements = {} } = settings;
  const blockers: Blocker[] = [];
  const suggested: string[] = [];
  const name = `review ${review.number}`;
  const approvals = votes.filter(({ vote }) => isApproval(vote));
  const counting = (value: number, from = ["signed-in"]): number =>
    approvals.filter(({ vote, standing }) => vote.value >= value && namesAny(from, standing.subjects)).length;
  for (const { value, count = 1, from } of requirements.votes ?? []) {
    const lacking = count - counting(value, from);
    const message = `${name} needs ${plural(lacking, count > lacking ? "more vote" : "vote")} of ${signed(value)}${from ? ` from ${listed(from)}` : ""}`;
    if (lacking > 0) blockers.push({ code: "votes", message });
  }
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
