import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { messageOf, Refusal } from "../refusal.ts";
import { DEFAULT_CHANNELS } from "../site/channels.ts";
import { Site } from "../site/site.ts";
import type { ServerServices } from "./context.ts";
import type { Plugin } from "./interface.ts";

type Module = Promise<{ default: Plugin }>;

const BUNDLED = new Map<string, () => Module>([
  ["ldap", () => import("./ldap/plugin.ts")],
  ["proxy", () => import("./proxy/plugin.ts")],
  ["irc", () => import("./irc/plugin.ts")],
  ["gerrit", () => import("./gerrit/plugin.ts")],
  ["git-flow", () => import("./git-flow/plugin.ts")],
  ["github", () => import("./github/plugin.ts")],
  ["jenkins", () => import("./jenkins/plugin.ts")],
  ["oidc", () => import("./oidc/plugin.ts")],
]);

function moduleOf(site: Site, use: string): Module {
  if (/^\.{0,2}\//.test(use)) return import(pathToFileURL(resolve(site.dir, use)).href) as Module;
  const bundled = BUNDLED.get(use);
  if (bundled) return bundled();
  throw new Error(
    `no plugin has that name; the bundled ones are ${[...BUNDLED.keys()].join(", ")}, and a module's path starts with ./`,
  );
}

/** Whether an entry is that of a channel which every site has. Its name also names its jobs, so no other can take it. */
function isDefault(name: string, options: Record<string, unknown>): boolean {
  if (!DEFAULT_CHANNELS.some((each) => each === name)) return false;
  if (name === "inbox" || name === "bus" || Object.keys(options).some((key) => key !== "enabled"))
    throw new Error(`the site's own channel has that name; only mail, webhooks and hub take a key here, "enabled"`);
  return true;
}

/** Loads the plugins that site.yaml names. One that fails stops everything, since it may hold a rule. */
export async function loadPlugins(site: Site, services?: ServerServices): Promise<void> {
  for (const [name, options] of Object.entries(site.settings.plugins ?? {})) {
    try {
      if (!/^[a-z][\w-]*$/.test(name))
        throw new Error("a plugin's name has only letters, digits and hyphens; give a path as its use");
      if (isDefault(name, options) || options.enabled === false) continue;
      const [plugin, { contextFor }] = await Promise.all([moduleOf(site, options.use ?? name), import("./context.ts")]);
      await plugin.default(contextFor(site, name, options, services));
    } catch (error) {
      throw new Refusal(
        "invalid-settings",
        `site.yaml: plugin ${name}: ${messageOf(error)}`,
        "correct its entry, or remove it",
      );
    }
  }
}

/** Opens a site with its plugins, for any process but the server. */
export async function openSite(dir: string): Promise<Site> {
  const site = await Site.open(dir);
  await loadPlugins(site);
  return site;
}
