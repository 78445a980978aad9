import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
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
export async function withAttributes<T>(
  repo: Repository,
  trees: AttributeTrees,
  work: (workTree: string) => Promise<T>,
): Promise<T> {
  const workTree = mkdtempSync(join(tmpdir(), "gareth-attributes-"));
  try {
    await writeAttributes(repo, Buffer.from(workTree), trees);
    return await work(workTree);
  } finally {
    rmSync(workTree, { recursive: true, force: true });
  }
}
