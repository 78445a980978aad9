// What Gerrit's clients do to a change, as proposals.
import type { Proposal, ProposedComment, Revision } from "../../../schemas/index.ts";
import { isLabelName, statusOfLabel, VOTE_LABEL } from "../../text/labels.ts";
import { listed } from "../../text/wording.ts";
import type { Call } from "./call.ts";
import { carryLabels } from "./carry.ts";
import { type Change, current, dependents, MESSAGE_PATH, messageHeaderLines, ownCommentId, reach } from "./change.ts";
import { labelNames } from "./labels.ts";
import type { InlineComment, ReviewInput } from "./review-input.ts";

const WHOLE_PATCH_SET = "/PATCHSET_LEVEL";

export const reread = async (change: Change): Promise<Change> => ({
  ...change,
  review: await change.project.review(change.review.number),
});

/** Gerrit takes a comment on a line that the file lacks, and a linter's slip must not lose the vote that goes with it. */
async function placed(change: Change, revision: Revision, comment: InlineComment): Promise<ProposedComment> {
  const { path, message: body, replyTo, unresolved } = comment;
  if (replyTo)
    return {
      body,
      replyTo: ownCommentId(change, replyTo),
      resolved: unresolved === undefined ? undefined : !unresolved,
    };
  const resolved = !unresolved;
  if (path === WHOLE_PATCH_SET) return { body, resolved };
  const header = path === MESSAGE_PATH ? await messageHeaderLines(change, revision.head) : 0;
  const [line, endLine] = [comment.line, comment.endLine].map((each) =>
    each && each > header ? each - header : undefined,
  );
  const onFile = { body, resolved, path, side: comment.isOnParent && !header ? "old" : "new" } as const;
  const exists = (place: ProposedComment & { path: string }): Promise<boolean> =>
    change.project.hasPlace(change.review, revision, place);
  if (line && (await exists({ ...onFile, line, endLine }))) return { ...onFile, line, endLine };
  if (comment.isRobot && !(await exists(onFile)))
    return { body: `${path}${line ? `:${line}` : ""}: ${body}`, resolved };
  return line ? { ...onFile, body: `Line ${line}: ${body}` } : onFile;
}

/** Clients send 0 for every label that they do not mean to set. It takes back the caller's own, and nothing else. */
async function labelFields(
  call: Call,
  change: Change,
  revision: Revision,
  labels: Map<string, number>,
): Promise<Proposal> {
  const { project, review } = change;
  const user = call.view.actor?.user;
  const known = [VOTE_LABEL, ...(await labelNames(call, change))];
  const present = new Map(Object.entries(await project.statuses(revision.head)));
  const fields: Proposal = {};
  for (const [typed, value] of labels) {
    const name = known.find((each) => each.toLowerCase() === typed.toLowerCase()) ?? typed;
    if (!isLabelName(name)) throw call.gareth.refusal("invalid-request", `"${name}" is not a label's name`);
    if (name === VOTE_LABEL) {
      if (Math.abs(value) > 2) throw call.gareth.refusal("invalid-request", `${name} is from -2 to +2, not ${value}`);
      const cast = review.votes.find((vote) => vote.user === user)?.value ?? 0;
      if (review.state === "open" ? value !== 0 || cast !== 0 : value !== 0 && value !== cast) fields.vote = value;
      continue;
    }
    const holder = present.get(name)?.actor.user;
    if (value !== 0 || ((holder ?? user) === user && project.may("report-status")))
      (fields.statuses ??= []).push({ ...statusOfLabel(name, value), commit: revision.head });
  }
  return fields;
}

export function notifyOf({ gareth }: Call, audience = "ALL"): Proposal["notify"] {
  const choices = ["NONE", "OWNER", "OWNER_REVIEWERS", "ALL"];
  if (choices.includes(audience.toUpperCase())) return audience.toUpperCase() === "NONE" ? "none" : undefined;
  throw gareth.refusal("invalid-request", `notify is one of ${listed(choices)}, not "${audience}"`);
}

/** `also` has verbs that go into the same transaction. */
export async function postReview(
  call: Call,
  change: Change,
  revision: Revision,
  input: ReviewInput,
  also: Proposal = {},
): Promise<void> {
  const { project, review } = change;
  const comments: ProposedComment[] = [];
  for (const comment of input.comments)
    if (comment.message.trim()) comments.push(await placed(change, revision, comment));
  const proposal: Proposal = {
    ...(await labelFields(call, change, revision, input.labels)),
    comment: input.message?.trim() || undefined,
    comments: comments.length > 0 ? comments : undefined,
    reviewers: input.reviewers?.length ? input.reviewers : undefined,
    cc: input.cc?.length ? input.cc : undefined,
    wip: input.wip,
    ...also,
  };
  const notify = notifyOf(call, input.notify);
  if (Object.values(proposal).every((value) => value === undefined)) return;
  await project.propose(review.number, { ...proposal, revision: revision.number, notify });
  if (!proposal.statuses) return;
  for (const each of [change, ...(await reach({ ...change, revision }, dependents))])
    if (each.review.hold) await carryLabels(call, project.name, each.review.number);
}

/** An accept would wait for these. Gerrit's clients expect a refusal, and would take the wait for a success. */
async function requireLabels({ gareth, labels }: Call, change: Change): Promise<void> {
  const { project, review } = change;
  const statuses = await project.statuses(current(change).head);
  const required = await project.requiredChecks(review.target);
  const lacking = labels.filter((name) => required.includes(name) && statuses[name]?.state !== "success");
  if (review.state === "open" && lacking.length > 0)
    throw gareth.refusal("blocked", `change ${review.number} needs ${listed(lacking)}`, "submit it once CI has voted");
}

/** Accepts a change with those that it depends on. It is still open afterwards if it waits for other checks. */
export async function submit(call: Call, change: Change, revision: Revision): Promise<string[]> {
  const { project, review } = change;
  const landing = await project.withNeeded(review);
  for (const each of landing) await requireLabels(call, each);
  const accept = { revision: revision.number, accept: true, withDependencies: true };
  const { messages } = await project.propose(review.number, accept);
  for (const each of landing) await carryLabels(call, each.project.name, each.review.number);
  return messages;
}

export async function reword(change: Change, message: string): Promise<void> {
  const { number: revision, head: commit } = current(change);
  await change.project.propose(change.review.number, { revision, reword: [{ commit, message }] });
}

/** Undefined for an open change, whose backport is opened when it lands. */
export async function backport(change: Change, revision: Revision, branch: string): Promise<Change | undefined> {
  const { project, review } = change;
  await project.propose(review.number, { revision: revision.number, backport: [branch] });
  const opened = (await reread(change)).review.backports?.[review.backports?.length ?? 0];
  return opened === undefined ? undefined : { project, review: await project.review(opened) };
}
