import type { Right } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import type { Caller, User } from "./caller.ts";
import { SITE_PROJECT } from "./policy.ts";

const ladder = (thing: string, words: string): [string, [string, ...string[]]][] => [
  [`admin:${thing}`, [`Read, change and delete ${words}`, `write:${thing}`]],
  [`write:${thing}`, [`Read and change ${words}`, `read:${thing}`]],
  [`read:${thing}`, [`Read ${words}`]],
];

/** Forgejo's scopes. Each has what a consent page says of it, and then the scopes that it includes. */
export const TOKEN_SCOPES = new Map<string, [string, ...string[]]>([
  ["repo", ["Read and change every project as you can", "write:repository", "public_repo", "admin:repo_hook"]],
  ["write:repository", ["Read, push and review in every project as you can", "read:repository", "repo:status"]],
  ["read:repository", ["Read every project that you may view"]],
  ["public_repo", ["Push and review in public projects"]],
  ["repo:status", ["Read and report the statuses of commits"]],
  ...ladder("repo_hook", "projects' webhooks"),
  ...ladder("org", "groups"),
  ...ladder("public_key", "your SSH keys"),
  ...ladder("gpg_key", "your GPG keys"),
  ...ladder("application", "your applications"),
  ["admin:org_hook", ["Manage groups' webhooks"]],
  ["admin:user_hook", ["Manage your webhooks"]],
  ["notification", ["Read your inbox and change what you watch", "read:notification"]],
  ["user", ["Read and change your profile", "read:user", "user:email", "user:follow"]],
  ["read:user", ["Read your profile"]],
  ["user:email", ["Read your e-mail addresses"]],
  ["user:follow", ["Follow people"]],
  ["delete_repo", ["Delete projects"]],
  ["sudo", ["Administer the site, if you may", "read:admin"]],
]);

const unused = (words: string, names: string[]): [string, [string]][] =>
  names.map((name) => [name, [`Nothing: ${words}`]]);

/** With those that only an application asks for, among them the names that later versions of Forgejo use. */
export const SCOPES = new Map<string, [string, ...string[]]>([
  ...TOKEN_SCOPES,
  ["read:organization", ["Read groups", "read:org"]],
  ["write:organization", ["Read and change groups", "write:org"]],
  ["write:user", ["Read and change your profile", "user"]],
  ["write:notification", ["Read your inbox and change what you watch", "notification"]],
  ["read:notification", ["Read your inbox and what you watch"]],
  ["read:admin", ["List the site's accounts, if you may"]],
  ["write:admin", ["Administer the site, if you may", "sudo"]],
  ["all", ["Do everything that you can", ...TOKEN_SCOPES.keys()]],
  ["public-only", ["Do all this in public projects only"]],
  ...unused("Gareth hosts no packages", ["package", "read:package", "write:package", "delete:package"]),
  ...unused("Gareth has no tracker", ["read:issue", "write:issue"]),
  ...unused("Gareth has no such routes", ["read:misc", "write:misc", "read:activitypub", "write:activitypub"]),
  ["openid", ["Know who you are"]],
  ["profile", ["Know your name"]],
  ["email", ["Know your e-mail address"]],
  ["groups", ["Know your groups"]],
]);

/** Given only to git's credential helpers, and good only on git's own routes. */
export const GIT_SCOPE = "git";

export function parseScopes(text: string): string[] {
  const scopes = [...new Set(text.split(/[\s,]+/).filter(Boolean))];
  const unknown = scopes.find((scope) => !SCOPES.has(scope));
  if (unknown)
    throw new Refusal(
      "invalid-request",
      `there is no scope "${unknown}"`,
      `the scopes are: ${[...SCOPES.keys()].join(", ")}`,
    );
  return scopes;
}

/** The scopes with all that they include. */
function expandScopes(given: string[]): Set<string> {
  const scopes = new Set(given);
  for (const scope of scopes) for (const included of SCOPES.get(scope)?.slice(1) ?? []) scopes.add(included);
  return scopes;
}

/** Whether the user came with no token, or with one that has this scope. */
export const isWithinScope = ({ tokenScopes }: User, scope: string): boolean =>
  !tokenScopes || expandScopes(tokenScopes).has(scope);

/** The user, without their rights on private projects and over the site. */
function inPublicOnly(user: User, visitor: Caller): User {
  const isPublic = (right: Right, project: string): boolean =>
    visitor.may("view", project) && (right !== "administer" || project !== SITE_PROJECT);
  return { ...user, may: (right, project, ref) => isPublic(right, project) && user.may(right, project, ref) };
}

/** A scope never gives a right; it only lets through one that the user has. */
export function limitToScopes(owner: User, visitor: Caller, given: string[]): User {
  const scopes = expandScopes(given);
  const user = { ...(scopes.has("public-only") ? inPublicOnly(owner, visitor) : owner), tokenScopes: given };
  const covers = (right: Right, project: string): boolean => {
    if (right === "view") return scopes.has("read:repository") || visitor.may("view", project);
    if (right === "administer" && project === SITE_PROJECT) return scopes.has("sudo");
    if (right === "administer" || right === "create-project") return scopes.has("repo") || scopes.has("sudo");
    return scopes.has("write:repository") || (scopes.has("public_repo") && visitor.may("view", project));
  };
  const reaches = (scope: string, project: string): boolean =>
    scopes.has(scope) && (scope !== "public_repo" || visitor.may("view", project));
  return {
    ...user,
    limited: { scopes, user, reaches },
    may: (right, project, ref) => covers(right, project) && user.may(right, project, ref),
  };
}
