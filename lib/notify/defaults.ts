import { Refusal } from "../refusal.ts";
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

/** The refusal does not quote the address, which may hold a password. */
function requireAddress(key: string, text: string | undefined): void {
  if (!text || (URL.canParse(text) && !/%(?![\da-f]{2})|\/\/[^/?#]*[/?#][^=]*@/i.test(text))) return;
  const hint = "in a user or password, write # as %23, % as %25, / as %2F and ? as %3F";
  throw new Refusal("invalid-settings", `site.yaml: ${key} is not a valid address`, hint);
}

/** For a server or a worker. Hooks send nothing, and so are spared loading these. */
export function addDefaultChannels(site: Site): void {
  requireAddress("bus", site.settings.bus);
  requireAddress("mail.smtp", site.settings.mail?.smtp);
  for (const name of DEFAULT_CHANNELS) if (site.hasChannel(name)) PLUGINS[name](channelContext(site, name), site);
}
