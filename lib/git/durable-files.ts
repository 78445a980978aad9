import { randomBytes } from "node:crypto";
import { mkdir, open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";

export async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, "r");
  try {
    await directory.sync();
  } finally {
    await directory.close();
  }
}

/** After a crash the file is whole or as it was before. The temporary name is one that `git gc` cleans up. */
export async function replaceFile(
  path: string,
  content: Uint8Array | string,
  { mode = 0o666, temporaryIn = dirname(path), durable = true } = {},
): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const temporary = `${temporaryIn}/tmp_obj_${randomBytes(6).toString("hex")}`;
  const file = await open(temporary, "wx", mode);
  try {
    await file.writeFile(content);
    if (durable) await file.sync();
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  } finally {
    await file.close();
  }
}
