import type { Client, Entry, Filter } from "ldapts";
import type { PluginOptions } from "../interface.ts";

const WAIT_MS = 10_000;
const NO_SUCH_OBJECT = 32;
const INVALID_CREDENTIALS = 49;
/** RFC 4530's, Active Directory's, and that of 389 Directory Server. */
const ID_ATTRIBUTES = ["entryUUID", "objectGUID", "nsUniqueId"];
/** As in LDIF, two colons lead a value in base64. A DN has an equals sign before any colon. */
const LASTING_ID = /^([\w-]+):(:?)(.*)$/s;

/** RFC 4515. */
export const escaped = (text: string): string =>
  text.replace(/[*()\\\0]/g, (char) => `\\${char.charCodeAt(0).toString(16).padStart(2, "0")}`);

/** Whether a link's id is a place in the tree, which another person can come to have. */
export const isDn = (id: string): boolean => !LASTING_ID.test(id);

function firstValue(entry: Entry, attribute: string): string | Buffer | undefined {
  const values = Object.entries(entry).find(([name]) => name.toLowerCase() === attribute.toLowerCase())?.[1];
  return [values].flat()[0];
}

export const textOf = (entry: Entry, attribute: string): string | undefined => firstValue(entry, attribute)?.toString();

/** Whether the entry surely was there at that time, in milliseconds since 1970. The server tells only the second. */
export function existedAt(entry: Entry, time: number): boolean {
  const created = textOf(entry, "createTimestamp") ?? "";
  const iso = created.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\.\d+)?Z$/, "$1-$2-$3T$4:$5:$6Z");
  return Date.parse(iso) + 1000 <= time;
}

export interface DirectorySettings {
  url: string;
  base: string;
  userAttribute: string;
  /** The filter that people's entries pass. */
  people: string;
  idAttributes: string[];
  startTls: boolean;
  bind?: { dn: string; password: string };
}

export function settingsOf(options: PluginOptions): DirectorySettings {
  const bindDn = options.text("bindDn", "");
  const idAttribute = options.text("idAttribute", "");
  if (!/^[\w-]*$/.test(idAttribute)) throw new Error("idAttribute must be the name of an attribute");
  return {
    url: options.text("url"),
    base: options.text("base"),
    userAttribute: options.text("userAttribute", "uid"),
    people: options.text("filter", "(objectClass=*)"),
    idAttributes: idAttribute ? [idAttribute] : ID_ATTRIBUTES,
    startTls: options.flag("startTls"),
    bind: bindDn ? { dn: bindDn, password: options.text("bindPassword") } : undefined,
  };
}

/** One connection to the server. */
export class Directory {
  private constructor(
    private readonly client: Client,
    private readonly settings: DirectorySettings,
  ) {}

  static async open<T>(settings: DirectorySettings, work: (directory: Directory) => Promise<T>): Promise<T> {
    const { url, startTls, bind } = settings;
    const client = new (await import("ldapts")).Client({ url, timeout: WAIT_MS, connectTimeout: WAIT_MS });
    try {
      if (startTls) await client.startTLS({ host: new URL(url).hostname });
      if (bind) await client.bind(bind.dn, bind.password);
      return await work(new Directory(client, settings));
    } finally {
      await client.unbind().catch(() => undefined);
    }
  }

  /** The id that stays with an entry when it moves, and ends with it. Undefined where the server shows none. */
  lastingIdOf(entry: Entry): string | undefined {
    for (const attribute of this.settings.idAttributes) {
      const bytes = Buffer.from(firstValue(entry, attribute) ?? "");
      if (bytes.length === 0) continue;
      const isText = /^[\w-][ -~]*$/.test(bytes.toString("latin1"));
      return isText ? `${attribute}:${bytes.toString()}` : `${attribute}::${bytes.toString("base64")}`;
    }
    return undefined;
  }

  /** Whether an id is of the kind that `lastingIdOf` gives. */
  isCurrent(id: string): boolean {
    return this.settings.idAttributes.some((attribute) => id.startsWith(`${attribute}:`));
  }

  /** At most two entries below the base. */
  search(filter: string | Filter): Promise<Entry[]> {
    return this.read(this.settings.base, "sub", filter);
  }

  /** The one person of that name. */
  async personNamed(user: string): Promise<Entry | undefined> {
    const { people, userAttribute } = this.settings;
    const [entry, another] = await this.search(`(&${people}(${userAttribute}=${escaped(user)}))`);
    return another ? undefined : entry;
  }

  /** The entry at a DN, if it passes the filter. */
  async entryAt(dn: string, filter = "(objectClass=*)"): Promise<Entry | undefined> {
    const found = await this.read(dn, "base", filter).catch((error: { code?: number }) => {
      if (error.code !== NO_SUCH_OBJECT) throw error;
    });
    return found?.[0];
  }

  /** The entry that a link's id names, wherever it is now. */
  async entryWith(id: string): Promise<Entry | undefined> {
    const [, attribute, isEncoded, text = ""] = LASTING_ID.exec(id) ?? [];
    if (!attribute) return this.entryAt(id);
    const { EqualityFilter } = await import("ldapts");
    const value = isEncoded ? Buffer.from(text, "base64") : text;
    const [entry] = await this.search(new EqualityFilter({ attribute, value }));
    return entry;
  }

  /** Afterwards the connection is that person's, or no one's. */
  async takesPassword({ dn }: Entry, password: string): Promise<boolean> {
    try {
      await this.client.bind(dn, password);
      return true;
    } catch (error) {
      if ((error as { code?: number }).code === INVALID_CREDENTIALS) return false;
      throw error;
    }
  }

  private async read(dn: string, scope: "base" | "sub", filter: string | Filter): Promise<Entry[]> {
    const { userAttribute, idAttributes } = this.settings;
    const attributes = [userAttribute, "cn", "mail", "createTimestamp", ...idAttributes];
    const options = { scope, filter, attributes, explicitBufferAttributes: idAttributes, sizeLimit: 2 };
    return (await this.client.search(dn, options)).searchEntries;
  }
}
