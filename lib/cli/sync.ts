import type { Proposal } from "../../schemas/index.ts";
import type { Clone } from "../clone/clone.ts";
import { forgetDigests } from "../clone/digest.ts";
import { Outbox, type Queued, type Sending } from "../clone/outbox.ts";
import { follow, type Followed } from "../mirror/follow.ts";
import { messageOf } from "../refusal.ts";
import { listed, oneLine, plural, signed } from "../text/wording.ts";
import { inClone } from "./in-clone.ts";
import { print, printData, warn } from "./output.ts";
import { progressMeter, transferMeter } from "./progress.ts";

export interface SyncFlags {
  json?: boolean;
  remote?: string;
  key?: string;
  progress?: boolean;
}

export function describeFollowed({ entries, reviews, seq, key, pinned, purges }: Followed): string {
  const changed = reviews.length > 10 ? plural(reviews.length, "review") : `review ${listed(reviews)}`;
  const news =
    entries === 0 ? "Up to date" : `Fetched ${reviews.length > 0 ? `news of ${changed}` : "branches and statuses"}`;
  const purged = purges.map((purge) => `The origin purged something in ${purge}; git gc --prune=now drops it here`);
  return [`${news}, at journal entry ${seq}`, ...(pinned ? [`Pinned the site's key ${key}`] : []), ...purged].join(
    "\n",
  );
}

function describeProposal({ vote, comment, comments = [], accept, ...others }: Proposal): string {
  const parts = [
    vote !== undefined && `vote ${signed(vote)}`,
    comment && `"${oneLine(comment).slice(0, 50)}"`,
    comments.length > 0 && plural(comments.length, "comment"),
    accept && "accept",
    others.target && `move to ${others.target}`,
    others.backport && `backport to ${others.backport.join(" ")}`,
    others.removeBackport && `no backport to ${others.removeBackport.join(" ")}`,
    others.revert && "revert",
    others.reword && "reword",
    others.apply && `apply ${plural(others.apply.length, "edit")}`,
  ];
  return parts.filter(Boolean).join(", ");
}

const describeQueued = ({ id, review, proposal }: Queued): string =>
  `${id}  review ${review}: ${describeProposal(proposal)}`;

async function fetchNews({ repo, remote }: Clone, flags: SyncFlags): Promise<Followed> {
  const progress = progressMeter("Checking the journal", flags.progress);
  const transferProgress = transferMeter(flags.progress);
  const followed = await follow(repo, { remote, key: flags.key, progress, transferProgress });
  if (followed.purges.length > 0) forgetDigests(repo);
  return followed;
}

/** Prints the server's answers. A refusal makes the command fail. */
function reportSending({ json }: SyncFlags, { sent, refused }: Sending): void {
  if (!json) sent.flatMap(({ answer }) => answer).forEach(print);
  for (const queued of refused) {
    [`Refused: ${describeQueued(queued)}`, ...queued.refused!].forEach(warn);
    warn(`hint: it stays in the outbox; gareth outbox --retry ${queued.id} sends it again, --drop discards it`);
    process.exitCode = 1;
  }
}

export function sync(args: SyncFlags): Promise<void> {
  return inClone(async (clone) => {
    const outbox = new Outbox(clone);
    const sending = await outbox.send();
    reportSending(args, sending);
    const waiting = outbox.list();
    if (waiting.length > sending.refused.length)
      warn(`${plural(waiting.length, "proposal")} in the outbox; gareth outbox lists them`);
    // Reading may work where writing does not, as from a mirror.
    const fetched = await fetchNews(clone, args);
    printData(args, { ...fetched, sent: sending.sent, outbox: waiting }, describeFollowed(fetched));
    if (sending.failure) throw sending.failure;
  }, args.remote);
}

/** Sends what waits, and then fetches its effect. What is not sent is safe, so that is only a warning. */
export async function deliver(clone: Clone, flags: SyncFlags & { offline?: boolean }, queued: Queued): Promise<void> {
  const sending = flags.offline ? { sent: [], refused: [] } : await new Outbox(clone).send();
  reportSending(flags, sending);
  const sent = sending.sent.find(({ id }) => id === queued.id);
  const refused = sending.refused.find(({ id }) => id === queued.id);
  if (sending.failure) warn(`warning: ${sending.failure.message}`);
  else if (sent) await fetchNews(clone, flags).catch((error: unknown) => warn(`warning: ${messageOf(error)}`));
  const state = sent ? "sent" : refused ? "refused" : "queued";
  if (flags.json || state === "queued")
    printData(
      flags,
      { ...(sent ?? refused ?? queued), state },
      `Queued for review ${queued.review}; gareth sync sends it`,
    );
}

export function outboxCommand(args: SyncFlags & { drop?: string; retry?: string }): Promise<void> {
  return inClone(async (clone) => {
    const outbox = new Outbox(clone);
    if (args.drop !== undefined) outbox.drop(outbox.find(args.drop));
    if (args.retry !== undefined) {
      const sending = await outbox.send([outbox.find(args.retry)]);
      reportSending(args, sending);
      if (sending.failure) throw sending.failure;
      if (sending.sent.length > 0) await fetchNews(clone, args);
    }
    const items = outbox.list();
    const lines = items.flatMap((queued) => [
      describeQueued(queued),
      ...(queued.refused ?? []).map((line) => `    ${line}`),
    ]);
    printData(args, { items, next: null }, lines.join("\n") || "The outbox is empty");
  });
}
