// The journal as the events of `gerrit stream-events`.
import { setTimeout as sleep } from "node:timers/promises";
import { isLabelName, valueOfStatus, VOTE_LABEL } from "../../text/labels.ts";
import type { News, Review, SshCall } from "../interface.ts";
import type { Call } from "./call.ts";
import type { Change } from "./change.ts";
import { shownValue } from "./labels.ts";
import { emptyMessage, type Message, messagesOf, textOf } from "./messages.ts";
import { account, changeAttribute, type Json, patchSetAttribute, seconds } from "./ssh-shapes.ts";

/** For each kind of message, its event and the key that says who acted. */
const EVENTS = {
  upload: ["patchset-created", "uploader"],
  reply: ["comment-added", "author"],
  abandon: ["change-abandoned", "abandoner"],
  restore: ["change-restored", "restorer"],
  merge: ["change-merged", "submitter"],
} as const;

export const EVENT_TYPES = [...Object.values(EVENTS).map(([type]) => type), "ref-updated"];

const NO_COMMIT = "0".repeat(40);

/** gerritlib reads one line each time that data arrives, and leaves a second in its buffer until the next. */
const PAUSE_MS = 25;
/** A listener that is further behind than this gets no pauses. */
const RECENT_MS = 5000;

type Told = { review: Review; message: Message };

/** A status is no event of a review. It joins its reporter's reply on each patch set of its commit, or becomes one. */
async function addStatuses({ project, statuses, reviews }: News, told: Told[]): Promise<void> {
  for (const { commit, context, before, now } of statuses) {
    if (!isLabelName(context) || context === VOTE_LABEL) continue;
    // A label that is carried to a set of commits is no new vote.
    if (before && before.together !== now.together && valueOfStatus(before) === valueOfStatus(now)) continue;
    for (const review of await project.reviewsWith("commit", commit)) {
      const revision = review.revisions.findLast(({ head }) => head === commit)?.number;
      const isConcerned = review.state === "open" || reviews.some((each) => each.review.number === review.number);
      if (!revision || !isConcerned) continue;
      const isOwn = (each: Told): boolean => each.review.number === review.number;
      let reply = told.find(
        (each) => isOwn(each) && each.message.kind === "reply" && each.message.revision === revision,
      );
      if (!reply) {
        reply = {
          review,
          message: emptyMessage({ position: 0, kind: "reply", author: now.actor, at: now.at, revision }),
        };
        told.splice(told.findLastIndex((each) => isOwn(each) && each.message.kind === "upload") + 1, 0, reply);
      }
      reply.message.labels.set(context, { before: before ? valueOfStatus(before) : 0, value: valueOfStatus(now) });
    }
  }
}

/** Jenkins takes a label for changed only if it has `oldValue`. */
function approvalsOf({ labels }: Message): Json[] | undefined {
  const approvals = [...labels].map(([type, { before, value }]) => ({
    type,
    description: type,
    value: String(value),
    oldValue: before === value ? undefined : String(before),
  }));
  return approvals.length > 0 ? approvals : undefined;
}

async function withShownVote(change: Change, message: Message): Promise<Message> {
  const vote = message.labels.get(VOTE_LABEL);
  if (!vote) return message;
  const shown = (value: number): Promise<number> => shownValue(change, { user: message.author.user, value });
  const values = { before: await shown(vote.before), value: await shown(vote.value) };
  return { ...message, labels: new Map(message.labels).set(VOTE_LABEL, values) };
}

async function changeEvent(
  call: Call,
  { project, refs }: News,
  { review, message }: Told,
  told: Told[],
): Promise<Json> {
  const change = { project, review };
  const [type, role] = EVENTS[message.kind];
  const attribute = await changeAttribute(call, change);
  const revision = review.revisions.find(({ number }) => number === message.revision)!;
  const refName = review.target.startsWith("refs/") ? review.target : `refs/heads/${review.target}`;
  const beside = told.filter((each) => each.review.number === review.number);
  const shown = await withShownVote(change, message);
  const details = {
    upload: () => ({}),
    reply: () => ({ approvals: approvalsOf(shown), comment: textOf(shown) }),
    abandon: () => ({ reason: beside.flatMap((each) => each.message.words).join("\n\n") || undefined }),
    restore: () => ({ reason: beside.flatMap((each) => each.message.words).join("\n\n") || undefined }),
    merge: () => ({ newRev: refs.find(({ ref }) => ref === refName)?.new ?? review.landing?.commit }),
  };
  return {
    type,
    [role]: account(message.author),
    ...details[message.kind](),
    patchSet: await patchSetAttribute(change, revision),
    change: { ...attribute, commitMessage: (await project.commit(revision.head)).message },
    project: project.name,
    refName,
    changeKey: { id: attribute.id },
  };
}

async function* eventsOf(call: Call, news: News): AsyncGenerator<Json> {
  const told = news.reviews.flatMap(({ review, from, to }) =>
    messagesOf(review)
      .filter(({ position }) => position >= from && position < to)
      .map((message) => ({ review, message })),
  );
  await addStatuses(news, told);
  const isMerge = ({ message }: Told): boolean => message.kind === "merge";
  for (const each of told.filter((each) => !isMerge(each))) yield changeEvent(call, news, each, told);
  for (const { ref, old, new: now } of news.refs) {
    const refUpdate = { oldRev: old ?? NO_COMMIT, newRev: now ?? NO_COMMIT, refName: ref, project: news.project.name };
    yield { type: "ref-updated", submitter: account(news.actor), refUpdate };
  }
  for (const each of told.filter(isMerge)) yield changeEvent(call, news, each, told);
}

/** Runs until the client leaves. An empty `types` stands for all. */
export async function streamEvents(call: Call, ssh: SshCall, types: string[]): Promise<void> {
  for await (const news of call.view.follow(ssh.ended)) {
    try {
      for await (const event of eventsOf(call, news)) {
        if (types.length > 0 && !types.includes(String(event.type))) continue;
        await ssh.write(`${JSON.stringify({ ...event, eventCreatedOn: seconds(news.at) })}\n`);
        if (Date.now() - Date.parse(news.at) < RECENT_MS) await sleep(PAUSE_MS);
      }
    } catch (error) {
      // As after a purge. The listener must still hear of what follows.
      call.gareth.log.warn("an entry is left out of stream-events", { project: news.project.name, error });
    }
  }
}
