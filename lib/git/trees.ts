import { Lru } from "../lru.ts";
import { decodeForDisplay } from "../text/encoding.ts";
import { EMPTY_TREE } from "./object-format.ts";
import type { Repository } from "./repository.ts";

export const MODE = { tree: "40000", file: "100644", link: "120000", submodule: "160000" } as const;

export interface TreeEntry {
  mode: string;
  oid: string;
}

/** Keys are the names' bytes as Latin-1, so that a name in any encoding is written back unchanged. */
export type Tree = Map<string, TreeEntry>;

const toKey = (name: string): string => Buffer.from(name).toString("latin1");
export const entryName = (key: string): string => decodeForDisplay(Buffer.from(key, "latin1"));

function parseTree(content: Buffer): Tree {
  const tree: Tree = new Map();
  const text = content.toString("latin1");
  for (let at = 0; at < text.length;) {
    const space = text.indexOf(" ", at);
    const end = text.indexOf("\0", space);
    if (space < 0 || end < 0) break;
    const mode = text.slice(text[at] === "0" ? at + 1 : at, space);
    tree.set(text.slice(space + 1, end), { mode, oid: content.toString("hex", end + 1, end + 21) });
    at = end + 21;
  }
  return tree;
}

export async function readTree(repo: Repository, oid: string | null, options?: { keep: boolean }): Promise<Tree> {
  return oid && oid !== EMPTY_TREE ? parseTree(await repo.objects.read(oid, "tree", options)) : new Map();
}

export function writeTree(repo: Repository, tree: Tree): string {
  // Git sorts a folder as if its name ended in a slash.
  const rows = [...tree].map(([key, entry]) => ({ key, entry, order: entry.mode === MODE.tree ? `${key}/` : key }));
  rows.sort((a, b) => (a.order < b.order ? -1 : 1));
  const content = Buffer.allocUnsafe(
    rows.reduce((sum, { key, entry }) => sum + entry.mode.length + key.length + 22, 0),
  );
  let at = 0;
  for (const { key, entry } of rows) {
    at += content.write(`${entry.mode} ${key}\0`, at, "latin1");
    at += content.write(entry.oid, at, "hex");
  }
  return repo.objects.write("tree", content);
}

export async function treeOf(repo: Repository, commit: string | null): Promise<string> {
  return commit ? (await repo.objects.read(commit, "commit")).toString("latin1", 5, 45) : EMPTY_TREE;
}

function keyIn(tree: Tree, name: string): string {
  const key = toKey(name);
  if (key === name || tree.has(key)) return key;
  return [...tree.keys()].find((other) => entryName(other) === name) ?? key;
}

export async function findEntry(repo: Repository, commit: string | null, path: string): Promise<TreeEntry | undefined> {
  return findInTree(repo, await treeOf(repo, commit), path);
}

/** Parsed trees, weighed in entries. A folder of 2,000 project listings is searched once for each of them. */
const searched = new Lru<Tree>(100_000);

async function treeToSearch(repo: Repository, oid: string): Promise<Tree> {
  if (oid === EMPTY_TREE) return new Map();
  const content = await repo.objects.read(oid, "tree");
  if (content.length < 2048) return parseTree(content);
  return searched.get(oid) ?? searched.set(oid, parseTree(content), content.length / 32);
}

export async function findInTree(repo: Repository, root: string, path: string): Promise<TreeEntry | undefined> {
  let entry: TreeEntry | undefined = { mode: MODE.tree, oid: root };
  for (const name of path === "" ? [] : path.split("/")) {
    if (entry?.mode !== MODE.tree) return undefined;
    const tree: Tree = await treeToSearch(repo, entry.oid);
    entry = tree.get(keyIn(tree, name));
  }
  return entry;
}

export function isBlob(entry: TreeEntry | undefined): entry is TreeEntry & { mode: `1${string}` } {
  return entry !== undefined && entry.mode !== MODE.tree && entry.mode !== MODE.submodule;
}

export async function readFile(repo: Repository, commit: string | null, path: string): Promise<Buffer | undefined> {
  const entry = await findEntry(repo, commit, path);
  return isBlob(entry) ? repo.objects.read(entry.oid, "blob") : undefined;
}

/** Every file below a tree, by path. */
export async function listFiles(repo: Repository, oid: string, prefix = ""): Promise<Map<string, TreeEntry>> {
  const parts = [...(await readTree(repo, oid))].map(async ([key, entry]) => {
    const path = prefix + entryName(key);
    return entry.mode === MODE.tree ? [...(await listFiles(repo, entry.oid, `${path}/`))] : [[path, entry] as const];
  });
  return new Map((await Promise.all(parts)).flat());
}

export function fileEntry(repo: Repository, content: Buffer | string): TreeEntry {
  return { mode: MODE.file, oid: repo.objects.write("blob", content) };
}

/** Writes a tree with these paths set, or removed where the entry is null. */
export async function editTree(
  repo: Repository,
  oid: string | null,
  edits: Iterable<readonly [string, TreeEntry | null]>,
): Promise<string> {
  const tree = await readTree(repo, oid);
  const folders = new Map<string, [string, TreeEntry | null][]>();
  for (const [path, entry] of edits) {
    const slash = path.indexOf("/");
    const key = keyIn(tree, slash < 0 ? path : path.slice(0, slash));
    if (slash >= 0) (folders.get(key) ?? folders.set(key, []).get(key)!).push([path.slice(slash + 1), entry]);
    else if (entry) tree.set(key, entry);
    else tree.delete(key);
  }
  const below = [...folders].map(async ([key, inside]) => {
    const before = tree.get(key);
    const edited = await editTree(repo, before?.mode === MODE.tree ? before.oid : null, inside);
    if (edited === EMPTY_TREE) tree.delete(key);
    else tree.set(key, { mode: MODE.tree, oid: edited });
  });
  await Promise.all(below);
  return writeTree(repo, tree);
}
