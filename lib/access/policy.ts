import type { AccessRule, AccessSettings, GroupSettings, Right } from "../../schemas/index.ts";
import { compilePatterns, compileRefPatterns, type Matcher } from "./pattern.ts";

/** The project whose files hold the rules. */
export const SITE_PROJECT = "site";

/** Rights that go by project alone: a rule's branches do not narrow them. */
export const PROJECT_RIGHTS: readonly Right[] = ["view", "create-project"];

interface CompiledRule {
  rule: AccessRule;
  project: Matcher;
  ref: Matcher;
}

/** Who may do what. Rules only give; a right that no rule gives is denied. */
export class Policy {
  private readonly rules: CompiledRule[];
  /** For `user:NAME` or `group:NAME`, the groups that list it. */
  private readonly listedIn = new Map<string, string[]>();

  constructor(
    readonly access: AccessSettings,
    readonly groups: GroupSettings,
  ) {
    this.rules = access.rules.map((rule) => ({
      rule,
      project: compilePatterns(rule.projects),
      ref: compileRefPatterns(rule.branches),
    }));
    for (const [name, group] of Object.entries(groups.groups ?? {})) {
      const members = [
        ...(group.users ?? []).map((each) => `user:${each}`),
        ...(group.groups ?? []).map((each) => `group:${each}`),
      ];
      for (const member of members.map(normalSubject)) {
        this.listedIn.set(member, [...(this.listedIn.get(member) ?? []), normalSubject(`group:${name}`)]);
      }
    }
  }

  /** Every way in which a rule can name this user, or a visitor who is not signed in. */
  subjectsOf(user: string | null, otherGroups: readonly string[] = []): Set<string> {
    if (user === null) return new Set(["everyone"]);
    const named = [`user:${user}`, ...otherGroups.map((group) => `group:${group}`)].map(normalSubject);
    const subjects = new Set(["everyone", "signed-in", ...named]);
    // A set visits what is added while it is walked, and adds nothing twice, so cycles end.
    for (const subject of subjects) for (const group of this.listedIn.get(subject) ?? []) subjects.add(group);
    return subjects;
  }

  /** The first rule that gives the right. Without a ref, a right on any branch counts. */
  ruleFor(subjects: Set<string>, right: Right, project: string, ref?: string): AccessRule | undefined {
    return this.rules.find(({ rule, ...matches }) => {
      const gives = rule.allow.includes(right) || rule.allow.includes("administer");
      if (!gives || !namesAny(rule.to, subjects) || !matches.project(project)) return false;
      return ref === undefined || PROJECT_RIGHTS.includes(right) || matches.ref(ref);
    })?.rule;
  }
}

export function normalSubject(subject: string): string {
  return subject
    .toLowerCase()
    .replace(/\s*:\s*/, ":")
    .trim();
}

export function namesAny(named: readonly string[], subjects: Set<string>): boolean {
  return named.some((subject) => subjects.has(normalSubject(subject)));
}
