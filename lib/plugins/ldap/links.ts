import type { Entry } from "ldapts";
import type { Link, PluginContext, PluginStore } from "../interface.ts";
import { type Directory, existedAt, isDn } from "./directory.ts";

/** Keys links by their entries' lasting ids. A link may still have a DN, or an id from another `idAttribute`. */
export class LastingLinks {
  /** When a link's entry was first found missing, by the link's id. */
  private readonly missingSince: PluginStore<number>;

  constructor(private readonly gareth: PluginContext) {
    this.missingSince = gareth.store("missing");
  }

  /** Done when the server starts, since a DN says less about its person with every day. */
  async renewAll(directory: Directory, stopped: AbortSignal): Promise<void> {
    const outdated = this.gareth.links().filter(({ id }) => !directory.isCurrent(id));
    await this.gareth.tryEach(outdated, (link) => this.renew(directory, link), stopped);
  }

  /** The id under which the person of an entry signs in, once any older link of theirs has it. */
  async idOf(directory: Directory, entry: Entry, user: string): Promise<string> {
    const id = directory.lastingIdOf(entry);
    const links = this.gareth.links();
    // Access rules that hide the id for a while must not give everyone a second account.
    if (!id && !links.every((link) => isDn(link.id))) throw new Error(`the server shows no lasting id for ${entry.dn}`);
    if (!id) return entry.dn;
    const mayBeTheirs = (link: Link): boolean =>
      link.id.toLowerCase() === entry.dn.toLowerCase() || link.user === user.toLowerCase();
    for (const link of links.filter(mayBeTheirs)) if (!directory.isCurrent(link.id)) await this.renew(directory, link);
    return id;
  }

  /** The entry of a link's person. One that was made after theirs went missing is a namesake's. */
  async entryOf(directory: Directory, link: Link): Promise<Entry | undefined> {
    const entry = await directory.entryWith(link.id);
    const since = this.missingSince.get(link.id);
    const isNamesake = entry && since !== undefined && directory.lastingIdOf(entry) && !existedAt(entry, since);
    return isNamesake ? undefined : entry;
  }

  private async renew(directory: Directory, link: Link): Promise<void> {
    const entry = (await this.entryOf(directory, link)) ?? (await this.movedEntryOf(directory, link));
    const id = entry && directory.lastingIdOf(entry);
    if (!entry && this.missingSince.get(link.id) === undefined) this.missingSince.set(link.id, Date.now());
    if (!id) return;
    this.gareth.renameLink(link.id, id);
    this.missingSince.delete(link.id);
  }

  /** An entry elsewhere that has the account's name, and is older than the account, is the one that it was made for. */
  private async movedEntryOf(directory: Directory, { user }: Link): Promise<Entry | undefined> {
    const entry = await directory.personNamed(user);
    const account = await this.gareth.profile(user);
    return entry && account && existedAt(entry, Date.parse(account.createdAt)) ? entry : undefined;
  }
}
