// Puts a folder of drafted rules in force. Each text is taken once, so a repeated import undoes no later change.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Group, isAccessSettings, isGroupSettings, isReviewSettings } from "../../../schemas/index.ts";
import { OPERATOR } from "../../access/caller.ts";
import { accessMistake, groupMistake, hasAdministrator, reviewSettingsMistake } from "../../access/mistakes.ts";
import { Policy } from "../../access/policy.ts";
import { act } from "../../actions/act.ts";
import { commitSettingsFile, offerSettings } from "../../actions/edit-review-settings.ts";
import { Refusal } from "../../refusal.ts";
import type { Project } from "../../site/project.ts";
import { SITE_REF } from "../../site/settings.ts";
import { editGroups, editSiteFiles } from "../../site/setup.ts";
import type { Site } from "../../site/site.ts";
import { CONFIG_REF } from "../../store/layout.ts";
import { type DocumentKind, readDocument } from "../../text/document.ts";
import { decodeTypedFile } from "../../text/typed-file.ts";
import { sha1 } from "../source.ts";
import { draftedSettingsPath } from "./draft.ts";

export interface ApprovedRules {
  access: string;
  groups: Record<string, Group>;
  /** The text of review.yaml, by project. */
  settings: Map<string, string>;
  /** The projects that have no folder among the drafts, and so are newer than they. */
  undrafted: Set<string>;
}

async function readChecked<T>(
  file: string,
  kind: Omit<DocumentKind<T>, "file" | "code">,
): Promise<{ text: string; value: T }> {
  if (!existsSync(file)) throw new Refusal("not-found", `there is no file ${file}`, "--draft-rules writes it");
  const source = { file, code: "invalid-settings" } as const;
  const bytes = readFileSync(file);
  return { value: await readDocument(bytes, { ...kind, ...source }), text: decodeTypedFile(bytes, source) };
}

/** Checks every file before any is used. */
export async function readApproved(site: Site, dir: string, projects: string[]): Promise<ApprovedRules> {
  const own = (await site.policy()).groups.groups;
  const drafted = await readChecked(join(dir, "groups.yaml"), {
    validator: isGroupSettings,
    check: ({ groups }) => groupMistake({ groups: { ...own, ...groups } }),
  });
  const groups = drafted.value.groups ?? {};
  const known = { groups: { ...own, ...Object.fromEntries(withMembersOf(own ?? {}, groups)) } };
  const access = await readChecked(join(dir, "access.yaml"), {
    validator: isAccessSettings,
    check: (settings) => accessMistake(settings, known),
  });
  if (!hasAdministrator(new Policy(access.value, known)))
    throw new Refusal(
      "invalid-settings",
      "these rules leave the site without an administrator",
      "gareth user add NAME --group admins makes one",
    );
  const settings = new Map<string, string>();
  for (const name of projects.filter((each) => existsSync(join(dir, draftedSettingsPath(each))))) {
    const { text } = await readChecked(join(dir, draftedSettingsPath(name)), {
      validator: isReviewSettings,
      check: (each) => reviewSettingsMistake(each, known),
    });
    settings.set(name, text);
  }
  const undrafted = new Set(projects.filter((name) => !existsSync(join(dir, dirname(draftedSettingsPath(name))))));
  return { access: access.text, groups, settings, undrafted };
}

/** A group that the site has already keeps its members. */
function withMembersOf(own: Record<string, Group>, drafted: Record<string, Group>): Map<string, Group> {
  const merged = Object.entries(drafted).map(([name, group]): [string, Group] => {
    const both = (key: "users" | "groups"): string[] => [
      ...new Set([...(own[name]?.[key] ?? []), ...(group[key] ?? [])]),
    ];
    return [
      name,
      { ...own[name], ...group, users: both("users"), ...(both("groups").length > 0 && { groups: both("groups") }) },
    ];
  });
  return new Map(merged);
}

/** The message of the commit that takes a text, or undefined if the ref has such a commit. */
async function messageUnlessTaken(
  { repo }: Project,
  ref: string,
  file: string,
  text: string,
): Promise<string | undefined> {
  const trailer = `Draft: ${sha1(text)}`;
  const tip = repo.refs.read(ref);
  const earlier = tip ? await repo.lines(["rev-list", "-1", "--fixed-strings", `--grep=${trailer}`, tip, "--"]) : [];
  return earlier.length > 0 ? undefined : `Take ${file} as drafted from Gerrit\n\n${trailer}`;
}

/** Returns the files that were new. */
export async function applySiteRules(site: Site, { access, groups }: ApprovedRules): Promise<string[]> {
  const forGroups = await messageUnlessTaken(site.siteProject, SITE_REF, "groups.yaml", JSON.stringify(groups));
  if (forGroups) await editGroups(site, { message: forGroups }, (own) => withMembersOf(own, groups));
  const message = await messageUnlessTaken(site.siteProject, SITE_REF, "access.yaml", access);
  if (message) await editSiteFiles(site, { message, check: true }, async () => ({ "access.yaml": access }));
  return [...(forGroups ? ["groups.yaml"] : []), ...(message ? ["access.yaml"] : [])];
}

export async function applySettings(project: Project, { settings }: ApprovedRules): Promise<boolean> {
  const text = settings.get(project.name);
  const message = text && (await messageUnlessTaken(project, CONFIG_REF, "review.yaml", text));
  if (!message) return false;
  await act({ project, caller: OPERATOR }, async (action) => {
    action.tx.entry.quiet = true;
    await offerSettings(action, await commitSettingsFile(action, text, message), { forReview: false });
  });
  return true;
}
