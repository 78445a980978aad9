import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { Refusal } from "../refusal.ts";

/** In a linked worktree or a submodule, `.git` is a file that names the git folder. */
export function isRepository(path: string): boolean {
  return existsSync(join(path, ".git")) || ["HEAD", "objects"].every((name) => existsSync(join(path, name)));
}

export interface MirrorFolder {
  path: string;
  /** For a mirror in a folder of mirrors: its path there, without `.git`. */
  name?: string;
}

function below(folder: string, prefix: string): MirrorFolder[] {
  const entries = readdirSync(folder, { withFileTypes: true }).filter(
    (each) => each.isDirectory() && each.name[0] !== ".",
  );
  return entries.flatMap(({ name }) => {
    const path = join(folder, name);
    return isRepository(path)
      ? [{ path, name: prefix + name.replace(/\.git$/, "") }]
      : below(path, `${prefix}${name}/`);
  });
}

export const mirrorsIn = (folder: string): MirrorFolder[] => (existsSync(`${folder}/.`) ? below(folder, "") : []);

/** Each path is a mirror, or a folder of them. */
export function findMirrors(paths: string[]): MirrorFolder[] {
  return paths.flatMap((path) => {
    const found = isRepository(path) ? [{ path }] : mirrorsIn(path);
    if (found.length > 0) return found;
    throw new Refusal("not-found", `${path} is not a git repository, and holds none`, "gareth mirror makes one");
  });
}
