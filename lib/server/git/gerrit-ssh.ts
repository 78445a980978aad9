import type { Duplex } from "node:stream";
import type { Caller } from "../../access/caller.ts";
import { latest, type Review } from "../../review/review.ts";
import type { ReadableProject } from "../../site/project.ts";
import { headRef, metaRef, revisionRef } from "../../store/layout.ts";
import { readReview } from "../../store/reviews.ts";
import { printable } from "../../text/wording.ts";
import { COMMIT_MSG_HOOK, MOST_CHANGES, parseQuery } from "./gerrit.ts";
import type { Host } from "../hosts/host.ts";
import { lastUsed, noteUse } from "./last-used.ts";

function change({ name }: ReadableProject, review: Review): object {
  const patchSets = review.revisions.map(({ number, head }) => ({
    number,
    revision: head,
    ref: revisionRef(review.number, number),
  }));
  const currentPatchSet = { number: latest(review).number, revision: latest(review).head, ref: headRef(review.id) };
  const owner = { username: review.owner.user, name: printable(review.owner.name) };
  return {
    project: name,
    branch: review.target,
    topic: review.name,
    number: review.number,
    subject: printable(review.title),
    owner,
    patchSets,
    currentPatchSet,
  };
}

async function query(host: Host, caller: Caller, text: string): Promise<object[]> {
  const { number, project: asked, state } = parseQuery(text);
  const wanted = asked && ((await host.renamedTo?.(asked, caller)) ?? asked);
  const projects = (await host.projects(caller)).filter(
    ({ name, repo }) => (!wanted || name === wanted) && (!number || repo.refs.read(metaRef(number))),
  );
  if (wanted) noteUse(wanted, caller);
  const listed = projects.filter(({ name }) => number && name === lastUsed(caller));
  const found: [ReadableProject, Review][] = [];
  for (const project of listed.length > 0 ? listed : projects) {
    const items = number
      ? [{ number }]
      : (await host.index.list(project, { state, limit: MOST_CHANGES, patience: 0 })).items;
    for (const item of items.slice(0, MOST_CHANGES - found.length))
      found.push([project, await readReview(project.repo, item.number)]);
  }
  return found.sort(([, a], [, b]) => b.updatedAt.localeCompare(a.updatedAt)).map((pair) => change(...pair));
}

/** The sending side of the old scp protocol: each step waits for a zero byte from the other. */
async function sendHook(channel: Duplex): Promise<void> {
  const steps = [`C0755 ${Buffer.byteLength(COMMIT_MSG_HOOK)} commit-msg\n`, `${COMMIT_MSG_HOOK}\0`];
  await new Promise((resolve) =>
    channel
      .on("close", resolve)
      .on("data", () => (steps.length > 0 ? channel.write(steps.shift()) : resolve(undefined))),
  );
}

/** The two commands besides git's that git-review runs over SSH. False for any other. */
export async function answerGitReview(host: Host, caller: Caller, command: string, channel: Duplex): Promise<boolean> {
  const text = /^gerrit query (?:--\S+ )*(.+)/.exec(command)?.[1];
  if (text) {
    const rows = await query(host, caller, text);
    channel.write(
      [...rows, { type: "stats", rowCount: rows.length }].map((row) => `${JSON.stringify(row)}\n`).join(""),
    );
  } else if (/^scp (-\w+ )*-f (-- )?hooks\/commit-msg$/.test(command)) await sendHook(channel);
  else return false;
  return true;
}
