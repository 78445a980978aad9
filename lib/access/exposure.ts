import { listed } from "../text/wording.ts";
import { normalSubject, type Policy, SITE_PROJECT } from "./policy.ts";

/** Everyone whom the rules tell apart, widest first, with each way in which a rule can name them. */
function audiencesOf(policy: Policy): Map<string, Set<string>> {
  const groups = Object.entries(policy.groups.groups ?? {});
  const named = policy.access.rules.flatMap(({ to }) => to.map(normalSubject));
  const users = [
    ...named.filter((subject) => subject.startsWith("user:")).map((subject) => subject.slice("user:".length)),
    ...groups.flatMap(([, group]) => group.users ?? []),
  ];
  const audiences = new Map([
    ["visitors", policy.subjectsOf(null)],
    ["signed-in users", policy.subjectsOf("")],
  ]);
  for (const [name, group] of groups) {
    if (group.computed) audiences.set(`the group ${name}`, policy.subjectsOf("", [name]));
  }
  for (const user of users) audiences.set(user, policy.subjectsOf(user));
  return audiences;
}

/** Who may view one project but not another, such as "visitors". */
export function audienceOfOnly(policy: Policy, viewed: string, other: string): string | undefined {
  const isSuch = ([, subjects]: [string, Set<string>]): boolean =>
    !!policy.ruleFor(subjects, "view", viewed) && !policy.ruleFor(subjects, "view", other);
  return [...audiencesOf(policy)].find(isSuch)?.[0];
}

/** The site project lists every project, so whoever may view it learns of those that they may not view. */
export function exposureWarnings(policy: Policy, projects: string[]): string[] {
  const warned = new Set<string>();
  const warnings: string[] = [];
  for (const [audience, subjects] of audiencesOf(policy)) {
    if (!policy.ruleFor(subjects, "view", SITE_PROJECT)) continue;
    const hidden = projects.filter((name) => !warned.has(name) && !policy.ruleFor(subjects, "view", name));
    if (hidden.length === 0) continue;
    for (const name of hidden) warned.add(name);
    const advice = `add "!${SITE_PROJECT}" to the projects of the rule that lets them view it`;
    warnings.push(`${audience} may not view ${listed(hidden)}, but can read the name in ${SITE_PROJECT}; ${advice}`);
  }
  return warnings;
}
