// What a review's facts rest on besides its own events. Each ground has a name and a value, and most are refs.
import { statSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../../package.json";
import { emailsOf } from "../../site/accounts.ts";
import { defaultBranch, type ReadableProject } from "../../site/project.ts";
import { SITE_REF } from "../../site/settings.ts";

/** The release, the default branch, and the repository's own settings, in which merge drivers are installed. */
export const SETUP = "setup";
/** Changes with any rule or account of the site. No facts are dropped for that, but each voter is looked at again. */
export const PEOPLE = "people";

export const isRef = (ground: string): boolean => ground.startsWith("refs/");
export const isVoter = (ground: string): boolean => ground.startsWith("voter ");
export const voterGround = (user: string, ref: string): string => `voter ${ref} ${user}`;
/** Its value is the meta commit that the index holds. */
export const reviewGround = (number: number): string => `review ${number}`;

/** Of a ref, `SETUP` or `PEOPLE`. */
export function presentValue(project: ReadableProject, ground: string): string | null {
  const { repo, site } = project;
  if (ground === PEOPLE) return `${site?.siteProject.repo.refs.read(SITE_REF)} ${site?.accounts.version()}`;
  if (ground !== SETUP) return repo.refs.read(ground);
  const drivers = statSync(join(repo.gitDir, "config"), { throwIfNoEntry: false })?.mtimeMs;
  return `${version} ${drivers} ${defaultBranch(project)}`;
}

/** All that decides what someone's vote counts for, also to an owners file, which can name any group. */
export async function voterValue(project: ReadableProject, ground: string): Promise<string> {
  const [, ref = "", user = ""] = /^voter (\S+) (.*)$/s.exec(ground) ?? [];
  const { binding, subjects } = await project.standing({ user, binding: false }, ref);
  const profile = await project.site?.accounts.find(user);
  const groups = Object.keys((await project.site?.policy())?.groups.groups ?? {});
  return JSON.stringify([binding, [...subjects].sort(), profile && emailsOf(profile), groups]);
}
