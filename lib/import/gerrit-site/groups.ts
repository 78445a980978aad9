// Gerrit's groups, as subjects of rules and as entries of groups.yaml.
import type { Group } from "../../../schemas/index.ts";
import { isUserName } from "../../site/names.ts";
import type { Site } from "../../site/site.ts";
import { listed } from "../../text/wording.ts";
import { linksOf } from "../link.ts";
import { People } from "../people.ts";
import type { AllUsers } from "./all-users.ts";
import type { GerritFolder } from "./folder.ts";
import { ANONYMOUS, REGISTERED } from "./permissions.ts";

export class GroupDraft {
  private readonly inGerrit = new Map<string, string>();
  /** The groups that the draft names, by UUID. */
  private readonly drafted = new Map<string, string>();

  /** `taken` are the site's own groups, whose members must not gain the rights of a namesake in Gerrit. */
  constructor(
    folder: GerritFolder,
    private readonly allUsers: AllUsers,
    private readonly taken: Record<string, Group>,
  ) {
    for (const { groups } of folder.values()) for (const [name, uuid] of groups) this.inGerrit.set(uuid, name);
    for (const [uuid, { name }] of allUsers.groups) this.inGerrit.set(uuid, name);
  }

  readonly names = (uuids: string[]): string => listed(uuids.map((uuid) => this.nameInGerrit(uuid)));

  /** A group that stands for a role, such as Change Owner, has none. */
  readonly subjectsOf = (uuids: string[]): string[] =>
    uuids.flatMap((uuid) => {
      if (uuid === ANONYMOUS || uuid === REGISTERED) return uuid === ANONYMOUS ? "everyone" : "signed-in";
      return uuid.startsWith("global:") ? [] : `group:${this.draft(uuid)}`;
    });

  /** The groups that `subjectsOf` has named, and those within them. */
  async entries(site: Site): Promise<{ groups: Record<string, Group>; remarks: string[] }> {
    const links = await linksOf(site);
    const people = new People("gerrit", this.allUsers.accounts);
    const groups: Record<string, Group> = {};
    const remarks: string[] = [];
    for (const [uuid, name] of this.drafted) {
      const known = this.allUsers.groups.get(uuid);
      if (!known)
        remarks.push(`${name} is empty, since All-Users does not have it: list its users, or have a plugin compute it`);
      const users: string[] = [];
      for (const id of known?.members ?? []) {
        const person = people.actor(id);
        const account = links.get(person.user) ?? (await site.accounts.findByEmail(person.email));
        const user = account?.user ?? (await this.freeName(site, id));
        if (user) users.push(user);
        else
          remarks.push(
            `${name} lacks ${person.name} (${person.user}), who has neither an account nor a free user name`,
          );
      }
      const inner = (known?.subgroups ?? []).filter((each) => !each.startsWith("global:"));
      if (inner.length < (known?.subgroups.length ?? 0))
        remarks.push(`${name} lacks the built-in groups that it holds in Gerrit`);
      groups[name] = {
        description: this.descriptionOf(uuid),
        users,
        groups: inner.length > 0 ? inner.map((each) => this.draft(each)) : undefined,
      };
    }
    return { groups, remarks };
  }

  /** No one can register a name that a group lists, so it waits for the account that an administrator makes. */
  private async freeName(site: Site, id: string): Promise<string | undefined> {
    const user = this.allUsers.accounts.get(id)?.user?.toLowerCase();
    return user && isUserName(user) && !(await site.accounts.find(user)) ? user : undefined;
  }

  private nameInGerrit(uuid: string): string {
    return this.inGerrit.get(uuid) ?? uuid.replace(/^global:(\w+)-/, "$1 ");
  }

  private descriptionOf(uuid: string): string {
    return `${this.nameInGerrit(uuid)}, from Gerrit`;
  }

  private draft(uuid: string): string {
    const known = this.drafted.get(uuid);
    if (known) return known;
    const words = this.nameInGerrit(uuid)
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu) ?? ["group"];
    const stem = words.join("-").slice(0, 90);
    const isTaken = (name: string): boolean =>
      [...this.drafted.values()].includes(name) ||
      Object.entries(this.taken).some(
        ([own, group]) => own.toLowerCase() === name && group.description !== this.descriptionOf(uuid),
      );
    let name = stem;
    for (let count = 1; isTaken(name); count++) name = `${stem}-gerrit${count > 1 ? `-${count}` : ""}`;
    this.drafted.set(uuid, name);
    return name;
  }
}
