// What a draft cannot say, for the person who approves it.
import type { Right } from "../../../schemas/index.ts";
import { type ConfigSection, valueIn } from "../../git/config-syntax.ts";
import { VOTE_LABEL } from "../../text/labels.ts";
import { listed } from "../../text/wording.ts";
import { choiceIn, type GerritProject } from "./folder.ts";
import { BRANCHES, type ProjectRights, TRANSLATED_KEYS } from "./grants.ts";
import { linkOf, type ProjectLanding, SUBMIT_ACTIONS } from "./landing.ts";
import {
  ANONYMOUS,
  CHANGE_OWNER,
  contains,
  isTranslatable,
  overlaps,
  parseRule,
  PROJECT_OWNERS,
  REGISTERED,
} from "./permissions.ts";
import { readRequirement } from "./requirement.ts";

type Entry = ConfigSection["entries"][number];

/** Why an entry is not in the draft: "" if there is nothing to add to that, and undefined if it is there. */
type Judge = (entry: Entry, section: ConfigSection, project: GerritProject) => string | undefined;

const isKey = ({ key }: Entry, ...names: string[]): boolean =>
  names.some((name) => name.toLowerCase() === key.toLowerCase());
const isOff = ({ value }: Entry): boolean => /^(false|inherit|)$/i.test(value);

const accessEntry: Judge = (entry, { subsection: pattern }, project) => {
  if (pattern === undefined) return isKey(entry, "inheritFrom") ? undefined : "";
  if (!isTranslatable(pattern)) return "Gareth has no such pattern";
  const isUpload = /^\^?refs\/for\//.test(pattern);
  const isOnCode = isUpload || [BRANCHES, "refs/tags/*"].some((root) => overlaps(root, pattern));
  if (!isOnCode) return "only rights on branches and tags are drafted";
  if (isKey(entry, "exclusiveGroupPermissions")) return undefined;
  if (!isKey(entry, ...TRANSLATED_KEYS) && !/^label-/i.test(entry.key)) return "";
  const rule = parseRule(project, entry.value);
  if (!rule) return "it cannot be read";
  if (isUpload && !isKey(entry, "push")) return "";
  if (rule.group === CHANGE_OWNER) return "no rule can name a review's owner";
  if (rule.action === "block" && ![ANONYMOUS, REGISTERED].includes(rule.group))
    return "rules only give, so a member who is also in another group keeps that group's right";
  if (isKey(entry, "owner") && (pattern !== "refs/*" || rule.group === PROJECT_OWNERS))
    return "administer goes by project";
  if (isKey(entry, "create") && !overlaps("refs/tags/*", pattern)) return "making a branch needs push";
  return undefined;
};

const JUDGES: Record<string, Judge> = {
  access: accessEntry,
  capability: (entry) => (isKey(entry, "administrateServer", "createProject") ? undefined : ""),
  project: (entry, section) => {
    if (isKey(entry, "description")) return undefined;
    if (!isKey(entry, "state")) return "";
    return choiceIn(section, "state") === "READ_ONLY" ? "archive the project after the import" : undefined;
  },
  submit: (entry, section) => {
    if (isKey(entry, "mergeContent")) return entry.value === "false" ? "Gareth merges as git does" : undefined;
    if (!isKey(entry, "action")) return isOff(entry) ? undefined : "";
    const action = choiceIn(section, "action")!;
    if (action === "MERGE_ALWAYS") return "merge makes a merge commit only where one is needed";
    if (action === "CHERRY_PICK") return "rebase lands a review only with those below it";
    return action === "INHERIT" || SUBMIT_ACTIONS.has(action) ? undefined : "";
  },
  receive: (entry) => (isOff(entry) ? undefined : "a hook or rules.lua can ask for it"),
  label: (entry, section) => {
    if (/^copy/i.test(entry.key))
      return "a vote lasts through a pure rebase, a veto through everything, a check through nothing";
    const isVetoOnly = isKey(entry, "function") && /^(ANYWITHBLOCK|PATCHSETLOCK)$/.test(choiceIn(section, "function")!);
    if (isVetoOnly) return "a check is either required, or blocks nothing";
    return isKey(
      entry,
      "function",
      "value",
      "branch",
      "canOverride",
      "description",
      "defaultValue",
      "ignoreSelfApproval",
    )
      ? undefined
      : "";
  },
  commentlink: (entry, section) =>
    isKey(entry, "match") && !linkOf(section) && valueIn(section, "enabled") !== "false"
      ? "a link needs a full address and RE2 syntax"
      : undefined,
};

