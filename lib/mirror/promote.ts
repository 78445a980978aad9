import { mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { stringify } from "yaml";
import { OPERATOR } from "../access/caller.ts";
import { SITE_PROJECT } from "../access/policy.ts";
import { appendConfig } from "../git/create.ts";
import { Repository } from "../git/repository.ts";
import { cloneMirror } from "../git/transfer.ts";
import { Refusal } from "../refusal.ts";
import { bearerOf } from "../site/former-names.ts";
import { installHooks } from "../site/hook-scripts.ts";
import { requireProjectName } from "../site/names.ts";
import { requireRoomForSite } from "../site/ownership.ts";
import { projectConfig } from "../site/repositories.ts";
import { listingPath } from "../site/settings.ts";
import { editSiteFiles, initSite } from "../site/setup.ts";
import type { Site } from "../site/site.ts";
import { lastEntry } from "../store/journal.ts";
import { fingerprint } from "../store/signature.ts";
import { Store } from "../store/store.ts";
import { checkedChanges } from "./changes.ts";
import { findMirrors, type MirrorFolder } from "./folders.ts";
import { requireIntact } from "./mirror.ts";
import { pointNames, setRefs } from "./move-refs.ts";

export interface Promotion {
  key: string;
  projects: { name: string; entry: number; previousKey: string; formerNames?: string[] }[];
  /** The rules came from a mirror of the site project, and are not those of a new site. */
  rules: boolean;
  /** Projects that those rules list, but of which there was no mirror. They start empty. */
  missing: string[];
}

/** Copies a mirror into the site, and signs its next journal entry with the site's key. */
async function takeOver(site: Site, { path }: MirrorFolder, taken: string[]): Promise<Promotion["projects"][number]> {
  const repo = new Repository(join(site.dir, "repos", ".promoted"));
  try {
    await cloneMirror(resolve(path), repo.gitDir);
    await repo.run(["config", "--remove-section", "remote.origin"]);
    await requireIntact(repo, path);
    const tip = (await lastEntry(repo))!;
    const { refs, names, key, head, projectNames } = await checkedChanges(repo, tip, {});
    const name = projectNames.at(-1) ?? "";
    requireProjectName(name);
    if (taken.includes(name))
      throw new Refusal("already-exists", `two of the mirrors are of a project named ${name}`, "give only the newer");
    await setRefs(repo, [...refs]);
    await pointNames(repo, names);
    if (head) await repo.refs.pointHead(head);
    const home = site.repoPath(name);
    mkdirSync(join(repo.gitDir, "hooks"), { recursive: true });
    appendConfig(repo.gitDir, projectConfig(relative(home, join(site.dir, "hooks"))));
    await new Store(repo, () => site.secrets.signingKey()).transact(OPERATOR.actor, async (tx) => {
      tx.entry.key = site.secrets.signingKey().publicKey;
    });
    mkdirSync(dirname(home), { recursive: true });
    if (name === SITE_PROJECT) {
      site.siteProject.close();
      rmSync(home, { recursive: true });
    }
    renameSync(repo.gitDir, home);
    const former = [...new Set(projectNames)].filter((each) => each !== name);
    const formerNames = former.length > 0 ? former : undefined;
    return { name, entry: tip.seq + 1, previousKey: fingerprint(key), formerNames };
  } finally {
    repo.close();
  }
}

/** Rules from the other side of a rename would give the project the rights of a name that it does not have. */
async function requireSameName(site: Site, project: Promotion["projects"][number], missing: string[]): Promise<void> {
  const { name, formerNames = [] } = project;
  const later = bearerOf(await site.renames(), name);
  const other = missing.find((each) => each === later || formerNames.includes(each));
  if (!other) return;
  const cause = `the mirror of ${name} and that of site, which calls it ${other}, are from either side of a rename`;
  throw new Refusal(
    "conflict",
    cause,
    "bring both up to date, or leave out the mirror of site and write the rules anew",
  );
}

async function fill(site: Site, mirrors: MirrorFolder[]): Promise<Promotion> {
  const projects: Promotion["projects"] = [];
  const names: string[] = [];
  for (const mirror of mirrors) {
    projects.push(await takeOver(site, mirror, names));
    names.push(projects.at(-1)!.name);
  }
  const listed = await site.projectNames();
  const unlisted = projects.filter(({ name }) => !listed.includes(name));
  const missing = listed.filter((name) => name !== SITE_PROJECT && !names.includes(name));
  for (const project of unlisted) await requireSameName(site, project, missing);
  if (unlisted.length > 0) {
    await editSiteFiles(site, { message: "List the projects taken over from mirrors" }, async () =>
      Object.fromEntries(unlisted.map(({ name, formerNames }) => [listingPath(name), stringify({ formerNames })])),
    );
  }
  const key = fingerprint(site.secrets.signingKey().publicKey);
  return { key, projects, rules: names.includes(SITE_PROJECT), missing };
}

/** Makes a new site of mirrors, which stay as they are. The site appears whole or not at all. */
export async function promote(paths: string[], dir: string): Promise<Promotion> {
  const mirrors = findMirrors(paths);
  requireRoomForSite(dir);
  mkdirSync(dirname(resolve(dir)), { recursive: true });
  const workshop = mkdtempSync(join(dirname(resolve(dir)), ".gareth-"));
  try {
    const site = await initSite(join(workshop, "site"));
    const promotion = await fill(site, mirrors).finally(() => site.close());
    renameSync(site.dir, resolve(dir));
    await installHooks(resolve(dir));
    return promotion;
  } finally {
    rmSync(workshop, { recursive: true, force: true });
  }
}
