// Writes access.yaml, groups.yaml and each project's review.yaml into a folder, for a person to approve.
import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Document, isScalar, visit } from "yaml";
import type { AccessRule, Right } from "../../../schemas/index.ts";
import { compilePatterns } from "../../access/pattern.ts";
import { SITE_PROJECT } from "../../access/policy.ts";
import { sectionIn } from "../../git/config-syntax.ts";
import { Refusal } from "../../refusal.ts";
import { isProjectName } from "../../site/names.ts";
import type { Site } from "../../site/site.ts";
import { listed, oneLine, printable } from "../../text/wording.ts";
import type { Accounts } from "../people.ts";
import { readAllUsers } from "./all-users.ts";
import { ALL_PROJECTS, ALL_USERS, type GerritFolder, type GerritProject, lineageOf, readFolder } from "./folder.ts";
import { type Grant, ProjectRights } from "./grants.ts";
import { GroupDraft } from "./groups.ts";
import { ProjectLanding } from "./landing.ts";
import { rulesIn } from "./permissions.ts";
import { differences, withoutCounterpart } from "./remarks.ts";

export const REMARKS_FILE = "no-counterpart.txt";
export const draftedSettingsPath = (project: string): string => join("projects", project, "review.yaml");

export interface DraftReport {
  projects: number;
  rules: number;
  groups: number;
  /** What has no counterpart, by the project that says it, or by the projects that it concerns. */
  remarks: Record<string, string[]>;
}

/** Stands for the projects that will be made after the move. No real one can have this name. */
const FUTURE = "*";

function yamlText(comment: string, value: object): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  visit(document, { Seq: (_, list) => void (list.flow = list.items.length < 10 && list.items.every(isScalar)) });
  return `# ${comment}\n${document.toString({ flowCollectionPadding: false, lineWidth: 120 })}`;
}

/** Joins the rules that differ in nothing but `key`. */
function joined(rules: AccessRule[], key: "allow" | "to" | "projects"): AccessRule[] {
  const groups = new Map<string, AccessRule>();
  for (const rule of rules) {
    const id = JSON.stringify({ ...rule, [key]: null });
    const first = groups.get(id);
    if (first) (first[key] as string[]).push(...rule[key]!);
    else groups.set(id, { ...rule, [key]: [...rule[key]!] });
  }
  return [...groups.values()].map((rule) => ({ ...rule, [key]: [...new Set(rule[key])] }));
}

/** What All-Projects gives holds for all projects but those that lose it, and so for future ones too. */
function rulesOf(grants: Map<string, Grant[]>, others: string[], groups: GroupDraft): AccessRule[] {
  const single = [...grants].flatMap(([project, all]) =>
    all.flatMap(({ right, group, branches }) =>
      groups.subjectsOf([group]).map((subject) => ({ allow: [right], to: [subject], projects: [project], branches })),
    ),
  );
  const scoped = joined(single, "projects").map((rule) => {
    const having = new Set(rule.projects);
    const lacking = [...others, ...grants.keys()].filter((name) => !having.has(name));
    return having.has(FUTURE) ? { ...rule, projects: lacking.map((name) => `!${name}`) } : rule;
  });
  return joined(joined(scoped, "allow"), "to");
}

/** The site's administrators stay. Its other rules keep to the projects that do not come from Gerrit. */
function keptRules(rules: AccessRule[], others: string[]): AccessRule[] {
  return rules.flatMap((rule) => {
    if (rule.allow.some((right) => right === "administer" || right === "create-project")) return rule;
    // Whoever may view the project site can read the names of all projects.
    const projects = others.filter((name) => name !== SITE_PROJECT && compilePatterns(rule.projects)(name));
    return projects.length > 0 ? { ...rule, projects } : [];
  });
}

