import { existsSync, mkdirSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { parseDocument, stringify } from "yaml";
import type { Actor, Group } from "../../schemas/index.ts";
import { OPERATOR } from "../access/caller.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import { identity, writeCommit } from "../git/commits.ts";
import { appendConfig, createBare } from "../git/create.ts";
import { replaceFile } from "../git/durable-files.ts";
import { isolateGit } from "../git/environment.ts";
import { requireGitVersion } from "../git/process.ts";
import type { RefFormat } from "../git/refs.ts";
import { editTree, fileEntry, treeOf } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import { requireSqlite } from "../store/sqlite.ts";
import { decodeTypedFile } from "../text/typed-file.ts";
import { listed } from "../text/wording.ts";
import { finishRename } from "./finish-rename.ts";
import { installHooks } from "./hook-scripts.ts";
import { requireProjectName } from "./names.ts";
import { requireRoomForSite } from "./ownership.ts";
import type { Project } from "./project.ts";
import { createRepository, DURABLE } from "./repositories.ts";
import { listingPath, settingsFile, SITE_REF } from "./settings.ts";
import { checkSiteCommit } from "./site-commit.ts";
import { Site } from "./site.ts";

const SITE_YAML = `title: Gareth
# Where people reach the site, for the links that it prints. Default: where the server listens.
# url: https://review.example.org
`;

const ACCESS_YAML = `# Rules only give rights. Each may be narrowed with "projects" and "branches".
rules:
  - allow: [view]
    to: [everyone]
  - allow: [submit]
    to: [signed-in]
  - allow: [accept, push, report-status]
    to: [group:maintainers]
  - allow: [administer]
    to: [group:admins]
`;

const GROUPS_YAML = `groups:
  admins:
    users: []
  maintainers:
    users: []
`;

/** Commits files to the site project. The caller has checked the actor's right to; null removes a file. */
export async function editSiteFiles(
  site: Site,
  { message, actor = OPERATOR.actor, check = false }: { message: string; actor?: Actor; check?: boolean },
  edit: (read: (file: string) => Promise<string>) => Promise<Record<string, string | null>>,
): Promise<void> {
  const { repo, store } = site.siteProject;
  await store.transact(actor, async (tx) => {
    const parent = tx.ref(SITE_REF);
    const files = await edit(async (file) =>
      decodeTypedFile((await settingsFile(repo, parent, file)) ?? Buffer.alloc(0), { file, code: "invalid-settings" }),
    );
    const edits = Object.entries(files).map(
      ([path, text]) => [path, text === null ? null : fileEntry(repo, text)] as const,
    );
    const tree = await editTree(repo, await treeOf(repo, parent), edits);
    const author = identity(actor, tx.at);
    const commit = writeCommit(repo, {
      tree,
      parents: parent ? [parent] : [],
      author,
      committer: author,
      message: `${message}\n`,
    });
    if (check) await checkSiteCommit(site, commit, parent);
    tx.setRef(SITE_REF, commit);
  });
}

/** Replaces groups in groups.yaml, or with null removes them. */
export function editGroups(
  site: Site,
  commit: Parameters<typeof editSiteFiles>[1],
  change: (groups: Record<string, Group>) => Map<string, Group | null>,
): Promise<void> {
  return editSiteFiles(site, commit, async (read) => {
    const current = (await site.policy()).groups;
    const written = parseDocument(await read("groups.yaml"));
    // Comments elsewhere in the file survive, unless it only made sense after its spelling was repaired.
    const document =
      JSON.stringify(written.toJS()) === JSON.stringify(current) ? written : parseDocument(stringify(current));
    for (const [name, group] of change(current.groups ?? {})) {
      if (group) document.setIn(["groups", name], document.createNode(group));
      else document.deleteIn(["groups", name]);
    }
    return { "groups.yaml": document.toString() };
  });
}

/** `refFormat` is that of the site's own repositories, which each new project takes too. */
export async function initSite(dir: string, refFormat: RefFormat = "files"): Promise<Site> {
  isolateGit();
  await requireGitVersion(refFormat);
  requireSqlite();
  if (existsSync(join(dir, "site.yaml")))
    throw new Refusal("already-exists", `${dir} is a site already`, "name a new or empty folder");
  requireRoomForSite(dir);
  mkdirSync(dir, { recursive: true });
  const site = new Site(realpathSync(dir), {});
  await Promise.all([site.secrets.create(), installHooks(site.dir), createBare(site.accounts.repo.gitDir, refFormat)]);
  appendConfig(site.accounts.repo.gitDir, DURABLE);
  await createRepository(site, SITE_PROJECT);
  await editSiteFiles(site, { message: "Set up the site" }, async () => ({
    "access.yaml": ACCESS_YAML,
    "groups.yaml": GROUPS_YAML,
  }));
  // Last, since this file is what makes the folder a site.
  await replaceFile(join(site.dir, "site.yaml"), SITE_YAML);
  return site;
}

/** Creates an account and returns its first token. A group that does not exist yet is made. */
export async function addUser(
  site: Site,
  person: Actor,
  groups: string[] = [],
): Promise<{ name: string; token: string }> {
  const { user } = await site.accounts.create(person);
  const joined = (known: Record<string, Group>): Map<string, Group> =>
    new Map(
      groups.map((typed) => {
        const name = Object.keys(known).find((each) => each.toLowerCase() === typed.toLowerCase()) ?? typed;
        return [name, { ...known[name], users: [...new Set([...(known[name]?.users ?? []), user])] }];
      }),
    );
  if (groups.length > 0) await editGroups(site, { message: `Add ${user} to ${listed(groups)}` }, joined);
  return { name: user, token: site.tokens.issue({ user: user }) };
}

export async function createProject(
  site: Site,
  name: string,
  { from, description, section }: { from?: string; description?: string; section?: string } = {},
): Promise<Project> {
  requireProjectName(name);
  await finishRename(site);
  if (await site.findProject(name))
    throw new Refusal("already-exists", `the project ${name} exists`, "choose another name");
  if (!(await createRepository(site, name, { from })) && from) {
    throw new Refusal(
      "already-exists",
      `repos/${name}.git is in the site folder, though not listed`,
      "move it away, or leave out --from to list it",
    );
  }
  const listing = stringify({ description, section });
  await editSiteFiles(site, { message: `Create the project ${name}` }, async () => ({ [listingPath(name)]: listing }));
  return (await site.findProject(name))!;
}
