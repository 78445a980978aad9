import type { AnySender, ChannelContext } from "../site/channels.ts";
import { Outgoing } from "../site/outgoing.ts";
import type { Site } from "../site/site.ts";
import type { Happenings } from "./happenings.ts";
import { enqueue } from "./outbox.ts";

/** The site's own objects. Any release may change them, so a plugin that uses them is tied to one. */
export interface Internals {
  site: Site;
  /** In the server only. */
  happenings(): Happenings;
}

/** What a channel gets of the plugin interface, whether it is one of the site's own or not. */
export interface NotifyingContext extends ChannelContext {
  internals: Internals;
}

/** Only a server has `inServer`. Hooks load this file, and so must not load what reads entries. */
export function notifyingContext(site: Site, name: string, inServer?: Happenings): NotifyingContext {
  const mayView = async (project: string, user?: string): Promise<boolean> =>
    !!(user === undefined ? await site.visitor() : await site.user(user))?.may("view", project);
  const happenings = (): Happenings => {
    if (!inServer) throw new Error("happenings can be read only in the server");
    return inServer;
  };
  return {
    addChannel: (channel) => void site.extensions.channels.set(name, channel),
    addSender: (sender) => void site.extensions.senders.set(name, sender as AnySender),
    enqueue: (...jobs) => enqueue(site, name, jobs),
    mayView,
    recall: async (project, id, user) =>
      (await mayView(project, user)) ? happenings().recall(project, id) : undefined,
    request: async ({ url, ...options }) => {
      const { status, body } = await new Outgoing(site.settings.outgoing?.allow).request(url, options);
      return { status, body: body.toString() };
    },
    publishSurely: (topic, message) => site.bus.publishSurely(topic, message),
    internals: { site, happenings },
  };
}
