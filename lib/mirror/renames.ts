import { existsSync, mkdirSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";
import { namesOfCopy, setNamesOfCopy } from "../site/former-names.ts";
import { firstEntryOf } from "../store/journal.ts";
import { isRepository, type MirrorFolder, mirrorsIn } from "./folders.ts";
import { type MirrorOptions, mirrorProject, type Origin } from "./mirror.ts";

async function isCopyOf(path: string, firstEntry: string): Promise<boolean> {
  const repo = new Repository(path);
  return isRepository(path) && (await firstEntryOf(repo).finally(() => repo.close())) === firstEntry;
}

async function findCopy(dir: string, firstEntry: string): Promise<MirrorFolder | undefined> {
  for (const mirror of mirrorsIn(dir)) if (await isCopyOf(mirror.path, firstEntry)) return mirror;
  return undefined;
}

/** A renamed project's copy has to leave its path before the project that has taken the name can be copied there. */
export function renamedFirst<T extends { firstEntry?: string }>(projects: T[]): T[] {
  return projects.toSorted((a, b) => Number(!a.firstEntry) - Number(!b.firstEntry));
}

/**
 * In a folder of mirrors, moves the copy of a renamed project to its new name, with its pinned key. The origin's list
 * only points the way: the copy moves once the signed journal has given it that name. Returns the name that it had.
 */
export async function followRename(dir: string, origin: Origin, options: MirrorOptions): Promise<string | undefined> {
  const { url, path, name, firstEntry } = origin;
  if (!firstEntry || (await isCopyOf(path, firstEntry))) return undefined;
  const copy = await findCopy(dir, firstEntry);
  if (!copy) return undefined;
  await mirrorProject({ url, path: copy.path }, options);
  const repo = new Repository(copy.path);
  const names = namesOfCopy(repo);
  if (names.at(-1) !== name) {
    const cause = `the origin lists ${copy.name} as ${name}, but its journal does not name it so`;
    throw new Refusal("busy", cause, "try again; if it stays so, ask the site's operator");
  }
  // A copy that is older than its list of names has the first one only in its path.
  await setNamesOfCopy(repo, [copy.name!, ...names]);
  // Another project's copy is kept. If that one was renamed too, it is found in its turn.
  if (existsSync(path) && !(await isCopyOf(path, firstEntry)))
    renameSync(path, join(dir, `${name}.until-${Date.now()}.git`));
  mkdirSync(dirname(path), { recursive: true });
  renameSync(copy.path, path);
  return copy.name;
}
