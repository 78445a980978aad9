import { mkdirSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { sha1 } from "../../lib/import/source.ts";
import { Foreign } from "./foreign.ts";
import { changeId } from "./gerrit.ts";

let count = 0;

const BUILT_IN = ["Anonymous Users", "Registered Users", "Project Owners", "Change Owner"];
const uuidOf = (group) => (BUILT_IN.includes(group) ? `global:${group.replace(" ", "-")}` : sha1(group));

/** Gerrit's own folder of repositories. */
export class GerritFolder {
  sources = new Map();

  constructor(root) {
    this.root = root;
    this.dir = join(root, `gerrit-${++count}`);
  }

  /** `main` is the tip of its only branch, unless `code` is false. */
  async project(name, config = "", { code = true } = {}) {
    const source = await Foreign.create(this.root);
    const groups = [...config.matchAll(/group (.+)/g)].map(([, group]) => `${uuidOf(group)}   \t${group}\n`);
    if (config) await source.add("refs/meta/config", { "project.config": config, groups: groups.join("") });
    const main = code ? await source.add("refs/heads/main", { "a.c": "int a;\n" }) : undefined;
    /** A patch set of one new file, whose subject gives the Change-Id. */
    const change = async (number, subject, { patchSet = 1, footers = [], account = 1 } = {}) => {
      const trailers = [...footers, `Change-Id: ${changeId(subject)}`].join("\n");
      const commit = await source.commit(main, { [`${subject}.c`]: `${patchSet}\n` }, `${subject}\n\n${trailers}\n`);
      await source.upload(number, patchSet, commit, { account, footers: [`Change-id: ${changeId(subject)}`] });
      return commit;
    };
    this.sources.set(name, source);
    return Object.assign(source, { main, change });
  }

  /** `accounts` are user names by id, and `groups` the ids of their members by name. */
  async allUsers(accounts, groups = {}) {
    const source = await this.project("All-Users", "", { code: false });
    for (const [id, user] of Object.entries(accounts)) {
      const config = `[account]\n\tfullName = ${user.toUpperCase()} in Gerrit\n\tpreferredEmail = ${user}@example.org\n`;
      await source.add(`refs/users/${id.padStart(2, "0").slice(-2)}/${id}`, { "account.config": config });
      const note = `[externalId "username:${user}"]\n\taccountId = ${id}\n\tpassword = bcrypt:4:c2FsdA==:aGFzaA==\n`;
      await source.add("refs/meta/external-ids", { [sha1(`username:${user}`)]: note });
    }
    for (const [name, members] of Object.entries(groups)) {
      const files = { "group.config": `[group]\n\tname = ${name}\n`, members: `${members.join("\n")}\n` };
      await source.add(`refs/groups/${uuidOf(name).slice(0, 2)}/${uuidOf(name)}`, files);
    }
  }

  /** A project that is changed after this has to be saved by itself. */
  async save() {
    for (const [name, source] of this.sources) {
      await source.save();
      const path = join(this.dir, `${name}.git`);
      mkdirSync(dirname(path), { recursive: true });
      renameSync(source.dir, path);
      await source.reopen(path);
    }
    this.sources.clear();
    return this.dir;
  }
}
