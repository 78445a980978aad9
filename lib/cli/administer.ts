import { OPERATOR } from "../access/caller.ts";
import { Passkeys } from "../auth/passkeys.ts";
import { Sessions } from "../auth/sessions.ts";
import type { RefFormat } from "../git/refs.ts";
import { silenceUser } from "../operate/silence/silence-user.ts";
import { doneLines, FAILURE_HINT, failureLines, remainsLines } from "../operate/silence/wording.ts";
import { Refusal } from "../refusal.ts";
import { requireSiteOwner } from "../site/ownership.ts";
import { addUser, initSite } from "../site/setup.ts";
import { openSite } from "../plugins/load.ts";
import { Site } from "../site/site.ts";
import { fingerprint } from "../store/signature.ts";
import { plural, shellWord } from "../text/wording.ts";
import { print, printData, warn } from "./output.ts";

export interface Named {
  site: string;
  name: string;
  json?: boolean;
}

/** Opens a site for a command that may write to it. */
export function openOwnSite(dir: string): Promise<Site> {
  requireSiteOwner(dir);
  return openSite(dir);
}

/** Opens a site for the server, which loads the plugins itself. */
export function openSiteToServe(dir: string): Promise<Site> {
  requireSiteOwner(dir);
  return Site.open(dir);
}

export async function withSite<T>(dir: string, work: (site: Site) => Promise<T>): Promise<T> {
  const site = await openOwnSite(dir);
  return work(site).finally(() => site.close());
}

/** For a command that writes nothing, which any Unix user may run. */
export async function readingSite<T>(dir: string, work: (site: Site) => Promise<T>): Promise<T> {
  const site = await openSite(dir);
  return work(site).finally(() => site.close());
}

export async function init({ dir, refFormat }: { dir: string; refFormat?: RefFormat }): Promise<void> {
  const site = await initSite(dir, refFormat);
  site.close();
  print(`Made the site ${dir}. Its key is ${fingerprint(site.secrets.signingKey().publicKey)}`);
  print(`Next: gareth user add NAME --email ADDRESS --group admins --site ${shellWord(dir)}`);
}

export function userAdd(
  args: Omit<Named, "name"> & { user: string; email: string; realName?: string; group?: string[] },
): Promise<void> {
  return withSite(args.site, async (site) => {
    const added = await addUser(
      site,
      { user: args.user, name: args.realName ?? args.user, email: args.email },
      args.group,
    );
    printData(
      args,
      added,
      `Added ${added.name}. This token is the password for git and the API, and is not shown again:\n${added.token}`,
    );
  });
}

export function userToken(args: Named): Promise<void> {
  return withSite(args.site, async (site) => {
    const profile = await site.accounts.find(args.name);
    if (!profile) throw new Refusal("not-found", `the site has no user "${args.name}"`, "gareth user add creates one");
    const token = site.tokens.issue({ user: profile.user });
    printData(args, { name: profile.user, token }, token);
  });
}

export function userLink(args: Named): Promise<void> {
  return withSite(args.site, async (site) => {
    const profile = await site.accounts.find(args.name);
    if (!profile) throw new Refusal("not-found", `the site has no user "${args.name}"`, "gareth user add creates one");
    const link = site.url + new Sessions(site.secrets).issueLink(profile.user);
    printData(args, { name: profile.user, link }, link);
  });
}

/** For someone who has lost them all. Whoever holds one of their sessions loses that too. */
export function userResetPasskeys(args: Named): Promise<void> {
  return withSite(args.site, async (site) => {
    const profile = await site.accounts.find(args.name);
    if (!profile) throw new Refusal("not-found", `the site has no user "${args.name}"`, "gareth user add creates one");
    const passkeys = new Passkeys(site.secrets);
    const removed = passkeys.of(profile.user).length;
    passkeys.remove(profile.user);
    new Sessions(site.secrets).endAll(profile.user);
    printData(
      args,
      { name: profile.user, removed },
      `Removed ${plural(removed, "passkey")}, and signed ${profile.user} out`,
    );
  });
}

export function userSilence(args: Named): Promise<void> {
  return withSite(args.site, async (site) => {
    const report = await silenceUser(site, OPERATOR, args.name);
    printData(args, report, [...doneLines(report), ...remainsLines(report)].join("\n"));
    if (report.failures.length === 0) return;
    for (const line of failureLines(report)) warn(`error: ${line}`);
    warn(`hint: ${FAILURE_HINT}`);
    process.exitCode = 1;
  });
}
