// The JSON of Gerrit's REST interface.
import { createHash } from "node:crypto";
import type { Actor, Revision } from "../../../schemas/index.ts";
import { VOTE_LABEL } from "../../text/labels.ts";
import { gitPath } from "../../text/paths.ts";
import { printable, signed } from "../../text/wording.ts";
import { type Call, sshAddressOf } from "./call.ts";
import * as changes from "./change.ts";
import { type Change, current, MESSAGE_PATH } from "./change.ts";
import { type Label, type Standing, standingOf } from "./labels.ts";
import { messagesOf, textOf } from "./messages.ts";

type Json = Record<string, unknown>;

const timestamp = (at: string | number): string => `${new Date(at).toISOString().slice(0, 23).replace("T", " ")}000000`;

/** Gerrit knows people by a number, which here follows from the user name. */
export function accountInfo({ user, name, email }: Actor): Json {
  const id = createHash("sha256").update(user).digest().readUInt32BE() >>> 1;
  return { _account_id: id, name: printable(name), email: email || undefined, username: user };
}

export async function commitInfo({ project }: Change, revision: Revision): Promise<Json> {
  const { oid, author, committer, subject, message } = await project.commit(revision.head);
  const person = ({ name, email, time }: typeof author): Json => ({
    name,
    email,
    date: timestamp(Math.min(Math.max(0, time), 253_402_300_799) * 1000),
    tz: 0,
  });
  const parents = changes.parentsOf(revision).map((commit) => ({ commit }));
  return { commit: oid, parents, author: person(author), committer: person(committer), subject, message };
}

export async function fileInfos({ project }: Change, revision: Revision, since?: string): Promise<Json> {
  const files = (await project.changes(revision, since)).map(
    ({ letter, path, oldPath, binary, additions, deletions }) => [
      path,
      {
        status: "ADRC".includes(letter) ? letter : undefined,
        old_path: oldPath === path ? undefined : oldPath,
        binary: binary || undefined,
        lines_inserted: additions || undefined,
        lines_deleted: deletions || undefined,
      },
    ],
  );
  return Object.fromEntries(files) as Json;
}

/** The comments on files, by path. Each stays on the patch set on which its thread began. */
export async function commentInfos(change: Change, only?: Revision): Promise<Json> {
  const { review } = change;
  const files = new Map<string, Json[]>();
  for (const comment of review.comments.values()) {
    const { anchor, revision, resolved } = review.threads.get(comment.thread)!;
    if (!anchor || (only && revision !== only.number)) continue;
    const header = anchor.path === MESSAGE_PATH ? await changes.messageHeaderLines(change, anchor.commit) : 0;
    if (!files.has(anchor.path)) files.set(anchor.path, []);
    files
      .get(anchor.path)!
      .push({
        id: changes.commentIdOf(change, comment.id),
        patch_set: revision,
        side: anchor.side === "old" ? "PARENT" : undefined,
        line: anchor.line && (anchor.endLine ?? anchor.line) + header,
        in_reply_to: comment.replyTo && changes.commentIdOf(change, comment.replyTo),
        message: comment.body,
        updated: timestamp(comment.editedAt ?? comment.at),
        author: accountInfo(comment.author),
        unresolved: !resolved,
      });
  }
  return Object.fromEntries(files);
}

const valueName = (value: number): string => (value === 0 ? " 0" : signed(value));
const rangeOf = (label: string): number[] => (label === VOTE_LABEL ? [-2, -1, 0, 1, 2] : [-1, 0, 1]);
const VOTE_MEANINGS = ["Veto", "Needs changes", "No vote", "Looks good", "Approved"];
const CHECK_MEANINGS = ["Fails", "No result", "Passes"];

function labelInfo({ name, status, approvals }: Label, isDetailed: boolean): Json {
  const ranked = approvals.toSorted((a, b) => a.value - b.value);
  const best = ranked.findLast(({ value }) => value > 0);
  const worst = ranked.find(({ value }) => value < 0);
  const meanings = name === VOTE_LABEL ? VOTE_MEANINGS : CHECK_MEANINGS;
  return {
    optional: status === "MAY" || undefined,
    blocking: status === "REJECT" || undefined,
    [status === "OK" ? "approved" : "recommended"]: best && accountInfo(best.by),
    [status === "REJECT" ? "rejected" : "disliked"]: worst && accountInfo(worst.by),
    ...(isDetailed && {
      all: approvals.map(({ by, value, at }) => ({ ...accountInfo(by), value, date: timestamp(at) })),
      values: Object.fromEntries(rangeOf(name).map((value, at) => [valueName(value), meanings[at]])),
      default_value: 0,
    }),
  };
}

async function permittedLabels({ view }: Call, { project, review }: Change, { labels }: Standing): Promise<Json> {
  const isApprover = !!view.actor && (await project.isApprover(view.actor.user, review.target));
  const valuesOf = (name: string): number[] => rangeOf(name).filter((value) => isApprover || Math.abs(value) < 2);
  const may = (name: string): boolean =>
    review.state === "open" &&
    (name === VOTE_LABEL ? project.may("submit", review.target) : project.may("report-status"));
  return Object.fromEntries(
    labels.filter(({ name }) => may(name)).map(({ name }) => [name, valuesOf(name).map(valueName)]),
  );
}

