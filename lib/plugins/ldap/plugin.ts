import type { Client, Entry } from "ldapts";
import type { OutsideIdentity, PluginContext } from "../interface.ts";

const WAIT_MS = 10_000;

/** RFC 4515. */
const escaped = (text: string): string =>
  text.replace(/[*()\\\0]/g, (char) => `\\${char.charCodeAt(0).toString(16).padStart(2, "0")}`);

function first(entry: Entry, attribute: string): string | undefined {
  const value = Object.entries(entry).find(([name]) => name.toLowerCase() === attribute.toLowerCase())?.[1];
  return [value].flat()[0]?.toString();
}

export default function ldap({ options, ...context }: PluginContext): void {
  const [url, base] = [options.text("url"), options.text("base")];
  const [userAttribute, people] = [options.text("userAttribute", "uid"), options.text("filter", "(objectClass=*)")];
  const [trustEmail, startTls] = [options.flag("trustEmail"), options.flag("startTls")];

  async function connected<T>(work: (client: Client) => Promise<T>): Promise<T> {
    const client = new (await import("ldapts")).Client({ url, timeout: WAIT_MS, connectTimeout: WAIT_MS });
    try {
      if (startTls) await client.startTLS({ host: new URL(url).hostname });
      if (options.text("bindDn", "")) await client.bind(options.text("bindDn"), options.text("bindPassword"));
      return await work(client);
    } finally {
      await client.unbind().catch(() => undefined);
    }
  }

  const search = async (client: Client, filter: string): Promise<Entry[]> =>
    (await client.search(base, { filter, attributes: [userAttribute, "cn", "mail"], sizeLimit: 2 })).searchEntries;

  async function check(client: Client, user: string, password: string): Promise<OutsideIdentity | undefined> {
    const [entry, another] = await search(client, `(&${people}(${userAttribute}=${escaped(user)}))`);
    if (!entry || another) return undefined;
    try {
      await client.bind(entry.dn, password);
    } catch (error) {
      if ((error as { code?: number }).code === 49) return undefined;
      throw error;
    }
    return {
      id: entry.dn,
      user: first(entry, userAttribute) ?? user,
      name: first(entry, "cn"),
      verifiedEmail: trustEmail ? first(entry, "mail") : undefined,
    };
  }

  context.addSignInSource({
    label: options.text("label", "LDAP"),
    sameNames: options.flag("sameNames"),
    // A server takes an empty password as an anonymous bind, and says yes.
    password: async (user, password) =>
      password === "" ? undefined : connected((client) => check(client, user, password)),
  });

  // A filter with {dn} or {user} looks for a group's entry; any other is a test of the person's own entry.
  context.addGroupType(async ({ user }, filter) => {
    const dn = context.linkOf(user)?.id;
    if (!dn) return false;
    return connected(async (client) => {
      const own = async (test: string): Promise<Entry | undefined> => {
        const found = await client
          .search(dn, { scope: "base", filter: test, attributes: [userAttribute] })
          .catch((error: { code?: number }) => {
            if (error.code !== 32) throw error;
          });
        return found?.searchEntries[0];
      };
      if (!/\{(dn|user)\}/.test(filter)) return (await own(filter)) !== undefined;
      const entry = await own(people);
      const filled =
        entry &&
        filter.replace(/\{(dn|user)\}/g, (_, key) => escaped(key === "dn" ? dn : (first(entry, userAttribute) ?? "")));
      return !!filled && (await search(client, filled)).length > 0;
    });
  });
}
