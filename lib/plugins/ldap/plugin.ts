import type { Entry } from "ldapts";
import type { OutsideIdentity, PluginContext } from "../interface.ts";
import { Directory, escaped, settingsOf, textOf } from "./directory.ts";
import { LastingLinks } from "./links.ts";

const RENEW_SECONDS = 3600;
const PLACEHOLDER = /\{(dn|user)\}/g;

/** Signs people in with their directory password, and computes groups from filters. */
export default function ldap(gareth: PluginContext): void {
  const { options } = gareth;
  const settings = settingsOf(options);
  const trustEmail = options.flag("trustEmail");
  const links = new LastingLinks(gareth);

  async function check(directory: Directory, name: string, password: string): Promise<OutsideIdentity | undefined> {
    const entry = await directory.personNamed(name);
    if (!entry) return undefined;
    const user = textOf(entry, settings.userAttribute) ?? name;
    const id = await links.idOf(directory, entry, user);
    if (!(await directory.takesPassword(entry, password))) return undefined;
    return { id, user, name: textOf(entry, "cn"), verifiedEmail: trustEmail ? textOf(entry, "mail") : undefined };
  }

  /** A filter with {dn} or {user} looks for a group's entry; any other is a test of the person's own entry. */
  async function passes(directory: Directory, entry: Entry, filter: string): Promise<boolean> {
    if (!filter.match(PLACEHOLDER)) return (await directory.entryAt(entry.dn, filter)) !== undefined;
    if (!(await directory.entryAt(entry.dn, settings.people))) return false;
    const values = { dn: entry.dn, user: textOf(entry, settings.userAttribute) ?? "" };
    const filled = filter.replace(PLACEHOLDER, (_, key: keyof typeof values) => escaped(values[key]));
    return (await directory.search(filled)).length > 0;
  }

  gareth.addSignInSource({
    label: options.text("label", "LDAP"),
    sameNames: options.flag("sameNames"),
    // A server takes an empty password as an anonymous bind, and says yes.
    password: async (user, password) =>
      password === "" ? undefined : Directory.open(settings, (directory) => check(directory, user, password)),
  });

  gareth.addGroupType(async ({ user }, filter) => {
    const own = gareth.links(user);
    if (own.length === 0) return false;
    return Directory.open(settings, async (directory) => {
      for (const link of own) {
        const entry = await links.entryOf(directory, link);
        if (entry && (await passes(directory, entry, filter))) return true;
      }
      return false;
    });
  });

  gareth.addChore(RENEW_SECONDS, async (stopped) => {
    if (gareth.links().length > 0) await Directory.open(settings, (directory) => links.renewAll(directory, stopped));
  });
}