/** What one project.config says that no draft does. */
export function withoutCounterpart(project: GerritProject): string[] {
  const lines = project.hasProlog ? ["rules.pl: Prolog rules must be written again in rules.lua"] : [];
  if (project.sections.length === 0)
    lines.push("It is empty, or the copy lacks refs/meta/config, so only what it inherits is drafted");
  for (const section of project.sections) {
    const header = `[${section.name}${section.subsection === undefined ? "" : ` "${section.subsection}"`}]`;
    if (section.name === "submit-requirement") {
      lines.push(...readRequirement(section).lost.map((text) => `${header} ${text}: rules.lua can say this`));
      continue;
    }
    const judge = Object.hasOwn(JUDGES, section.name) ? JUDGES[section.name]! : (): string => "";
    for (const entry of section.entries) {
      const why = judge(entry, section, project);
      if (why !== undefined) lines.push(`${header} ${entry.key} = ${entry.value}${why && `: ${why}`}`);
    }
  }
  return lines;
}

/** Where a project's rules, as its own and its parents' add up, come out otherwise than in Gerrit. */
export function differences(
  rights: ProjectRights,
  landing: ProjectLanding,
  names: (groups: string[]) => string,
): string[] {
  const regions = rights.regions(BRANCHES);
  const everywhere = (key: string, vote?: number): string[] =>
    regions.flatMap((each) => rights.groupsWith(each, { key, vote }));
  const beyond = (groups: string[], others: string[]): string[] =>
    [...new Set(groups)].filter((group) => !others.some((outer) => contains(outer, group)));
  const lines: string[] = [];
  const partial = beyond(everywhere("read"), rights.readers());
  if (partial.length > 0) lines.push(`${names(partial)} cannot read every branch in Gerrit, and so get no view`);
  const powerless = beyond(everywhere(`label-${VOTE_LABEL}`, -2), everywhere("submit"));
  if (powerless.length > 0)
    lines.push(`${names(powerless)} may not submit in Gerrit, and a -2 blocks only with accept`);
  const checks = [...landing.required].filter(([name]) => name !== VOTE_LABEL);
  const grants = rights.grants(landing.required);
  const holders = (wanted: Right): string[] => grants.flatMap(({ right, group }) => (right === wanted ? group : []));
  const reporters = holders("report-status");
  // A rule that names Change Owner has a remark of its own.
  const lacking = (right: Right, groups: string[]): string[] =>
    beyond(groups, [...holders(right), ...holders("administer"), CHANGE_OWNER]);
  const votersOn = (label: string): string[] => everywhere(`label-${label}`);
  const mute = lacking("submit", rights.labels().flatMap(votersOn));
  if (mute.length > 0)
    lines.push(`${names(mute)} may not upload in Gerrit, and so get no submit, which comments and votes need too`);
  for (const label of rights.labels().filter((each) => each.toLowerCase() !== VOTE_LABEL.toLowerCase())) {
    const voters = lacking("report-status", votersOn(label));
    if (voters.length > 0) lines.push(`${names(voters)} can no longer vote on ${label}, which needs report-status`);
  }
  if (landing.takesOwnVote) lines.push(`an author's own ${VOTE_LABEL} no longer meets the requirement`);
  for (const [name, highest] of checks) {
    const others = beyond(reporters, everywhere(`label-${name}`, highest));
    if (others.length > 0)
      lines.push(`WIDER: report-status covers every check, so ${names(others)} can also pass ${name}`);
    if (highest > 1) lines.push(`WIDER: any value above 0 passes ${name}, where Gerrit needs +${highest}`);
  }
  const unusual = checks.map(([name]) => name).filter((name) => name !== "Verified");
  if (unusual.length > 0) lines.push(`add ${listed(unusual)} to the gerrit plugin's labels in site.yaml`);
  return lines;
}
