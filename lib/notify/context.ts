import type { AnySender, ChannelContext, Happening } from "../site/channels.ts";
import { Outgoing } from "../site/outgoing.ts";
import type { Site } from "../site/site.ts";
import { enqueue } from "./outbox.ts";

type Recall = (project: string, id: string) => Promise<Happening | undefined>;

/** Set by a server's delivery. Hooks load this file, and so must not load what reads entries. */
export const recallers = new WeakMap<Site, Recall>();

export function channelContext(site: Site, name: string): ChannelContext {
  const mayView = async (project: string, user?: string): Promise<boolean> =>
    !!(user === undefined ? await site.visitor() : await site.user(user))?.may("view", project);
  return {
    addChannel: (channel) => void site.extensions.channels.set(name, channel),
    addSender: (sender) => void site.extensions.senders.set(name, sender as AnySender),
    enqueue: (...jobs) => enqueue(site, name, jobs),
    mayView,
    recall: async (project, id, user) => {
      const recall = recallers.get(site);
      if (!recall) throw new Error("recall works only in the server");
      return (await mayView(project, user)) ? recall(project, id) : undefined;
    },
    request: async ({ url, ...options }) => {
      const { status, body } = await new Outgoing(site.settings.outgoing?.allow).request(url, options);
      return { status, body: body.toString() };
    },
  };
}
