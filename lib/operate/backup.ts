import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { createBare } from "../git/create.ts";
import { isolateGit } from "../git/environment.ts";
import { refreshCommitGraph } from "../git/housekeeping.ts";
import { Repository } from "../git/repository.ts";
import { checkedChanges } from "../mirror/changes.ts";
import { findMirrors } from "../mirror/folders.ts";
import { requireIntact } from "../mirror/mirror.ts";
import { pointNames } from "../mirror/move-refs.ts";
import { Refusal } from "../refusal.ts";
import { betweenRenames } from "../site/finish-rename.ts";
import { installHooks } from "../site/hook-scripts.ts";
import { requireRoomForSite } from "../site/ownership.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import { lastEntry } from "../store/journal.ts";
import { JOURNAL_REF } from "../store/layout.ts";
import { behindTheOthers } from "./joint-landings.ts";

/** Written last, so it marks a backup as whole. */
const MANIFEST = "backup.json";
const UNFINISHED = "backup.unfinished";
/** Copied with care, or not worth copying. Everything else in the site folder is copied as files. */
const SPECIAL = ["repos", "accounts.git", "secrets", "index", "hooks", "deleted"];

interface Manifest {
  v: number;
  at: string;
  projects: string[];
}

/** Most of the copying happens while writers go on. They wait only for what came meanwhile. */
async function copyRepository(
  from: Repository,
  path: string,
  whileStill: (work: () => Promise<unknown>) => Promise<unknown>,
): Promise<void> {
  const { format } = from.refs;
  // The copy gets the original's config, which names the format of its refs.
  const earlier = new Repository(path);
  const journal = earlier.refs.read(JOURNAL_REF);
  // An earlier project of this name must leave no objects in this one.
  const isForeign = journal && !(await from.objects.info(journal));
  if (earlier.refs.format !== format || isForeign) rmSync(path, { recursive: true, force: true });
  const copy = existsSync(join(path, "HEAD")) ? new Repository(path) : await createBare(path, format);
  const fetch = (): Promise<unknown> =>
    copy.run([
      "fetch",
      "--quiet",
      "--prune",
      "--update-shallow",
      "--no-auto-gc",
      "--no-write-fetch-head",
      "--",
      from.gitDir,
      "+refs/*:refs/*",
    ]);
  // A ref can vanish under this first pass, which the second makes good.
  await fetch().catch(() => undefined);
  await whileStill(async () => {
    await fetch();
    const head = from.refs.target("HEAD");
    if (head) await copy.refs.point("HEAD", head);
  });
  await copy.run(["pack-refs", "--all"]);
  rmSync(join(path, "hooks"), { recursive: true, force: true });
  for (const name of ["config", "hooks", "info/attributes"].filter((each) => existsSync(join(from.gitDir, each)))) {
    cpSync(join(from.gitDir, name), join(path, name), { recursive: true, verbatimSymlinks: true });
  }
  copy.close();
}

/** Copies a running site, secrets included. Into an earlier backup, it copies only what is new. */
export function backUp(site: Site, dir: string): Promise<Manifest> {
  return betweenRenames(site, () => copySite(site, dir));
}

async function copySite(site: Site, dir: string): Promise<Manifest> {
  if (!relative(site.dir, resolve(dir)).startsWith(".."))
    throw new Refusal("invalid-request", "a backup cannot be inside the site", "name a folder elsewhere");
  if (
    existsSync(dir) &&
    readdirSync(dir).length > 0 &&
    ![MANIFEST, UNFINISHED].some((name) => existsSync(join(dir, name)))
  ) {
    throw new Refusal("already-exists", `${dir} is not empty, and is no backup`, "name a new or empty folder");
  }
  mkdirSync(join(dir, "secrets"), { recursive: true, mode: 0o700 });
  writeFileSync(join(dir, UNFINISHED), "");
  rmSync(join(dir, MANIFEST), { force: true });
  // Secrets go first: how far notifications have got must not be ahead of the journals.
  const database = join(dir, "secrets", "secrets.db");
  rmSync(database, { force: true });
  writeFileSync(database, "", { mode: 0o600 });
  site.secrets.db.run("VACUUM INTO ?", database);
  const isFile = (source: string): boolean => !/secrets\.db(-wal|-shm)?$/.test(source);
  cpSync(join(site.dir, "secrets"), join(dir, "secrets"), { recursive: true, filter: isFile });
  for (const name of readdirSync(site.dir).filter((each) => !SPECIAL.includes(each))) {
    cpSync(join(site.dir, name), join(dir, name), { recursive: true, verbatimSymlinks: true });
  }
  await copyRepository(site.accounts.repo, join(dir, "accounts.git"), (work) => work());
  const projects: string[] = [];
  const copies: { project: Project; path: string }[] = [];
  const copy = ({ project: { repo, store }, path }: (typeof copies)[number]): Promise<void> =>
    copyRepository(repo, path, (work) => store.exclusively(work));
  // The site project's list is copied first and read afterwards, so every project that it names is in the backup.
  for (const names of [async () => ["site"], () => site.projectNames()]) {
    for (const name of (await names()).filter((each) => !projects.includes(each))) {
      copies.push({ project: (await site.findProject(name))!, path: join(dir, "repos", `${name}.git`) });
      await copy(copies.at(-1)!);
      projects.push(name);
    }
  }
  // A landing across projects is in the backup for all of them or for none.
  for (let behind; (behind = await behindTheOthers(copies)).length > 0;) for (const each of behind) await copy(each);
  const manifest = { v: 1, at: new Date().toISOString(), projects };
  writeFileSync(join(dir, UNFINISHED), `${JSON.stringify(manifest)}\n`);
  renameSync(join(dir, UNFINISHED), join(dir, MANIFEST));
  return manifest;
}

/** Makes a site of a backup, and verifies every project. The site appears whole or not at all. */
export async function restore(backup: string, dir: string): Promise<Manifest> {
  if (!existsSync(join(backup, MANIFEST)))
    throw new Refusal("not-found", `${backup} is no finished backup`, "gareth backup makes one, or finishes it");
  const manifest = JSON.parse(readFileSync(join(backup, MANIFEST), "utf8")) as Manifest;
  if (manifest.v > 1)
    throw new Refusal(
      "unsupported",
      `the backup has format ${manifest.v}; this Gareth reads format 1`,
      "upgrade Gareth",
    );
  requireRoomForSite(dir);
  isolateGit();
  const workshop = join(dirname(resolve(dir)), `.gareth-restore-${process.pid}`);
  try {
    cpSync(backup, workshop, { recursive: true, verbatimSymlinks: true });
    rmSync(join(workshop, MANIFEST));
    for (const { path, name = "" } of findMirrors([join(workshop, "repos")])) {
      const repo = new Repository(path);
      if (!manifest.projects.includes(name)) rmSync(path, { recursive: true });
      else {
        await requireIntact(repo, `the backup of ${name}`);
        await pointNames(repo, (await checkedChanges(repo, (await lastEntry(repo))!, {})).names);
        await refreshCommitGraph(repo);
      }
      repo.close();
    }
    await installHooks(workshop);
    renameSync(workshop, resolve(dir));
    return manifest;
  } finally {
    rmSync(workshop, { recursive: true, force: true });
  }
}
