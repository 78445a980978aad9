// A folder of Gerrit's repositories, and what each one's refs/meta/config says.
import { type ConfigSection, parseConfig, sectionIn, valueIn } from "../../git/config-syntax.ts";
import { Repository } from "../../git/repository.ts";
import { findEntry, readFile } from "../../git/trees.ts";
import { findMirrors } from "../../mirror/folders.ts";
import { messageOf } from "../../refusal.ts";
import { settingsFile } from "../../site/settings.ts";
import { CONFIG_REF } from "../../store/layout.ts";
import { decodeForDisplay } from "../../text/encoding.ts";

export const ALL_PROJECTS = "All-Projects";
export const ALL_USERS = "All-Users";

export interface GerritProject {
  name: string;
  path: string;
  sections: ConfigSection[];
  /** Their UUIDs, by the names that `sections` use. */
  groups: Map<string, string>;
  hasProlog: boolean;
  /** False for one that only holds rights for others to inherit. */
  hasCode: boolean;
  /** Why its settings cannot be read. It then grants nothing, and neither do its parents. */
  fault?: string;
}

export type GerritFolder = Map<string, GerritProject>;

/** What a new Gerrit site allows, as far as Gareth has a right for it. */
const NEW_SITE = `
  [access "refs/heads/*"]
    read = group Anonymous Users
    label-Code-Review = -2..+2 group Project Owners
    submit = group Project Owners
  [access "refs/for/refs/*"]
    push = group Registered Users
  [label "Code-Review"]
    value = -2
    value = +2`;

const EMPTY = { sections: [], groups: new Map<string, string>(), hasProlog: false, hasCode: false };

async function readProject(repo: Repository, name: string): Promise<Omit<GerritProject, "name" | "path">> {
  const config = repo.refs.read(CONFIG_REF);
  const text = decodeForDisplay((await settingsFile(repo, config, "project.config")) ?? Buffer.alloc(0));
  const rows = decodeForDisplay((await readFile(repo, config, "groups")) ?? Buffer.alloc(0)).matchAll(
    /^([^#\t\n][^\t\n]*)\t(.+)/gm,
  );
  return {
    sections: parseConfig(text, `project.config of ${name}`),
    groups: new Map([...rows].map(([, uuid, group]) => [group!.trim(), uuid!.trim()])),
    hasProlog: !!(await findEntry(repo, config, "rules.pl")),
    hasCode: ![ALL_PROJECTS, ALL_USERS].includes(name) && (await repo.refs.list("refs/heads")).size > 0,
  };
}

/** Each project is named by its path in the folder, as in Gerrit's own `git` folder. */
export async function readFolder(dir: string): Promise<GerritFolder> {
  const folder: GerritFolder = new Map();
  for (const { path, name = "" } of findMirrors([dir]).sort((a, b) => (a.name! < b.name! ? -1 : 1))) {
    const project = await Repository.open(path)
      .then((repo) => readProject(repo, name).finally(() => repo.close()))
      .catch((error: unknown) => ({
        ...EMPTY,
        hasCode: ![ALL_PROJECTS, ALL_USERS].includes(name),
        fault: messageOf(error),
      }));
    folder.set(name, { ...project, name, path });
  }
  const root = folder.get(ALL_PROJECTS);
  if (!root || (root.sections.length === 0 && !root.fault))
    folder.set(ALL_PROJECTS, { ...EMPTY, name: ALL_PROJECTS, path: "", sections: parseConfig(NEW_SITE, "") });
  return folder;
}

export interface Lineage {
  /** A project, then its parent, and so on. */
  chain: GerritProject[];
  /** Why it does not reach All-Projects. */
  gap?: string;
}

export function lineageOf(folder: GerritFolder, project: GerritProject): Lineage {
  const chain = [project];
  for (let last = project; ; last = chain.at(-1)!) {
    if (last.fault) return { chain, gap: last.fault };
    if (last.name === ALL_PROJECTS) return { chain };
    const name = valueIn(sectionIn(last.sections, "access"), "inheritFrom") || ALL_PROJECTS;
    const parent = folder.get(name);
    if (!parent) return { chain, gap: `${last.name} inherits from ${name}, which is not in the folder` };
    // Gerrit breaks a cycle in the same way.
    chain.push(chain.includes(parent) ? folder.get(ALL_PROJECTS)! : parent);
  }
}

export const descriptionOf = ({ sections }: GerritProject): string | undefined =>
  valueIn(sectionIn(sections, "project"), "description") || undefined;

/** A setting's value as Gerrit compares it: "Rebase if necessary" is REBASE_IF_NECESSARY. */
export const choiceIn = (section: ConfigSection | undefined, key: string): string | undefined =>
  valueIn(section, key)?.trim().toUpperCase().replace(/[ -]/g, "_");
