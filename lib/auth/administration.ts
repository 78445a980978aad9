import { renameSync, mkdirSync, existsSync } from "node:fs";
import { join } from "node:path";
import type { AccessRule, Group, ProjectListing, Right } from "../../schemas/index.ts";
import { noSuchProject, requireRight, type User } from "../access/caller.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import { isWithinScope } from "../access/scopes.ts";
import { Refusal } from "../refusal.ts";
import { editYaml } from "../site/edit-yaml.ts";
import type { Link } from "../site/identities.ts";
import { listingPath, readListing, settingsFile, SITE_REF } from "../site/settings.ts";
import { editGroups, editSiteFiles } from "../site/setup.ts";
import type { Site } from "../site/site.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { Grants } from "./oauth/grants.ts";
import { Sessions } from "./sessions.ts";

const MOVING: Right[] = ["accept", "self-merge", "push", "force-push"];
const RIGHTS: Right[] = ["view", "submit", ...MOVING, "report-status", "create-project", "administer"];

/** Disabling also ends the user's sessions, tokens and grants, so enabling the account again brings none back. */
export async function setDisabled(site: Site, caller: User, user: string, disabled: boolean): Promise<void> {
  requireRight(caller, "administer", SITE_PROJECT);
  if (user === caller.actor.user)
    throw new Refusal("forbidden", "you cannot disable your own account", "ask another administrator");
  await site.accounts.update(user, disabled ? "Disable the account" : "Enable the account", () => ({
    disabled: disabled || undefined,
  }));
  if (!disabled) return;
  new Sessions(site.secrets).endAll(user);
  new Grants(site).revoke({ user });
  site.tokens.revoke(user);
}

/** For each right that a user has on a project and ref, the first rule that gives it. */
export async function explainRights(
  site: Site,
  user: User,
  project: string,
  ref?: string,
): Promise<{ right: Right; rule: AccessRule; number: number }[]> {
  const policy = await site.policy();
  // Where the rules themselves are kept, only an administrator moves a ref, whatever else a rule gives.
  const barred = (project === SITE_PROJECT || ref === CONFIG_REF) && !user.may("administer", project) ? MOVING : [];
  return RIGHTS.filter((right) => user.may(right, project, ref) && !barred.includes(right)).map((right) => {
    const rule = policy.ruleFor(user.subjects!, right, project, ref)!;
    return { right, rule, number: policy.access.rules.indexOf(rule) + 1 };
  });
}

/** Null deletes the group. The change is a commit on the site project, in the caller's name. */
export async function setGroup(site: Site, caller: User, name: string, group: Group | null): Promise<void> {
  requireRight(caller, "administer", SITE_PROJECT);
  if (!/^[\p{L}\p{N}][\p{L}\p{N} ._/-]{0,99}$/u.test(name))
    throw new Refusal("invalid-name", `"${name}" cannot be a group's name`, "use letters, digits and . _ - /");
  const policy = await site.policy();
  if (!isWithinScope(caller, "sudo") && policy.ruleFor(policy.subjectsOf("", [name]), "administer", SITE_PROJECT))
    throw new Refusal("forbidden", `the members of ${name} administer the site`, "use a token with the scope sudo");
  const message = `${group ? "Change" : "Delete"} the group ${name}`;
  await editGroups(site, { message, actor: caller.actor, check: true }, () => new Map([[name, group]]));
}

function requireOrdinary(caller: User, name: string): void {
  requireRight(caller, "administer", name);
  if (name === SITE_PROJECT)
    throw new Refusal("forbidden", "the site project cannot be described, archived or deleted");
}

/** A key whose value is undefined is removed. */
export async function changeListing(
  site: Site,
  caller: User,
  name: string,
  change: Omit<ProjectListing, "pending" | "formerNames">,
): Promise<void> {
  requireOrdinary(caller, name);
  const { repo } = site.siteProject;
  const verb = "archived" in change ? (change.archived ? "Archive" : "Bring back") : "Describe";
  await editSiteFiles(site, { message: `${verb} the project ${name}`, actor: caller.actor }, async () => {
    const tip = repo.refs.read(SITE_REF);
    const file = listingPath(name);
    const bytes = await settingsFile(repo, tip, file);
    if (!bytes) throw noSuchProject(name);
    const listing = await readListing(repo, tip, name);
    return { [file]: editYaml(file, bytes, listing, { ...listing, ...change }) };
  });
}

/** The repository is moved to the site's `deleted` folder, for the operator to remove or bring back. */
export async function deleteProject(site: Site, caller: User, name: string): Promise<void> {
  requireOrdinary(caller, name);
  const project = await site.findProject(name);
  if (!project) throw noSuchProject(name);
  await editSiteFiles(site, { message: `Delete the project ${name}`, actor: caller.actor }, async () => ({
    [listingPath(name)]: null,
  }));
  // Waits for the writers that were under way.
  await project.store.recover();
  project.close();
  mkdirSync(join(site.dir, "deleted"), { recursive: true });
  site.events.emit("deleted", name);
  if (existsSync(project.repo.gitDir))
    renameSync(project.repo.gitDir, join(site.dir, "deleted", `${Date.now()}-${name.replaceAll("/", "-")}.git`));
}

/** Has one of a user's outside identities sign in to another account from now on. */
export async function moveLink(site: Site, caller: User, which: Omit<Link, "groups">, to: string): Promise<void> {
  requireRight(caller, "administer", SITE_PROJECT);
  const link = site.identities.of(which.user).find(({ source, id }) => source === which.source && id === which.id);
  if (!link) throw new Refusal("not-found", `${which.user} has no such link`, "reload the page");
  const account = await site.accounts.find(to);
  if (!account) throw new Refusal("not-found", `the site has no user "${to}"`, "give the name of an existing account");
  site.identities.move(link, account.user);
  const { groups } = await site.policy();
  for (const user of [link.user, account.user]) site.extensions.forgetGroups(user, groups);
}