function capabilityRules(root: GerritProject, groups: GroupDraft): AccessRule[] {
  const rights: [key: string, right: Right][] = [
    ["administrateServer", "administer"],
    ["createProject", "create-project"],
  ];
  return rights.flatMap(([key, right]) => {
    const rules = rulesIn(root, sectionIn(root.sections, "capability"), key).filter(({ action }) => action === "allow");
    const to = groups.subjectsOf(rules.map(({ group }) => group));
    return to.length > 0 ? { allow: [right], to } : [];
  });
}

function sourceRemarks(folder: GerritFolder): Record<string, string[]> {
  const remarks = [...folder.values()]
    .filter(({ name }) => name !== ALL_USERS)
    .map((project): [string, string[]] => [
      `project.config of ${project.name}`,
      project.path
        ? withoutCounterpart(project)
        : ["The folder lacks it, so the draft assumes that anyone may read, as on a new Gerrit site."],
    ]);
  return Object.fromEntries(remarks.filter(([, lines]) => lines.length > 0));
}

export async function draftRules(
  site: Site,
  { from, into, accounts }: { from: string; into: string; accounts?: Accounts },
): Promise<DraftReport> {
  if (existsSync(into) && (!existsSync(`${into}/.`) || readdirSync(into).length > 0))
    throw new Refusal("already-exists", `${into} is in use, and may hold your edits`, "name a new or empty folder");
  const folder = await readFolder(from);
  const policy = await site.policy();
  const groups = new GroupDraft(folder, await readAllUsers(folder, accounts), policy.groups.groups ?? {});
  const root = folder.get(ALL_PROJECTS)!;
  const projects = [...folder.values()].filter(
    ({ name, hasCode }) => hasCode && isProjectName(name) && name !== SITE_PROJECT,
  );
  const files = new Map<string, string>();
  const grants = new Map<string, Grant[]>();
  const concerned = new Map<string, string[]>();
  for (const project of [{ ...root, name: FUTURE, sections: [] }, ...projects]) {
    const { chain, gap } = lineageOf(folder, project);
    const rights = new ProjectRights(chain);
    const landing = new ProjectLanding(rights);
    grants.set(project.name, rights.grants(landing.required));
    if (project.name === FUTURE) continue;
    const comment = `Drafted from the project.config of ${listed(chain.map(({ name }) => name))}.`;
    files.set(draftedSettingsPath(project.name), yamlText(oneLine(comment), landing.settings(groups.subjectsOf)));
    for (const line of [
      ...(gap ? [`${gap}, so nothing from there on is drafted`] : []),
      ...differences(rights, landing, groups.names),
    ])
      concerned.set(line, [...(concerned.get(line) ?? []), project.name]);
  }
  const others = [...new Set([SITE_PROJECT, ...(await site.projectNames())])].filter((name) => !grants.has(name));
  const all = [
    ...keptRules(policy.access.rules, others),
    ...capabilityRules(root, groups),
    ...rulesOf(grants, others, groups),
  ];
  const rules = [...new Map(all.map((rule) => [JSON.stringify(rule), rule])).values()];
  const entries = await groups.entries(site);

  const remarks: Record<string, string[]> = {};
  for (const [line, names] of concerned) (remarks[`In ${listed(names, Infinity)}`] ??= []).push(line);
  if (entries.remarks.length > 0) remarks["Groups"] = entries.remarks;
  Object.assign(remarks, sourceRemarks(folder));
  const paragraphs = Object.entries(remarks).map(([title, lines]) =>
    [title, ...lines.map((line) => `  ${oneLine(line)}`)].join("\n"),
  );
  files.set(REMARKS_FILE, printable(`${paragraphs.join("\n\n")}\n`));
  files.set(
    "access.yaml",
    yamlText("Drafted from Gerrit's access sections. It replaces the site's access.yaml.", { rules }),
  );
  files.set("groups.yaml", yamlText("Gerrit's groups, which are added to the site's.", { groups: entries.groups }));
  for (const [path, text] of files) {
    mkdirSync(dirname(join(into, path)), { recursive: true });
    writeFileSync(join(into, path), text);
  }
  return { projects: projects.length, rules: rules.length, groups: Object.keys(entries.groups).length, remarks };
}
