// Whom Gerrit's access sections give a permission, with inheritance, DENY, BLOCK and exclusive rules.
import { compilePatterns, findBadPattern } from "../../access/pattern.ts";
import { type ConfigSection, valuesIn } from "../../git/config-syntax.ts";
import type { GerritProject } from "./folder.ts";

export const ANONYMOUS = "global:Anonymous-Users";
export const REGISTERED = "global:Registered-Users";
export const PROJECT_OWNERS = "global:Project-Owners";
export const CHANGE_OWNER = "global:Change-Owner";

const BUILT_IN = new Map([
  ["Anonymous Users", ANONYMOUS],
  ["Registered Users", REGISTERED],
  ["Project Owners", PROJECT_OWNERS],
  ["Change Owner", CHANGE_OWNER],
]);

export interface PermissionRule {
  action: "allow" | "deny" | "block";
  force: boolean;
  range?: [min: number, max: number];
  /** A UUID, or the name where the groups file has none. */
  group: string;
}

const RULE = /^(?:(deny|block|batch|interactive)\s+)?(\+force\s+)?(?:([-+]?\d+)\.\.([-+]?\d+)\s+)?group\s+(.+)$/;

export function parseRule({ groups }: GerritProject, text: string): PermissionRule | undefined {
  const [, word, force, min, max, name] = RULE.exec(text.trim()) ?? [];
  if (!name) return undefined;
  return {
    action: word === "deny" || word === "block" ? word : "allow",
    force: !!force,
    range: min ? [Number(min), Number(max)] : undefined,
    group: groups.get(name) ?? BUILT_IN.get(name) ?? name,
  };
}

export const rulesIn = (project: GerritProject, section: ConfigSection | undefined, key: string): PermissionRule[] =>
  valuesIn(section, key).flatMap((text) => parseRule(project, text) ?? []);

/** Whether all members of `inner` are sure to be in `outer`. */
export const contains = (outer: string, inner: string): boolean =>
  outer === inner || outer === ANONYMOUS || (outer === REGISTERED && inner !== ANONYMOUS);

const isExpression = (pattern: string): boolean => pattern.startsWith("^");
const isName = (pattern: string): boolean => !isExpression(pattern) && !pattern.endsWith("/*");

/** What every ref that it matches starts with. */
function prefixOf(pattern: string): string {
  if (!isExpression(pattern)) return pattern.replace(/\*$|\$\{.*/, "");
  return /^\^((?:[\w/-](?![*?{]))*)/.exec(/\|/.test(pattern.replace(/\(.*\)/, "")) ? "^" : pattern)![1]!;
}

/** One that names the user, or that RE2 does not take, has no counterpart. */
export const isTranslatable = (pattern: string): boolean =>
  !pattern.includes("${") &&
  !(isExpression(pattern) ? findBadPattern([pattern]) : /[*?]/.test(pattern.replace(/\/\*$/, "")));

/** Whether `outer` is sure to match every ref that `inner` does. */
export function covers(outer: string, inner: string): boolean {
  if (outer === inner) return true;
  if (isName(outer) || !isTranslatable(outer)) return false;
  if (!isExpression(outer) || outer === `^${prefixOf(outer)}.*`) return prefixOf(inner).startsWith(prefixOf(outer));
  return isName(inner) && compilePatterns([outer])(inner);
}

/** Whether some ref may match both. */
export function overlaps(one: string, other: string): boolean {
  if (covers(one, other) || covers(other, one)) return true;
  if ([one, other].every(isTranslatable) && (isName(one) || isName(other))) return false;
  return prefixOf(one).startsWith(prefixOf(other)) || prefixOf(other).startsWith(prefixOf(one));
}

export interface AccessSection {
  project: GerritProject;
  pattern: string;
  section: ConfigSection;
}

/** In the order in which Gerrit reads them: the most specific first, and a project before its parents. */
export function accessSections(chain: GerritProject[]): AccessSection[] {
  const rank = ({ pattern }: AccessSection): number =>
    isName(pattern) ? Infinity : prefixOf(pattern).length + (isExpression(pattern) ? 0.5 : 0);
  return chain
    .flatMap((project) =>
      project.sections.flatMap((section) =>
        section.name === "access" && section.subsection ? [{ project, pattern: section.subsection, section }] : [],
      ),
    )
    .sort((a, b) => (rank(a) === rank(b) ? 0 : rank(b) - rank(a)));
}

export interface Permission {
  key: string;
  force?: boolean;
  /** For a label: the vote that is to be cast. */
  vote?: number;
}

function isExclusive({ section }: AccessSection, key: string): boolean {
  const keys = valuesIn(section, "exclusiveGroupPermissions").flatMap((each) => each.toLowerCase().split(/[\s,]+/));
  return keys.includes(key.toLowerCase());
}

function gives({ action, force, range: [min, max] = [0, 0] }: PermissionRule, wanted: Permission): boolean {
  return (
    action === "allow" &&
    (force || !wanted.force) &&
    (wanted.vote === undefined || (min <= wanted.vote && wanted.vote <= max))
  );
}

function blocks({ action, force, range }: PermissionRule, wanted: Permission): boolean {
  if (action !== "block" || (force && !wanted.force)) return false;
  return !range || wanted.vote === undefined || wanted.vote <= range[0] || wanted.vote >= range[1];
}

/**
 * The groups that have a permission on all refs that match `region`, leaving narrower sections aside. `members` spells
 * a group out, as Project Owners must be.
 */
export function groupsWith(
  sections: AccessSection[],
  region: string,
  wanted: Permission,
  members: (group: string) => string[] = (group) => [group],
): string[] {
  const matching = sections.filter(({ pattern }) => covers(pattern, region));
  const rulesOf = ({ project, section }: AccessSection): PermissionRule[] =>
    rulesIn(project, section, wanted.key).flatMap((rule) => members(rule.group).map((group) => ({ ...rule, group })));
  let allowed: string[] = [];
  const decided = new Set<string>();
  for (const each of matching) {
    const rules = rulesOf(each).filter(
      ({ action, group }) => action !== "block" && !decided.has(`${each.pattern} ${group}`),
    );
    for (const { group } of rules) decided.add(`${each.pattern} ${group}`);
    allowed.push(...rules.filter((rule) => gives(rule, wanted)).map(({ group }) => group));
    if (isExclusive(each, wanted.key)) break;
  }
  for (const [at, each] of matching.entries()) {
    // A block gives way to an allow in its own section, or in a more specific, exclusive one of its own project.
    const overruling = matching
      .slice(0, at + 1)
      .filter((other) => other === each || (other.project === each.project && isExclusive(other, wanted.key)));
    const spared = overruling.flatMap(rulesOf).flatMap((rule) => (gives(rule, wanted) ? rule.group : []));
    for (const { group: blocked } of rulesOf(each).filter((rule) => blocks(rule, wanted))) {
      const isKept = (group: string): boolean =>
        spared.some((outer) => contains(outer, group)) || !(contains(blocked, group) || contains(group, blocked));
      const inside = spared.filter((inner) => allowed.some((outer) => contains(outer, inner)));
      allowed = [...allowed.filter(isKept), ...inside];
    }
  }
  return [...new Set(allowed)];
}
