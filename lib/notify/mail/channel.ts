import type { MailingList } from "../../../schemas/index.ts";
import { latest } from "../../review/review.ts";
import type { NewJob, Recipient } from "../../site/channels.ts";
import { Audience } from "../audience.ts";
import type { NotifyingContext } from "../context.ts";
import type { EntryDetails } from "../entry-details.ts";
import { NOT_WATCHING } from "../watching.ts";
import { actedParts } from "./action.ts";
import type { Digest, Mailing, Style } from "./jobs.ts";
import { listsOf, MailSender } from "./sender.ts";
import { isSkipped } from "./threads.ts";

type Heard = { reviews: Omit<Recipient["reviews"][number], "reason">[]; refs: string[]; style?: Style };

function mailing(details: EntryDetails, { reviews, refs, style }: Heard, lane: string, to: Mailing["to"]): NewJob {
  const acted = actedParts(details, style).map(({ review }) => review.number);
  const payload: Mailing = {
    project: details.project.name,
    entry: details.entry.oid,
    refs,
    to,
    style,
    series: reviews.filter(({ needsPatches }) => needsPatches).map(({ number }) => number),
    action: reviews.some(({ number }) => acted.includes(number)),
  };
  return { lane, key: details.entry.oid, payload };
}

/** Of several entries for one address, the first that has a key decides it. */
function styleOf(entries: MailingList[]): Style {
  const choice = <Key extends keyof MailingList>(key: Key): MailingList[Key] | undefined =>
    entries.find((entry) => entry[key] !== undefined)?.[key];
  return {
    lonePatches: choice("coverLetter") === "auto",
    threadPerRevision: choice("thread") === "revision",
    skipsRebases: choice("rebases") === false,
  };
}

/** An address that several entries of review.yaml name gets what any of them would send, once. */
async function listJobs(details: EntryDetails): Promise<NewJob[]> {
  const lists = await listsOf(details.project);
  const audience = new Audience(details);
  return [...new Set(lists.map(({ address }) => address))].flatMap((list) => {
    const entries = lists.filter(({ address }) => address === list);
    const style = styleOf(entries);
    const all = entries.map((each) => audience.ofList(each));
    const reviews = details.parts.flatMap((part) => {
      const found = all.flatMap((each) => each.interests).filter((each) => each.part === part);
      const needsPatches =
        found.some(({ needsSeries }) => needsSeries) && !isSkipped(part.review, latest(part.review), style);
      return found.length > 0 ? { number: part.review.number, needsPatches } : [];
    });
    const refs = [...new Set(all.flatMap((each) => each.refs))];
    return reviews.length + refs.length > 0 ? mailing(details, { reviews, refs, style }, list, { list }) : [];
  });
}

function personalJob(details: EntryDetails, recipient: Recipient, followed: string[]): NewJob {
  const { user, reason, reviews } = recipient;
  const review = reviews.at(-1)?.number;
  const owner = details.parts.find((part) => part.review.number === review)?.review.owner.user;
  const person =
    reason === "following" ? [details.entry.actor.user, owner].find((each) => followed.includes(each!)) : undefined;
  return mailing(details, recipient, `user ${user}`, { user, reason, project: details.project.name, review, person });
}

/** Mail to lists and to people. */
export function mailChannel(gareth: NotifyingContext): void {
  const { site, happenings } = gareth.internals;
  function digest({ project, entry }: EntryDetails, user: string): void {
    const period = Math.ceil((site.settings.mail?.digestMinutes ?? 1440) * 60_000);
    const until = (Math.floor(Date.now() / period) + 1) * period;
    site.secrets.deliveries.transaction(() => {
      site.secrets.deliveries.run(
        "INSERT OR IGNORE INTO digested VALUES (?, ?, ?, ?)",
        user,
        until,
        project.name,
        entry.oid,
      );
      gareth.enqueue({
        lane: `digest ${user} ${until}`,
        key: "",
        payload: { user, until } satisfies Digest,
        due: until,
      });
    });
  }

  gareth.addChannel(async ({ project, id, entry, isHistory, audience }) => {
    const details = entry.quiet || isHistory ? undefined : await happenings().details(project, id);
    if (!details || details.parts.length + details.moves.length === 0) return;
    gareth.enqueue(...(await listJobs(details)));
    const watches = await happenings().watchers.all();
    for await (const recipient of audience()) {
      const { mail, own, people } = watches.get(recipient.user) ?? NOT_WATCHING;
      if (!mail || (recipient.user === entry.actor.user && !own)) continue;
      if (recipient.digest) digest(details, recipient.user);
      else gareth.enqueue(personalJob(details, recipient, people));
    }
  });
  gareth.addSender(new MailSender(gareth.internals));
}
