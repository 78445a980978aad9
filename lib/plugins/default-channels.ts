import { busChannel } from "../notify/bus-channel.ts";
import { hubChannel } from "../notify/feeds/hub-channel.ts";
import { inboxChannel } from "../notify/inbox.ts";
import { mailChannel } from "../notify/mail/channel.ts";
import { webhookChannel } from "../notify/webhook-channel.ts";
import { Refusal } from "../refusal.ts";
import { DEFAULT_CHANNELS } from "../site/channels.ts";
import type { Site } from "../site/site.ts";
import { contextFor, type ServerServices } from "./context.ts";
import type { Plugin } from "./interface.ts";

const PLUGINS = {
  mail: mailChannel,
  webhooks: webhookChannel,
  hub: hubChannel,
  inbox: inboxChannel,
  bus: busChannel,
} satisfies Record<(typeof DEFAULT_CHANNELS)[number], Plugin>;

/** The refusal does not quote the address, which may hold a password. */
function requireAddress(key: string, text: string | undefined): void {
  if (!text || (URL.canParse(text) && !/%(?![\da-f]{2})|\/\/[^/?#]*[/?#][^=]*@/i.test(text))) return;
  const hint = "in a user or password, write # as %23, % as %25, / as %2F and ? as %3F";
  throw new Refusal("invalid-settings", `site.yaml: ${key} is not a valid address`, hint);
}

/** For a server or a worker. Hooks send nothing, and so are spared loading these. */
export function addDefaultChannels(site: Site, services?: ServerServices): void {
  requireAddress("bus", site.settings.bus);
  requireAddress("mail.smtp", site.settings.mail?.smtp);
  for (const name of DEFAULT_CHANNELS) if (site.hasChannel(name)) PLUGINS[name](contextFor(site, name, {}, services));
}
