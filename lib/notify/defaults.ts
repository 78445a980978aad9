import { type ChannelContext, DEFAULT_CHANNELS } from "../site/channels.ts";
import type { Site } from "../site/site.ts";
import { busChannel } from "./bus-channel.ts";
import { channelContext } from "./context.ts";
import { hubChannel } from "./feeds/hub-channel.ts";
import { inboxChannel } from "./inbox.ts";
import { mailChannel } from "./mail/channel.ts";
import { webhookChannel } from "./webhook-channel.ts";

/** Each is a plugin that also gets the site, for the tables that it shares with pages and for the diffs that it quotes. */
const PLUGINS: Record<(typeof DEFAULT_CHANNELS)[number], (gareth: ChannelContext, site: Site) => void> = {
  mail: mailChannel,
  webhooks: webhookChannel,
  hub: hubChannel,
  inbox: inboxChannel,
  bus: busChannel,
};

/** For a server or a worker. Hooks send nothing, and so are spared loading these. */
export function addDefaultChannels(site: Site): void {
  for (const name of DEFAULT_CHANNELS) if (site.hasChannel(name)) PLUGINS[name](channelContext(site, name), site);
}
