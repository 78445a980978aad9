import * as schemas from "../../schemas/index.ts";
import type { BranchSettings, GroupSettings, ProjectListing, ReviewSettings } from "../../schemas/index.ts";
import { accessMistake, groupMistake, reviewSettingsMistake } from "../access/mistakes.ts";
import { compileRefPatterns } from "../access/pattern.ts";
import { Policy } from "../access/policy.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry, isBlob, listFiles, MODE } from "../git/trees.ts";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";
import { CONFIG_REF } from "../store/layout.ts";
import type { RefView } from "../store/notes.ts";
import type { DocumentKind } from "../text/document.ts";

/** The branch of the site project whose files are in force. */
export const SITE_REF = "refs/heads/main";

export const listingPath = (project: string): string => `projects/${project}.yaml`;

/** What review.yaml says about one target. */
export type TargetSettings = Omit<BranchSettings, "match" | "landing"> &
  Required<Pick<BranchSettings, "landing">> &
  Pick<ReviewSettings, "rewrites">;

/** Most projects have no settings file, and then need no YAML parser. */
const documents = (): Promise<typeof import("../text/document.ts")> => import("../text/document.ts");

const parsed = new Lru<unknown>(2000);

/** A settings file's bytes, or undefined when the commit has none. */
export async function settingsFile(repo: Repository, commit: string | null, file: string): Promise<Buffer | undefined> {
  const entry = await findEntry(repo, commit, file);
  if (!entry) return undefined;
  if (!isBlob(entry) || entry.mode === MODE.link)
    throw new Refusal("invalid-settings", `${file} is not a plain file`, "make it one");
  (await documents()).requireDocumentSize(file, (await repo.objects.info(entry.oid))?.size ?? 0);
  return repo.objects.read(entry.oid, "blob");
}

/** An absent file reads as an empty one. The kinds without a `check` have no required key. */
async function readSettings<T>(
  repo: Repository,
  commit: string | null,
  kind: Omit<DocumentKind<T>, "code">,
): Promise<T> {
  const read = async (): Promise<T> => {
    const bytes = await settingsFile(repo, commit, kind.file);
    if (!bytes && !kind.check) return {} as T;
    return (await documents()).readDocument(bytes ?? Buffer.alloc(0), { ...kind, code: "invalid-settings" });
  };
  if (kind.check) return read();
  return parsed.remember(`${kind.file} ${(await findEntry(repo, commit, kind.file))?.oid}`, read) as Promise<T>;
}

/** `alsoCheck` is for what is refused in a new commit, though it must not stop a site whose rules have it. */
export async function readPolicy(
  repo: Repository,
  commit: string | null,
  alsoCheck?: typeof groupMistake,
): Promise<Policy> {
  const groups = await readSettings(repo, commit, {
    file: "groups.yaml",
    validator: schemas.isGroupSettings,
    check: (settings) => groupMistake(settings) ?? alsoCheck?.(settings),
  });
  const check = (access: schemas.AccessSettings): ReturnType<typeof accessMistake> => accessMistake(access, groups);
  return new Policy(
    await readSettings(repo, commit, { file: "access.yaml", validator: schemas.isAccessSettings, check }),
    groups,
  );
}

/** The names of the listed projects, with the ids of their listings. */
export async function listedProjects(repo: Repository, commit: string | null): Promise<Map<string, string>> {
  const folder = await findEntry(repo, commit, "projects");
  const files = folder?.mode === MODE.tree ? [...(await listFiles(repo, folder.oid))] : [];
  return new Map(files.filter(([path]) => path.endsWith(".yaml")).map(([path, { oid }]) => [path.slice(0, -5), oid]));
}

export function readListing(repo: Repository, commit: string | null, project: string): Promise<ProjectListing> {
  return readSettings(repo, commit, { file: listingPath(project), validator: schemas.isProjectListing });
}

/** With `groups`, also checks what the schema cannot. */
export function readReviewSettings(
  repo: Repository,
  commit: string | null,
  groups?: GroupSettings,
): Promise<ReviewSettings> {
  const check = groups && ((settings: ReviewSettings) => reviewSettingsMistake(settings, groups));
  return readSettings(repo, commit, { file: "review.yaml", validator: schemas.isReviewSettings, check });
}

/** The rules for code do not bind the settings themselves, so a mistake in them can always be repaired. */
export async function settingsFor(view: RefView, ref: string): Promise<TargetSettings> {
  if (ref === CONFIG_REF) return { landing: "merge" };
  const settings = await readReviewSettings(view.repo, view.ref(CONFIG_REF));
  const overrides = (settings.branches ?? []).filter(({ match }) => compileRefPatterns(match)(ref));
  return Object.assign({ landing: "merge" }, settings, ...overrides) as TargetSettings;
}
