import type { Blocker, Requirements } from "../../schemas/index.ts";
import { compilePatterns } from "../access/pattern.ts";
import { namesAny, normalSubject } from "../access/policy.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { listed, plural, signed } from "../text/wording.ts";
import { subjectsIn, TRUST_FILE } from "../trust/trust-file.ts";
import type { JudgedReview } from "./judged.ts";
import { signingCommand } from "./signatures.ts";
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

/** What the root has yet to sign of a change to the rules. */
function rootBlockers({ review, votes, signatures }: JudgedReview): Blocker[] {
  const { root, threshold } = signatures!.trust!;
  const signers = votes.filter(({ vote }) => isApproval(vote) && root.includes(vote.user)).map(({ vote }) => vote.user);
  const lacking = threshold - signers.length;
  const what = plural(lacking, signers.length > 0 ? "more signed vote" : "signed vote");
  const others = listed(root.filter((user) => !signers.includes(user)));
  return lacking > 0
    ? [{ code: "votes", message: `review ${review.number} needs ${what} from the root: ${others}` }]
    : [];
}

/** Whatever the other rules ask, nothing lands without some person's signature. Each blocker says how to sign. */
function withSignatures(judged: JudgedReview, unmet: Blocker[]): Blocker[] {
  const { review, settings, votes, signatures } = judged;
  if (!signatures) return unmet;
  const value = Math.max(1, ...(settings.requirements?.votes ?? []).map((each) => each.value));
  const hint = `only signed votes count: ${signingCommand(review, `-o vote=${signed(value)}`, signatures.plan)}`;
  const blockers = review.target === CONFIG_REF ? rootBlockers(judged) : unmet;
  if (blockers.some(({ code }) => code !== "threads"))
    return blockers.map((blocker) => ({ ...blocker, hint: blocker.hint ?? hint }));
  if (signatures.accept.key || votes.some(({ vote }) => isApproval(vote))) return blockers;
  const message = `review ${review.number} needs a signed vote or a signed accept`;
  return [...blockers, { code: "signature", message, hint: signingCommand(review, "-o accept", signatures.plan) }];
}

/** Where signatures are required, no vote helps until trust.yaml has enough of the people whom a rule names. */
function lackingPeople({ signatures }: JudgedReview, from = ["signed-in"], count = 1): Pick<Blocker, "hint"> {
  const trust = signatures?.trust;
  if (!trust) return {};
  const able = [...trust.people.keys()].filter((user) => namesAny(from, subjectsIn(trust, user)));
  if (able.length >= count) return {};
  const cause = `only signed votes count, and ${TRUST_FILE} has ${able.length > 0 ? `only ${listed(able)}` : "no one"}`;
  return { hint: `${cause} as ${listed(from)}; the project's root must add to it, as with gareth trust draft` };
}

export function unmetRequirements(judged: JudgedReview): Verdict {
  const { review, settings, votes, paths } = judged;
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
    if (lacking > 0) blockers.push({ code: "votes", message, ...lackingPeople(judged, from, count) });
  }
  for (const { paths: patterns, from, value = 1 } of requirements.owners ?? []) {
    const files = paths.filter(compilePatterns(patterns));
    if (files.length === 0 || counting(value, from) > 0) continue;
    blockers.push({
      code: "owners",
      message: `${name} needs ${signed(value)} from ${listed(from)} for ${listed(files, 3)}`,
      files,
      ...lackingPeople(judged, from),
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
  return { blockers: withSignatures(judged, blockers), suggested };
}
