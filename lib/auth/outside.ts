import type { Profile } from "../../schemas/index.ts";
import { normalSubject } from "../access/policy.ts";
import { log } from "../log.ts";
import { Refusal } from "../refusal.ts";
import type { OutsideIdentity } from "../site/extensions.ts";
import { isEmail, isUserName } from "../site/names.ts";
import type { Site } from "../site/site.ts";

/** Whether a stranger can have this name. One that the rules mention would bring rights with it. */
export async function isFreeName(site: Site, name: string): Promise<boolean> {
  const { access, groups } = await site.policy();
  const inGroups = Object.values(groups.groups ?? {}).flatMap(({ users = [] }) => users.map((user) => `user:${user}`));
  const mentioned = [...inGroups, ...access.rules.flatMap(({ to }) => to)].map(normalSubject).includes(`user:${name}`);
  return isUserName(name) && !mentioned && !(await site.accounts.find(name));
}

async function freeNameLike(site: Site, wanted: string): Promise<string> {
  const stem =
    wanted
      .toLowerCase()
      .replace(/[^a-z0-9_-]+/g, "-")
      .replace(/^-+|-+$/g, "")
      .slice(0, 80) || "user";
  if (await isFreeName(site, wanted.toLowerCase())) return wanted.toLowerCase();
  for (let count = 2; ; count++) if (await isFreeName(site, `${stem}-${count}`)) return `${stem}-${count}`;
}

/**
 * Names and addresses are given out again, and ids are not. So an account that the source knows under another id is
 * someone else's. A proxy has only names to go by.
 */
function isAnothers(site: Site, source: string, { user }: Profile): boolean {
  if (site.extensions.sources.get(source)?.request) return false;
  return site.identities.of(user).some((link) => link.source === source);
}

async function matchOrCreate(site: Site, source: string, identity: OutsideIdentity): Promise<string> {
  const verified = identity.verifiedEmail && isEmail(identity.verifiedEmail) ? identity.verifiedEmail : undefined;
  const sameName = site.extensions.sources.get(source)?.sameNames && isUserName(identity.user.toLowerCase());
  const byName = sameName ? await site.accounts.find(identity.user) : undefined;
  const byEmail = verified ? await site.accounts.findByEmail(verified) : undefined;
  const existing = [byName, byEmail].find((account) => account && !isAnothers(site, source, account));
  if (existing) return existing.user;
  const user = sameName && !byName ? identity.user.toLowerCase() : await freeNameLike(site, identity.user);
  const email = byEmail ? undefined : verified;
  const name =
    identity.name
      ?.replace(/[<>\p{Cc}]/gu, "")
      .trim()
      .slice(0, 200) || user;
  await site.accounts.create({ user, name, email: email ?? `${user.replace("@", ".")}@users.invalid` });
  return user;
}

/**
 * The account of an outside identity: the one that it is tied to, the one that is signed in and asks for the tie, one
 * with the same verified address, or a new one. An address that the source has not verified is never even stored.
 */
export async function accountFor(
  site: Site,
  source: string,
  identity: OutsideIdentity,
  signedIn?: string,
): Promise<string> {
  const tied = site.identities.userOf(source, identity.id);
  if (tied && signedIn && tied !== signedIn)
    throw new Refusal("already-exists", "that identity belongs to another account", "sign out first");
  const user = tied ?? signedIn ?? (await matchOrCreate(site, source, identity));
  const groups = identity.groups ?? [];
  const known = site.identities.of(user).find((link) => link.source === source && link.id === identity.id);
  if (known?.groups.join() !== groups.join()) {
    site.identities.link({ source, id: identity.id, user, groups });
    site.extensions.forgetGroups(user, (await site.policy()).groups);
  }
  return user;
}

/** Tries each source that takes a password, in the order of site.yaml. One that is down does not stop the others. */
export async function signInOutside(site: Site, name: string, password: string): Promise<string | undefined> {
  let failure: Refusal | undefined;
  for (const [source, { password: check, label }] of site.extensions.sources) {
    const identity = await check?.(name, password).catch((error: unknown) => {
      log.error("a sign-in source could not be asked", { source, error });
      failure = new Refusal("busy", `${label} could not be asked`, "try again later");
    });
    if (identity) return accountFor(site, source, identity);
  }
  if (failure) throw failure;
  return undefined;
}
