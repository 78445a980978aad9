import { statSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";

const pathIn = (siteDir: string): string => join(siteDir, "index", "purged");

/** Tells the site's server that objects were deleted, of which it may have copies. */
export function markPurge(siteDir: string): Promise<void> {
  return replaceFile(pathIn(siteDir), "");
}

/** Changes with each purge. Undefined before the first. */
export function purgeMark(siteDir: string): string | undefined {
  const stats = statSync(pathIn(siteDir), { throwIfNoEntry: false });
  return stats && `${stats.ino} ${stats.mtimeMs}`;
}
