import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { LIMITS } from "../limits.ts";
import type { Environment, RunOptions } from "./process.ts";
import type { Repository } from "./repository.ts";
import { isBlob, MODE, readTree, type Tree } from "./trees.ts";

const FILE = ".gitattributes";
/** Git ignores a file of attributes from this size on. */
const IGNORED_BYTES = 100 * 1024 * 1024;

/** The trees of one folder: in the commit whose attributes count, and on the two sides of a merge. */
export interface AttributeTrees {
  source: string | null;
  ours: string | null;
  theirs: string | null;
}

function folderIn(tree: Tree, name: string): string | null {
  const entry = tree.get(name);
  return entry?.mode === MODE.tree ? entry.oid : null;
}

/** A tree that was copied in rather than pushed has not been checked for names that would leave the folder. */
const isPlainName = (name: string): boolean => !/^\.{0,2}$|\//.test(name);

/** A file is only ever merged where the two sides differ, so other folders are passed over. */
async function writeAttributes(repo: Repository, folder: Buffer, trees: AttributeTrees): Promise<void> {
  if (trees.source === null || trees.ours === trees.theirs) return;
  const [source, ours, theirs] = await Promise.all([
    readTree(repo, trees.source),
    readTree(repo, trees.ours),
    readTree(repo, trees.theirs),
  ]);
  const pathOf = (name: string): Buffer => Buffer.concat([folder, Buffer.from(`/${name}`, "latin1")]);
  const file = source.get(FILE);
  if (isBlob(file) && file.mode !== (MODE.link as string)) {
    const size = (await repo.objects.info(file.oid))?.size ?? 0;
    mkdirSync(folder, { recursive: true });
    if (size < IGNORED_BYTES) writeFileSync(pathOf(FILE), await repo.objects.read(file.oid, "blob"));
  }
  for (const [name, { mode, oid }] of source) {
    if (mode !== MODE.tree || !isPlainName(name)) continue;
    const below = { source: oid, ours: folderIn(ours, name), theirs: folderIn(theirs, name) };
    await writeAttributes(repo, pathOf(name), below);
  }
}

/** Git reads attributes only from a work tree. This makes one that holds nothing else, for the time of `work`. */
async function inWorkTree<T>(work: (options: { cwd: string; env: Environment }) => Promise<T>): Promise<T> {
  const cwd = mkdtempSync(join(tmpdir(), "gareth-attributes-"));
  try {
    // In a clone, git would otherwise also take attributes from the index.
    return await work({
      cwd,
      env: { GIT_WORK_TREE: cwd, GIT_INDEX_FILE: join(cwd, ".no-index"), GIT_ATTR_NOSYSTEM: "1" },
    });
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

/** `work` gets the options with which git obeys the attributes of a merge. */
export function withAttributes<T>(
  repo: Repository,
  trees: AttributeTrees,
  work: (options: RunOptions) => Promise<T>,
): Promise<T> {
  return inWorkTree(async (options) => {
    await writeAttributes(repo, Buffer.from(options.cwd), trees);
    return work(options);
  });
}

/** What `git check-attr` says of these paths. `files` has the blob of each folder's attributes. */
export function attributesOf(
  repo: Repository,
  files: Map<string, string>,
  paths: string[],
  names: string[],
): Promise<{ path: string; value: string }[]> {
  const isPlain = (path: string): boolean => path.split("/").every(isPlainName);
  return inWorkTree(async (options) => {
    for (const [folder, oid] of files) {
      if (!isPlain(folder + FILE) || folder.includes(`${FILE}/`)) continue;
      mkdirSync(join(options.cwd, folder), { recursive: true });
      writeFileSync(join(options.cwd, folder, FILE), await repo.objects.read(oid, "blob"));
    }
    const input = paths.filter(isPlain).join("\0");
    const { stdout } = await repo.run(["check-attr", "-z", "--stdin", ...names], {
      ...options,
      input,
      seconds: LIMITS.readSeconds,
    });
    return [...stdout.toString().matchAll(/([^\0]*)\0[^\0]*\0([^\0]*)\0/g)].map(([, path, value]) => ({
      path: path!,
      value: value!,
    }));
  });
}
