// Who the names in an owners file are on a site.
import type { Profile, Vote } from "../../schemas/index.ts";
import type { Policy } from "../access/policy.ts";
import type { Review } from "../review/review.ts";
import { emailsOf } from "../site/accounts.ts";
import type { Project, ProjectSite, ReadableProject } from "../site/project.ts";
import { groupsIn, type Trust } from "../trust/trust-file.ts";

const isAddress = (name: string): boolean => !name.startsWith("@");

/** `@org/team` is the group of that name, or else `team`. A group goes before a user, since only administrators name it. */
function groupAmong(known: string[], name: string): string | undefined {
  const bare = name.replace(/^@+/, "");
  const spellings = name.startsWith("@@")
    ? [bare, `${bare}s`, bare.replace(/s$/, "")]
    : [bare, bare.slice(bare.lastIndexOf("/") + 1)];
  return isAddress(name) ? undefined : spellings.find((spelling) => known.includes(spelling));
}

function groupNamed({ groups }: Policy, name: string): string | undefined {
  const known = Object.keys(groups.groups ?? {}).map((group) => group.toLowerCase());
  return groupAmong(known, name);
}

/** The site's groups that the names stand for. */
export const groupsOfOwners = (policy: Policy, names: string[]): string[] =>
  names.flatMap((name) => groupNamed(policy, name) ?? []);

/** Those of the names that stand for a user by trust.yaml alone. */
export function namesOfTrusted(trust: Trust, user: string, names: string[]): string[] {
  const { groups, emails } = trust.people.get(user)!;
  const known = groupsIn(trust);
  return names.filter((name) => {
    const group = groupAmong(known, name);
    return group === undefined ? name === `@${user}` || emails.includes(name) : groups.includes(group);
  });
}

/** Those of the names that stand for a user. */
export async function namesOfUser(site: ProjectSite, user: string, names: string[]): Promise<string[]> {
  const [profile, caller, policy] = await Promise.all([site.accounts.find(user), site.user(user), site.policy()]);
  if (!profile || !caller) return [];
  const addresses = emailsOf(profile).map((address) => address.toLowerCase());
  return names.filter((name) => {
    if (isAddress(name)) return addresses.includes(name);
    const group = groupNamed(policy, name);
    return group === undefined ? name === `@${user}` : caller.subjects?.has(`group:${group}`);
  });
}

/** A copy has no accounts or groups, so it goes by what the vote recorded and by what the review shows of its voter. */
export async function namesOfVoter(
  { site }: ReadableProject,
  review: Review,
  { user, knownAs = [] }: Vote,
  names: string[],
): Promise<string[]> {
  if (site) return namesOfUser(site, user, names);
  const address = review.events.findLast(({ actor }) => actor.user === user)?.actor.email.toLowerCase();
  return names.filter((name) => knownAs.includes(name) || name === `@${user}` || name === address);
}

async function accountNamed({ accounts }: ProjectSite, name: string): Promise<Profile | undefined> {
  return isAddress(name) ? accounts.findByEmail(name) : accounts.find(name.slice(1));
}

async function mayView(site: ProjectSite, project: string, user: string | undefined): Promise<boolean> {
  return user !== undefined && !!(await site.user(user))?.may("view", project);
}

/** Those of the names that are neither a group nor an account that may view the project. */
export async function unknownAmong(site: ProjectSite, project: string, names: string[]): Promise<string[]> {
  const policy = await site.policy();
  const unknown: string[] = [];
  for (const name of names) {
    if (groupNamed(policy, name) !== undefined) continue;
    if (!(await mayView(site, project, (await accountNamed(site, name))?.user))) unknown.push(name);
  }
  return unknown;
}

/** Up to `most` of the users that the names stand for. Members that a plugin computes cannot be listed. */
export async function usersNamed({ site, name: project }: Project, names: string[], most: number): Promise<string[]> {
  const policy = await site.policy();
  const listed = Object.values(policy.groups.groups ?? {}).flatMap(({ users = [] }) => users);
  const users = new Set<string>();
  for (const name of names) {
    const group = groupNamed(policy, name);
    const members =
      group === undefined
        ? [(await accountNamed(site, name))?.user]
        : listed.filter((user) => policy.subjectsOf(user).has(`group:${group}`)).map((user) => user.toLowerCase());
    for (const user of members)
      if (users.size < most && !users.has(user!) && (await mayView(site, project, user))) users.add(user!);
  }
  return [...users];
}
