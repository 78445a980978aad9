import type { AccessSettings, GroupSettings, ReviewSettings } from "../../schemas/index.ts";
import type { Mistake } from "../text/schema-errors.ts";
import { closest, listed } from "../text/wording.ts";
import { findBadExpression, findBadPattern } from "./pattern.ts";
import { normalSubject, Policy, PROJECT_RIGHTS, SITE_PROJECT } from "./policy.ts";

const groupNames = ({ groups }: GroupSettings): string[] => Object.keys(groups ?? {}).map((name) => name.toLowerCase());

function badPattern(path: string[], patterns?: string[]): Mistake | undefined {
  const bad = findBadPattern(patterns);
  return bad && { path: [...path, bad.index], cause: bad.cause, hint: "expressions use RE2 syntax, without lookahead" };
}

function badSubject(path: string[], subjects: string[] = [], groups: GroupSettings): Mistake | undefined {
  for (const [index, typed] of subjects.entries()) {
    const subject = normalSubject(typed);
    const at = [...path, String(index)];
    if (!/^(everyone|signed-in|(user|group):\S.*)$/.test(subject)) {
      return { path: at, cause: `"${typed}" names no one`, hint: "write everyone, signed-in, user:NAME or group:NAME" };
    }
    const group = /^group:(.*)/.exec(subject)?.[1];
    if (group === undefined || groupNames(groups).includes(group)) continue;
    const meant = closest(group, groupNames(groups));
    return {
      path: at,
      cause: `there is no group "${group}"`,
      hint: meant ? `did you mean "${meant}"?` : "add it to groups.yaml",
    };
  }
  return undefined;
}

export function groupMistake(settings: GroupSettings): Mistake | undefined {
  const mistakes = Object.entries(settings.groups ?? {}).map(([name, group]) =>
    badSubject(
      ["groups", name, "groups"],
      group.groups?.map((each) => `group:${each}`),
      settings,
    ),
  );
  return mistakes.find(Boolean);
}

/** A type that a group has already is let be, so that turning a plugin off blocks no other change. */
export function computedMistake(
  { groups = {} }: GroupSettings,
  types: string[],
  inForce: GroupSettings,
): Mistake | undefined {
  for (const [name, { computed = {} }] of Object.entries(groups)) {
    const known = [...types, ...Object.keys(inForce.groups?.[name]?.computed ?? {})];
    const type = Object.keys(computed).find((each) => !known.includes(each));
    if (type === undefined) continue;
    const hint =
      types.length > 0 ? `the site has ${listed(types)}` : "first add the plugin to site.yaml, and restart the server";
    return { path: ["groups", name, "computed", type], cause: `no plugin computes groups of the type "${type}"`, hint };
  }
  return undefined;
}

export function accessMistake({ rules }: AccessSettings, groups: GroupSettings): Mistake | undefined {
  const mistakes = rules.flatMap((rule, index) => {
    const at = (key: string): string[] => ["rules", String(index), key];
    const wide = rule.branches && rule.allow.find((right) => PROJECT_RIGHTS.includes(right) || right === "administer");
    return [
      badSubject(at("to"), rule.to, groups),
      badPattern(at("projects"), rule.projects),
      badPattern(at("branches"), rule.branches),
      wide && {
        path: at("branches"),
        cause: `${wide} goes by project, not by branch`,
        hint: "give it in a rule of its own",
      },
    ];
  });
  return mistakes.find(Boolean);
}

export function reviewSettingsMistake(settings: ReviewSettings, groups: GroupSettings): Mistake | undefined {
  const scopes = [
    { path: [], scope: settings },
    ...(settings.branches ?? []).map((scope, index) => ({ path: ["branches", String(index)], scope })),
  ];
  const mistakes = scopes.flatMap(({ path, scope }) => {
    const at = (kind: string, index: number, key: string): string[] => [
      ...path,
      "requirements",
      kind,
      String(index),
      key,
    ];
    const { votes = [], owners = [] } = scope.requirements ?? {};
    return [
      "match" in scope ? badPattern([...path, "match"], scope.match) : undefined,
      ...votes.map(({ from }, index) => badSubject(at("votes", index, "from"), from, groups)),
      ...owners.map(({ from }, index) => badSubject(at("owners", index, "from"), from, groups)),
      ...owners.map(({ paths }, index) => badPattern(at("owners", index, "paths"), paths)),
    ];
  });
  const links = (settings.links?.patterns ?? []).map(({ match }, index) => {
    const cause = findBadExpression(match);
    return cause ? { path: ["links", "patterns", String(index), "match"], cause } : undefined;
  });
  const lists = (settings.lists ?? []).flatMap(({ address, paths, branches }, index) => {
    const at = (key: string): string[] => ["lists", String(index), key];
    const cause = `"${address}" is not an e-mail address`;
    return [
      /^[\w.!#$%&'*+/=?^`{|}~-]{1,64}@[\w.-]{1,189}$/.test(address) ? undefined : { path: at("address"), cause },
      badPattern(at("paths"), paths),
      badPattern(at("branches"), branches),
    ];
  });
  return [...mistakes, ...links, ...lists].find(Boolean);
}

/** Whether some user could still change the rules. */
export function hasAdministrator(policy: Policy): boolean {
  const inRules = policy.access.rules.flatMap(({ to }) =>
    to.map((subject) => normalSubject(subject).replace("user:", "")),
  );
  const inGroups = Object.values(policy.groups.groups ?? {}).flatMap(({ users = [] }) => users);
  return [...inRules, ...inGroups].some(
    (user) => !user.includes(":") && policy.ruleFor(policy.subjectsOf(user), "administer", SITE_PROJECT),
  );
}
