// The JSON of `gerrit query` and `gerrit stream-events`.
import type { Actor, Revision } from "../../../schemas/index.ts";
import { printable } from "../../text/wording.ts";
import type { Call } from "./call.ts";
import * as changes from "./change.ts";
import { type Change, current, MESSAGE_PATH, type Related } from "./change.ts";
import { approvalsOn, standingOf } from "./labels.ts";
import { messagesOf, textOf } from "./messages.ts";

export type Json = Record<string, unknown>;

export const seconds = (at: string): number => Math.floor(Date.parse(at) / 1000);

export function account({ user, name, email }: Actor): Json {
  return { name: printable(name), email: email || undefined, username: user };
}

export async function changeAttribute({ view }: Call, change: Change): Promise<Json> {
  const { project, review } = change;
  return {
    project: project.name,
    branch: review.target,
    topic: changes.topicOf(change),
    id: await changes.changeIdOf(change),
    number: review.number,
    subject: printable(review.title),
    owner: account(review.owner),
    url: changes.urlOf(change, view.origin),
    commitMessage: (await project.commit(current(change).head)).message,
    hashtags: review.tags,
    createdOn: seconds(review.createdAt),
    lastUpdated: seconds(review.updatedAt),
    open: review.state === "open",
    status: changes.STATUSES[review.state],
    wip: review.wip || undefined,
  };
}

export async function patchSetAttribute(change: Change, revision: Revision): Promise<Json> {
  const { name, email } = (await change.project.commit(revision.head)).author;
  return {
    number: revision.number,
    revision: revision.head,
    parents: changes.parentsOf(revision),
    ref: changes.refOf(change, revision),
    uploader: account(revision.uploader),
    author: { name, email },
    createdOn: seconds(revision.at),
    kind: changes.kindOf(revision),
  };
}

const FILE_TYPES: Record<string, string> = { A: "ADDED", D: "DELETED", R: "RENAMED", C: "COPIED" };

async function files({ project }: Change, revision: Revision): Promise<Json[]> {
  const changed = (await project.changes(revision)).map(({ letter, path, oldPath, additions, deletions }) => ({
    file: path,
    fileOld: oldPath === path ? undefined : oldPath,
    type: FILE_TYPES[letter] ?? "MODIFIED",
    insertions: additions,
    deletions: -deletions,
  }));
  return [{ file: MESSAGE_PATH, type: "ADDED", insertions: 0, deletions: 0 }, ...changed];
}

function inlineComments({ review }: Change, revision: Revision): Json[] {
  return [...review.comments.values()].flatMap(({ thread, author, body }) => {
    const { anchor, revision: started } = review.threads.get(thread)!;
    if (!anchor || started !== revision.number) return [];
    return { file: anchor.path, line: anchor.line ?? 0, reviewer: account(author), message: body };
  });
}

async function detailedPatchSet(
  call: Call,
  change: Change,
  revision: Revision,
  flags: Set<string>,
  withApprovals: boolean,
): Promise<Json> {
  const approvals = withApprovals ? await approvalsOn(call, change, revision) : [];
  const shown = approvals.map(({ label, value, at, by }) => ({
    type: label,
    description: label,
    value: String(value),
    grantedOn: seconds(at),
    by: account(by),
  }));
  return {
    ...(await patchSetAttribute(change, revision)),
    approvals: shown.length > 0 ? shown : undefined,
    files: flags.has("files") ? await files(change, revision) : undefined,
    comments: flags.has("comments") ? inlineComments(change, revision) : undefined,
  };
}

/** Zuul reads the first of `dependsOn` if the key is there, so an empty list is left out. */
async function dependencies(related: Related[]): Promise<Json[] | undefined> {
  const listed = related.map(async (each) => ({
    id: await changes.changeIdOf(each),
    number: each.review.number,
    revision: each.revision.head,
    ref: changes.refOf(each, each.revision),
    isCurrentPatchSet: each.revision === current(each),
  }));
  return related.length > 0 ? Promise.all(listed) : undefined;
}

/** A record has labels alone, so a requirement of another kind is shown as one that is needed. */
async function submitRecords(call: Call, change: Change): Promise<Json[]> {
  const { labels, requirements } = await standingOf(call, change);
  const others = requirements.filter(({ name }) => !labels.some((label) => label.name === name));
  const status = requirements.every(({ isMet }) => isMet) ? "OK" : "NOT_READY";
  const all = [...labels, ...others.map(({ name }) => ({ name, status: "NEED" }))];
  const shown = all.map((each) => ({ label: each.name, status: each.status }));
  return [{ status: change.review.state === "open" ? status : "CLOSED", labels: shown }];
}

/** `flags` are those of `gerrit query`, without their hyphens. */
export async function queryRow(call: Call, change: Change, flags: Set<string>): Promise<Json> {
  const { review } = change;
  const row = await changeAttribute(call, change);
  if (flags.has("comments"))
    row.comments = messagesOf(review).map((each) => ({
      timestamp: seconds(each.at),
      reviewer: account(each.author),
      message: textOf(each),
    }));
  if (flags.has("current-patch-set"))
    row.currentPatchSet = {
      ...(await detailedPatchSet(call, change, current(change), flags, true)),
      ref: changes.currentRefOf(change),
    };
  if (flags.has("patch-sets") || flags.has("all-approvals")) {
    const patchSets = [];
    for (const revision of review.revisions)
      patchSets.push(await detailedPatchSet(call, change, revision, flags, flags.has("all-approvals")));
    row.patchSets = patchSets;
  }
  if (flags.has("dependencies")) {
    row.dependsOn = await dependencies(await changes.below(change, current(change)));
    row.neededBy = await dependencies(await changes.above(change));
  }
  if (flags.has("submit-records")) row.submitRecords = await submitRecords(call, change);
  if (flags.has("all-reviewers"))
    row.allReviewers = await Promise.all(
      review.reviewers.map(async (user) => account(await call.view.person(review, user))),
    );
  return row;
}
