// Votes, statuses and blockers as Gerrit's labels and submit requirements.
import type { Actor, Blocker, Revision, Vote } from "../../../schemas/index.ts";
import { isLabelName, valueOfStatus, VOTE_LABEL } from "../../text/labels.ts";
import type { Call } from "./call.ts";
import { type Change, current } from "./change.ts";

export interface Approval {
  label: string;
  value: number;
  by: Actor;
  at: string;
}

export interface Label {
  name: string;
  /** In the words of Gerrit's submit records. */
  status: "OK" | "NEED" | "REJECT" | "MAY";
  approvals: Approval[];
}

export interface Requirement {
  name: string;
  isMet: boolean;
  expression: string;
  description?: string;
}

export interface Standing {
  labels: Label[];
  requirements: Requirement[];
  isSubmittable: boolean;
}

const ABOUT_VOTES = ["votes", "owners", "veto"];

/** Gerrit finds these only when it merges, and its CI works them out itself. Checks and drafts have their own fields. */
const NO_REQUIREMENT = /^(.*dependency|conflict|needs-rebase|checks.*|draft)$/;

/** A vote that Gareth would not count is not shown as one, since CI acts on what it sees. */
function isShown({ review }: Change, { user, stale, ignored }: Vote): boolean {
  return !stale && (review.state !== "open" || (!user.includes(":") && ignored !== "no-access"));
}

/** Anyone may vote +2 or -2 here, but Gerrit's CI takes those for an approver's, since Gerrit lets no one else cast them. */
export async function shownValue({ project, review }: Change, vote: Pick<Vote, "user" | "value">): Promise<number> {
  const isAsCast = Math.abs(vote.value) < 2 || (await project.isApprover(vote.user, review.target));
  return isAsCast ? vote.value : Math.sign(vote.value);
}

async function voteApprovals({ view }: Call, change: Change, votes: Vote[]): Promise<Approval[]> {
  const shown = votes.filter((vote) => isShown(change, vote));
  return Promise.all(
    shown.map(async (vote) => ({
      label: VOTE_LABEL,
      // Rights have changed since an imported vote, and a closed change sets nothing off.
      value: change.review.state === "open" ? await shownValue(change, vote) : vote.value,
      at: vote.at,
      by: await view.person(change.review, vote.account ?? vote.user),
    })),
  );
}

async function statusApprovals({ project }: Change, { head }: Revision): Promise<Approval[]> {
  return Object.entries(await project.statuses(head))
    .filter(([context]) => isLabelName(context) && context !== VOTE_LABEL)
    .map(([label, status]) => ({ label, value: valueOfStatus(status), by: status.actor, at: status.at }));
}

/** On the current patch set these are the votes that stand; on an earlier one, those that were last cast on it. */
export async function approvalsOn(call: Call, change: Change, revision: Revision): Promise<Approval[]> {
  const { project, review } = change;
  const votes =
    revision === current(change)
      ? await project.votes(review)
      : review.votes.filter((vote) => vote.revision === revision.number).map((vote) => ({ ...vote, stale: false }));
  const all = [...(await voteApprovals(call, change, votes)), ...(await statusApprovals(change, revision))];
  return all.filter(({ value }) => value !== 0);
}

function voteStatus(blockers: Blocker[], approvals: Approval[]): Label["status"] {
  if (blockers.some(({ code }) => code === "veto")) return "REJECT";
  if (blockers.length > 0) return "NEED";
  return approvals.some(({ value }) => value === 2) ? "OK" : "MAY";
}

/** The labels that a change has or needs, besides Code-Review. */
export async function labelNames({ labels }: Call, change: Change): Promise<string[]> {
  const required = await change.project.requiredChecks(change.review.target);
  const given = await statusApprovals(change, current(change));
  return [...new Set([...labels, ...required.filter(isLabelName), ...given.map(({ label }) => label)])];
}

/** A required check that is not among the plugin's `labels` runs after the accept, so only its failure stands in the way. */
export async function standingOf(call: Call, change: Change): Promise<Standing> {
  const { project, review } = change;
  const { blockers, votes } = await project.assess(review);
  const required = await project.requiredChecks(review.target);
  const voted = await voteApprovals(call, change, votes);
  const reported = await statusApprovals(change, current(change));
  const lacking = blockers.filter(({ code }) => ABOUT_VOTES.includes(code));
  const labels: Label[] = [{ name: VOTE_LABEL, status: voteStatus(lacking, voted), approvals: voted }];
  for (const name of await labelNames(call, change)) {
    const approvals = reported.filter(({ label }) => label === name);
    const value = approvals[0]?.value ?? 0;
    const unmet = value < 0 ? "REJECT" : call.labels.includes(name) ? "NEED" : "MAY";
    labels.push({ name, approvals, status: value > 0 ? "OK" : required.includes(name) ? unmet : "MAY" });
  }
  const requirements: Requirement[] = labels
    .filter(({ name, status }) => status !== "MAY" && (name === VOTE_LABEL || required.includes(name)))
    .map(({ name, status }) => ({
      name,
      isMet: status === "OK",
      expression: `label:${name}=MAX`,
      description: (name === VOTE_LABEL && lacking.map(({ message }) => message).join("; ")) || undefined,
    }));
  for (const { code, message } of blockers)
    if (!ABOUT_VOTES.includes(code) && !NO_REQUIREMENT.test(code))
      requirements.push({ name: code, isMet: false, expression: `-has:${code}_gareth`, description: message });
  const isSubmittable = review.state === "open" && !review.wip && requirements.every(({ isMet }) => isMet);
  return { labels, requirements, isSubmittable };
}
