import { OPERATOR } from "../access/caller.ts";
import type { JournalWatch } from "../index/journal-watch.ts";
import type { ReviewIndex } from "../index/review-index.ts";
import { topicWord } from "../site/bus.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { eventsOfEntry } from "../views/events.ts";
import { HubChannel } from "./feeds/hub.ts";
import { Follower, type Reader } from "./follower.ts";
import { headlinesOf } from "./headlines.ts";
import { PeopleChannel } from "./mail/channel.ts";
import { MailCourier } from "./mail/courier.ts";
import { type Courier, type Dispatch, Outbox } from "./outbox.ts";
import type { Pace } from "./pace.ts";
import { sendersOf } from "./senders.ts";
import { isHistory, Stories } from "./story.ts";
import { Watchers } from "./watching.ts";
import { WebhookChannel } from "./webhook-channel.ts";
import { Webhooks } from "./webhooks.ts";
import { hasCode } from "../refusal.ts";

/** Sends what a plugin queued, as it is. */
function pluginCourier(site: Site): Courier<{ message: object; about?: { project: string; user?: string } }> {
  return {
    longestPauseSeconds: 60,
    async prepare({ payload: { message, about }, step }) {
      if (step > 0) return undefined;
      const reader = about?.user ? await site.user(about.user) : await site.visitor();
      return !about || reader?.may("view", about.project) ? message : undefined;
    },
  };
}

/** One damaged review must not hold back all that follows it. */
async function readableEvents(...[{ repo }, entry]: Parameters<Reader>): ReturnType<typeof eventsOfEntry> {
  const lists = (entry.reviews ?? []).map((review) =>
    eventsOfEntry(repo, { ...entry, reviews: [review] }).catch((error: unknown) =>
      hasCode(error, "damaged") ? [] : Promise.reject(error),
    ),
  );
  return (await Promise.all(lists)).flat();
}

function busReader(site: Site, stories: Stories): Reader {
  return async (project, entry) => {
    if (isHistory(entry)) return;
    const { seq, at, actor } = entry;
    const reach = (await site.visitor()).may("view", project.name) ? "" : "private.";
    const publish = (kind: string, last: string, message: object): Promise<void> =>
      site.bus.publishSurely(`${reach}${kind}.${topicWord(project.name)}${last && `.${topicWord(last)}`}`, {
        project: project.name,
        seq,
        ...message,
      });
    for (const event of await readableEvents(project, entry)) await publish("review", event.type, event);
    const { moves, checks } = await stories.of(project, entry);
    for (const { ref, old, new: now } of moves) await publish("push", "", { at, actor, ref, old, new: now });
    for (const check of checks) await publish("status", check.state, check);
  };
}

/** The way from the outbox to the senders: a call, or the broker. */
async function connect(site: Site): Promise<{ dispatch: Dispatch; close(): Promise<void> }> {
  const [senders, { bus, workers }] = [sendersOf(site), site.settings];
  if (!bus)
    return { dispatch: (kind, _, message) => senders.get(kind)!(message as never), close: async () => undefined };
  const [{ Broker }, { dispatchThrough, work }] = await Promise.all([import("./broker.ts"), import("./workers.ts")]);
  const broker = new Broker(bus);
  site.bus.forward = (topic, message) => broker.send(`/topic/gareth.${topic}`, message, { persistent: "true" });
  if (workers !== "separate") work(broker, senders);
  return { dispatch: dispatchThrough(broker), close: () => broker.close() };
}

/** Starts all delivery for a served site. Resolves to the function that stops it. */
export async function startDelivery(
  site: Site,
  { journals, index }: { journals: JournalWatch; index: ReviewIndex },
  pace: Pace,
): Promise<() => Promise<void>> {
  site.events.on("deleted", (project) => {
    const hooks = new Webhooks(site);
    for (const hook of hooks.list(`project:${project}`)) hooks.remove(hook);
  });
  const [stories, watchers] = [new Stories(index), new Watchers(site.accounts, pace)];
  const people = new PeopleChannel(site, stories, watchers, pace);
  const [webhooks, hub] = [new WebhookChannel(site, stories, watchers), new HubChannel(site, index, stories, pace)];
  const readers = new Map<string, Reader>([
    ["mail", (project, entry) => people.read(project, entry)],
    ["webhooks", (project, entry) => webhooks.read(project, entry)],
    ["hub", (project, entry) => hub.read(project, entry)],
    ["bus", busReader(site, stories)],
  ]);
  for (const [name, channel] of site.extensions.channels) {
    readers.set(`plugin ${name}`, async (project, entry) =>
      channel({
        ...{ project: project.name, entry, events: await readableEvents(project, entry) },
        headlines: async () => (isHistory(entry) ? [] : headlinesOf(await stories.of(project, entry))),
      }),
    );
  }
  const couriers = new Map<string, Courier>([
    ...[...site.extensions.senders.keys()].map((name) => [name, pluginCourier(site)] as const),
    ["mail", new MailCourier(site, stories, watchers)],
    ["webhooks", webhooks],
    ["hub", hub],
  ]);
  const link = await connect(site);
  const [follower, outbox] = [new Follower(site, readers, pace), new Outbox(site, couriers, link.dispatch, pace)];
  await follower.start(await Promise.all((await site.projectNames()).map((name) => site.project(name, OPERATOR))));
  journals.on("moved", (project) => follower.moved(project as Project));
  outbox.start();
  return async () => {
    follower.stop();
    await outbox.stop();
    await link.close();
  };
}
