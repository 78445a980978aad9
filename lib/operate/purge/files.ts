import { createReadStream, existsSync, readdirSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { ByteSearch } from "../../git/object-search.ts";
import { hasCode, messageOf } from "../../refusal.ts";
import type { Site } from "../../site/site.ts";
import { placesInDatabase } from "./databases.ts";
import { MAILDIR } from "./maildir.ts";
import type { Remnant, Sought } from "./sought.ts";

/** The parts of a git folder that are searched through git, or made anew from its refs. */
const SEARCHED_BY_GIT = ["objects", "refs", "packed-refs", "reftable", "gareth.front"];

/** Every repository in a site folder, and every file that is not one of their objects or refs. */
export function contentsOfSite(dir: string): { repositories: string[]; files: string[] } {
  const repositories: string[] = [];
  const files: string[] = [];
  const visit = (folder: string): void => {
    const isRepository = ["HEAD", "objects", "refs"].every((name) => existsSync(join(folder, name)));
    // Deleting objects in a plugin's own clone is not Gareth's business.
    if (isRepository && !folder.endsWith("/.git")) repositories.push(folder);
    for (const entry of existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : []) {
      if (isRepository && SEARCHED_BY_GIT.includes(entry.name)) continue;
      const path = join(folder, entry.name);
      // A part of the site may be a link to another disk.
      const stats = folder === dir || entry.name.endsWith(".git") ? statSync(path, { throwIfNoEntry: false }) : entry;
      if (stats?.isDirectory()) visit(path);
      else if (stats?.isFile()) files.push(path);
    }
  };
  visit(dir);
  return { repositories, files };
}

async function fileHolds(path: string, { needles }: Sought): Promise<boolean> {
  const search = new ByteSearch(needles);
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    search.add(chunk);
    if (search.isFound) break;
  }
  return search.isFound;
}

/**
 * Reads the bytes of every file, so that what a database has deleted but not overwritten shows too. Closing a file drops
 * this process's locks on it, so no database may be open.
 */
export async function searchFiles(site: Site, sought: Sought): Promise<Remnant[]> {
  const remnants: Remnant[] = [];
  for (const file of sought.needles.length > 0 ? contentsOfSite(site.dir).files : []) {
    const path = relative(site.dir, file);
    if (new RegExp(`^${MAILDIR}/(new|cur|tmp)/`).test(path)) continue;
    try {
      if (!(await fileHolds(file, sought))) continue;
      const places = file.endsWith(".db") ? placesInDatabase(file, sought) : [];
      remnants.push({ path, where: places.join(", ") || "the file's bytes" });
    } catch (error) {
      if (hasCode(error, "ENOENT")) continue;
      remnants.push({ path, where: `perhaps anywhere, since it could not be searched: ${messageOf(error)}` });
    }
  }
  return remnants;
}