function requirementInfos({ requirements }: Standing): Json[] {
  return requirements.map(({ name, description, isMet, expression }) => ({
    name,
    description,
    status: isMet ? "SATISFIED" : "UNSATISFIED",
    is_legacy: false,
    submittability_expression_result: { expression, fulfilled: isMet, status: isMet ? "PASS" : "FAIL" },
  }));
}

async function reviewerInfos({ view }: Call, { review }: Change): Promise<Json> {
  const infos = (users: string[]): Promise<Json[]> =>
    Promise.all(users.map(async (user) => accountInfo(await view.person(review, user))));
  return { REVIEWER: await infos(review.reviewers), CC: await infos(review.cc) };
}

async function revisionInfo(
  call: Call,
  change: Change,
  revision: Revision,
  options: Set<string>,
  standing?: Standing,
): Promise<Json> {
  const { project, review } = change;
  const isCurrent = revision === current(change);
  const wants = (what: string): boolean =>
    options.has(`ALL_${what}S`) || (isCurrent && (options.has(`CURRENT_${what}`) || options.has(`CURRENT_${what}S`)));
  const ref = options.has("ALL_REVISIONS") ? changes.refOf(change, revision) : changes.currentRefOf(change);
  const ssh = sshAddressOf(call);
  const maySubmit = isCurrent && standing?.isSubmittable && project.may("accept", review.target);
  return {
    _number: revision.number,
    kind: changes.kindOf(revision),
    created: timestamp(revision.at),
    uploader: accountInfo(revision.uploader),
    ref,
    fetch: {
      http: { url: call.view.origin + gitPath(project.name), ref },
      ssh: ssh && { url: `ssh://${ssh.host}:${ssh.port}${gitPath(project.name)}`, ref },
    },
    commit: wants("COMMIT") ? await commitInfo(change, revision) : undefined,
    files: wants("FILE") ? await fileInfos(change, revision) : undefined,
    actions:
      maySubmit && options.has("CURRENT_ACTIONS")
        ? { submit: { method: "POST", label: "Submit", enabled: true } }
        : undefined,
  };
}

const NEED_STANDING = ["LABELS", "DETAILED_LABELS", "SUBMIT_REQUIREMENTS", "SUBMITTABLE", "CURRENT_ACTIONS"];

/** `options` are the values of `o`. Accounts are always detailed. */
export async function changeInfo(call: Call, change: Change, options = new Set<string>()): Promise<Json> {
  const { project, review } = change;
  const standing = NEED_STANDING.some((each) => options.has(each)) ? await standingOf(call, change) : undefined;
  const info: Json = {
    id: `${encodeURIComponent(project.name)}~${review.number}`,
    project: project.name,
    branch: review.target,
    topic: changes.topicOf(change),
    hashtags: review.tags,
    change_id: await changes.changeIdOf(change),
    subject: printable(review.title),
    status: changes.STATUSES[review.state],
    created: timestamp(review.createdAt),
    updated: timestamp(review.updatedAt),
    submitted: review.landing && timestamp(review.landing.at),
    submitter: review.landing && accountInfo(review.landing.acceptedBy),
    work_in_progress: review.wip || undefined,
    total_comment_count: review.commentCount,
    unresolved_comment_count: review.unresolved,
    _number: review.number,
    owner: accountInfo(review.owner),
  };
  const isDetailed = options.has("DETAILED_LABELS");
  if (isDetailed || options.has("LABELS"))
    info.labels = Object.fromEntries(standing!.labels.map((label) => [label.name, labelInfo(label, isDetailed)]));
  if (isDetailed) {
    info.permitted_labels = await permittedLabels(call, change, standing!);
    info.reviewers = await reviewerInfos(call, change);
  }
  if (options.has("SUBMIT_REQUIREMENTS")) info.submit_requirements = requirementInfos(standing!);
  if (options.has("SUBMITTABLE")) info.submittable = standing!.isSubmittable;
  if (options.has("MESSAGES"))
    info.messages = messagesOf(review).map((message) => ({
      id: `${review.id.slice(0, 32)}_${message.position}`,
      author: accountInfo(message.author),
      date: timestamp(message.at),
      message: textOf(message),
      _revision_number: message.revision,
    }));
  if (options.has("ALL_REVISIONS") || options.has("CURRENT_REVISION")) {
    const revisions: Json = {};
    for (const revision of options.has("ALL_REVISIONS") ? review.revisions : [current(change)])
      revisions[revision.head] = await revisionInfo(call, change, revision, options, standing);
    Object.assign(info, { current_revision: current(change).head, revisions });
  }
  return info;
}

/** Those above a patch set, itself, and those below it. Empty if it stands alone. */
export async function relatedInfos(change: Change, revision: Revision): Promise<Json[]> {
  const own = { ...change, revision };
  const higher = await changes.reach(own, changes.above);
  const lower = await changes.reach(own, (each) => changes.below(each, each.revision));
  const all = higher.length + lower.length > 0 ? [...higher.reverse(), own, ...lower] : [];
  return Promise.all(
    all.map(async (each) => ({
      project: each.project.name,
      change_id: await changes.changeIdOf(each),
      commit: await commitInfo(each, each.revision),
      _change_number: each.review.number,
      _revision_number: each.revision.number,
      _current_revision_number: current(each).number,
      status: changes.STATUSES[each.review.state],
    })),
  );
}
