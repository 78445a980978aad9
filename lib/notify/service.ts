import { OPERATOR } from "../access/caller.ts";
import type { JournalWatch } from "../index/journal-watch.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { Follower, type Reader } from "./follower.ts";
import type { Happenings } from "./happenings.ts";
import { type Dispatch, Outbox } from "./outbox.ts";
import { Webhooks } from "./webhooks.ts";

/** The way from the outbox to the senders: a call, or the broker. */
async function connect(site: Site): Promise<{ dispatch: Dispatch; close(): Promise<void> }> {
  const { senders } = site.extensions;
  const { bus, workers } = site.settings;
  if (!bus) return { dispatch: (kind, _, message) => senders.get(kind)!.send(message), close: async () => undefined };
  const [{ Broker }, { dispatchThrough, work }] = await Promise.all([import("./broker.ts"), import("./workers.ts")]);
  const broker = new Broker(bus);
  site.bus.forward = (topic, message) => broker.send(`/topic/gareth.${topic}`, message, { persistent: "true" });
  if (workers !== "separate") work(broker, senders);
  return { dispatch: dispatchThrough(broker), close: () => broker.close() };
}

/** Starts all delivery for a served site. Resolves to the function that stops it. */
export async function startDelivery(
  site: Site,
  journals: JournalWatch,
  happenings: Happenings,
): Promise<() => Promise<void>> {
  site.events.on("deleted", (project) => {
    const hooks = new Webhooks(site);
    for (const hook of hooks.list(`project:${project}`)) hooks.remove(hook);
  });
  const { throttle } = happenings;
  const { channels, senders } = site.extensions;
  const readers = new Map<string, Reader>(
    [...channels].map(([name, channel]) => [name, (project, entry) => channel(happenings.happening(project, entry))]),
  );
  const link = await connect(site);
  const follower = new Follower(site, readers, throttle);
  const outbox = new Outbox(site, senders, link.dispatch, throttle);
  await follower.start(await Promise.all((await site.projectNames()).map((name) => site.project(name, OPERATOR))));
  journals.on("moved", (project) => follower.moved(project as Project));
  outbox.start();
  return async () => {
    follower.stop();
    await outbox.stop();
    await link.close();
  };
}
