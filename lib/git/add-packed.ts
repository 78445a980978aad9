import { existsSync } from "node:fs";
import { open, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { hasCode } from "../refusal.ts";

const HEADER = "# pack-refs with: peeled fully-peeled sorted \n";

/**
 * Creates refs to commits straight in `packed-refs`, under git's own lock. Git would write a file for each and then
 * remove it again, which takes minutes for a large project's. The names must be ASCII, valid, and not in use. False
 * when the file is locked or in another form, and then nothing has changed.
 */
export async function addPacked(gitDir: string, refs: { ref: string; new: string | null }[]): Promise<boolean> {
  if (existsSync(join(gitDir, "reftable"))) return false;
  const path = join(gitDir, "packed-refs");
  const lock = await open(`${path}.lock`, "wx").catch((error: unknown) =>
    hasCode(error, "EEXIST") ? undefined : Promise.reject(error),
  );
  if (!lock) return false;
  let moved = false;
  try {
    const text = existsSync(path) ? await readFile(path, "latin1") : HEADER;
    if (!text.startsWith(HEADER)) return false;
    const records = new Map(refs.map(({ ref, new: oid }) => [ref, `${oid} ${ref}\n`]));
    // A tag's record goes on with a line for what it points to.
    for (const [record, ref] of text.matchAll(/^[0-9a-f]{40} ([^\n]+)\n(?:\^[^\n]+\n)?/gm)) records.set(ref!, record);
    await lock.writeFile(
      HEADER +
        [...records.keys()]
          .sort()
          .map((ref) => records.get(ref))
          .join(""),
      "latin1",
    );
    await lock.sync();
    await rename(`${path}.lock`, path);
    return (moved = true);
  } finally {
    await lock.close();
    if (!moved) await rm(`${path}.lock`);
  }
}
