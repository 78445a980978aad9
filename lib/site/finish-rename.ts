import { existsSync, mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import type { Actor } from "../../schemas/index.ts";
import { appendConfig } from "../git/create.ts";
import { replaceFile, syncDirectory } from "../git/durable-files.ts";
import { Repository } from "../git/repository.ts";
import { lastEntry } from "../store/journal.ts";
import { WriteLock } from "../store/lock.ts";
import { Store } from "../store/store.ts";
import { carryPersonalFiles, carryRows, type Renaming } from "./carry-over.ts";
import { jointIntentsOf, type ProjectSite } from "./project.ts";
import { readListing, SITE_REF } from "./settings.ts";

/** Written before the commit that moves the listing, and removed once everything has followed that commit. */
interface Intent extends Renaming {
  actor: Actor;
}

/** The intent's file is named for the step that is due. Each has a lock, so that no request waits for the slow one. */
type Step = "move" | "carry";

const intentPath = ({ dir }: ProjectSite, step: Step): string => join(dir, "repos", `.rename-${step}`);

const lockOf = (site: ProjectSite, step: Step): WriteLock => new WriteLock(`${intentPath(site, step)}.lock`);

function intentAt(site: ProjectSite, step: Step): Intent | undefined {
  const path = intentPath(site, step);
  return existsSync(path) ? (JSON.parse(readFileSync(path, "utf8")) as Intent) : undefined;
}

export const unfinishedRename = (site: ProjectSite): Renaming | undefined =>
  intentAt(site, "move") ?? intentAt(site, "carry");

async function moveRepository(site: ProjectSite, intent: Intent): Promise<void> {
  const { from, to, actor } = intent;
  const repo = new Repository(site.repoPath(from));
  const store = new Store(repo, () => site.secrets.signingKey(), jointIntentsOf(site));
  const home = site.repoPath(to);
  try {
    carryRows(site.secrets.db, intent);
    if ((await lastEntry(repo))?.project !== to) await store.transact(actor, async (tx) => (tx.entry.project = to));
    await store.exclusively(async () => {
      // The path of the hooks is relative, and the new name may have more or fewer parts.
      appendConfig(repo.gitDir, [["core.hooksPath", relative(home, join(site.dir, "hooks"))]]);
      mkdirSync(dirname(home), { recursive: true });
      renameSync(repo.gitDir, home);
      await Promise.all([home, repo.gitDir].map((path) => syncDirectory(dirname(path))));
    });
  } finally {
    repo.close();
  }
}

/** It can be done twice. No repository is made while this step is due, so the one at `from` is the project's. */
async function moveLocked(site: ProjectSite): Promise<void> {
  const intent = intentAt(site, "move");
  if (!intent) return;
  const { repo } = site.siteProject;
  const { formerNames = [] } = await readListing(repo, repo.refs.read(SITE_REF), intent.to);
  if (formerNames.includes(intent.from)) {
    if (existsSync(site.repoPath(intent.from))) await moveRepository(site, intent);
    renameSync(intentPath(site, "move"), intentPath(site, "carry"));
  } else rmSync(intentPath(site, "move"));
  await syncDirectory(join(site.dir, "repos"));
}

async function carryLocked(site: ProjectSite): Promise<void> {
  const intent = intentAt(site, "carry");
  if (!intent) return;
  await carryPersonalFiles(site.accounts, intent);
  rmSync(intentPath(site, "carry"));
}

/** Returns once every repository is where its listing says: it waits for a rename, or goes on with one that died. */
export async function settleRepositories(site: ProjectSite): Promise<void> {
  if (existsSync(intentPath(site, "move"))) await lockOf(site, "move").hold(() => moveLocked(site));
}

/** Runs work while no rename is half done, and no one else starts one. */
export function betweenRenames<T>(site: ProjectSite, work: () => Promise<T>): Promise<T> {
  return lockOf(site, "carry").hold(async () => {
    await settleRepositories(site);
    await carryLocked(site);
    return work();
  });
}

export async function finishRename(site: ProjectSite): Promise<void> {
  if (unfinishedRename(site)) await betweenRenames(site, async () => undefined);
}

/** `commit` moves the listing, which is the moment at which the project has its new name. Call it `betweenRenames`. */
export async function carryOutRename(site: ProjectSite, intent: Intent, commit: () => Promise<void>): Promise<void> {
  await lockOf(site, "move").hold(async () => {
    await replaceFile(intentPath(site, "move"), JSON.stringify(intent));
    await syncDirectory(join(site.dir, "repos"));
    await commit().finally(() => moveLocked(site));
  });
  await carryLocked(site);
}
