import { existsSync, readdirSync, rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { log } from "../log.ts";
import { isConnected } from "./fsck.ts";
import type { Repository } from "./repository.ts";

/** Git's own estimate: one of the 256 folders of loose objects stands for all. */
export function looseObjects({ gitDir }: Repository): number {
  const sample = join(gitDir, "objects", "17");
  return existsSync(sample) ? readdirSync(sample).length * 256 : 0;
}

export function packCount({ gitDir }: Repository): number {
  const folder = join(gitDir, "objects", "pack");
  return existsSync(folder) ? readdirSync(folder).filter((file) => file.endsWith(".pack")).length : 0;
}

export async function packRefs(repo: Repository): Promise<void> {
  await repo.run(["pack-refs", "--all"]);
}

/** From this size of pack index on, about 20,000 objects, a bitmap is worth a full repack. */
const BITMAP_INDEX_BYTES = 560_000;

function lacksBitmap({ gitDir }: Repository): boolean {
  const folder = join(gitDir, "objects", "pack");
  const files = readdirSync(folder);
  const isLarge = (file: string): boolean =>
    file.endsWith(".idx") && statSync(join(folder, file)).size > BITMAP_INDEX_BYTES;
  return !files.some((file) => /^pack-.*\.bitmap$/.test(file)) && files.some(isLarge);
}

/** From this size of pack index on, about 1,000 objects, a history is worth a commit graph. */
const GRAPH_INDEX_BYTES = 30_000;

const graphChain = ({ gitDir }: Repository): string => join(gitDir, "objects/info/commit-graphs/commit-graph-chain");

/** Writes only what is new. Only the history of branches is ever walked at length. */
async function writeCommitGraph(repo: Repository): Promise<void> {
  const input = [...(await repo.refs.list("refs/heads")).values(), ""].join("\n");
  const args = ["commit-graph", "write", "--stdin-commits", "--split", "--changed-paths", "--no-progress"];
  await repo.run(args, { input });
  // Git leaves the file alone when no commit is new.
  if (existsSync(graphChain(repo))) utimesSync(graphChain(repo), new Date(), new Date());
}

/**
 * For whatever has just brought history in bulk: gives it the commit graph, without which a log, a blame or a push reads
 * every commit. It costs nothing unless a large pack is newer than the graph. A failure only leaves git slower.
 */
export async function refreshCommitGraph(repo: Repository): Promise<void> {
  const folder = join(repo.gitDir, "objects", "pack");
  const writtenAt = statSync(graphChain(repo), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const isLargeAndNew = (file: string): boolean => {
    const stats = file.endsWith(".idx") ? statSync(join(folder, file), { throwIfNoEntry: false }) : undefined;
    return !!stats && stats.size > GRAPH_INDEX_BYTES && stats.mtimeMs > writtenAt;
  };
  if (!existsSync(folder) || !readdirSync(folder).some(isLargeAndNew)) return;
  await writeCommitGraph(repo).catch((error: unknown) => {
    log.warn("a repository stays slower without a commit graph", { repository: repo.gitDir, error });
  });
}

/**
 * Safe beside writers, because it deletes no object. Geometric repacking rewrites only the small packs, so the cost
 * follows what is new. The largest pack keeps its bitmap until the others together rival it.
 */
export async function packObjects(repo: Repository): Promise<void> {
  // Without reverse indexes on disk, every clone would first sort all objects of the project.
  const settings = [
    "pack.threads=1",
    "pack.windowMemory=64m",
    "pack.writeReverseIndex=true",
    "pack.preferBitmapTips=refs/heads",
    "pack.writeBitmapLookupTable=true",
    // The branches' objects go first and together, with no delta against a review's, so a clone copies them as they lie.
    "pack.island=refs/(heads)/",
    "pack.islandCore=heads",
  ];
  const repack = [...settings.flatMap((setting) => ["-c", setting]), "repack", "-d", "-q", "-n"];
  await repo.run([...repack, "--geometric=2", "--no-write-bitmap-index"]);
  if (lacksBitmap(repo))
    await repo.run([...repack, "-a", "--keep-unreachable", "--write-bitmap-index", "--delta-islands"]);
  await writeCommitGraph(repo);
}

/** The objects that these commits reach and no branch does. */
export async function objectsOnlyIn(repo: Repository, tips: string[]): Promise<string[]> {
  if (tips.length === 0) return [];
  const args = ["rev-list", "--objects", "--no-object-names", "--stdin", "--not", "--branches"];
  return repo.lines(args, { input: `${tips.join("\n")}\n` });
}

/** Deletes objects that no ref reaches at once, where `git gc` would keep them for two weeks. */
export async function dropUnreachable(repo: Repository, oids: string[]): Promise<void> {
  const { gitDir } = repo;
  // A reftable keeps the names of deleted refs until its tables are merged.
  await packRefs(repo);
  await repo.run(["repack", "-a", "-d", "-l", "-q", "-n"]);
  // Refused pushes and pushed proposals are garbage too. Recent commits may belong to a push that is under way.
  await repo.run(["prune", "--expire=1.hour.ago"]);
  const dangling = await repo.lines(["fsck", "--connectivity-only", "--dangling", "--no-progress"], { allow: "any" });
  const danglingOf = (type: string): string[] =>
    dangling.filter((line) => line.startsWith(`dangling ${type} `)).map((line) => line.slice(-40));
  const remove = (oid: string): void => rmSync(join(gitDir, "objects", oid.slice(0, 2), oid.slice(2)), { force: true });
  [...oids, ...danglingOf("blob")].forEach(remove);
  // A push that waits for the lock may have lost objects. Without its tip it fails, where it would record a broken history.
  const branches = [...(await repo.refs.list("refs/heads")).values()];
  for (const tip of [...danglingOf("commit"), ...danglingOf("tag")]) {
    if (!(await isConnected(repo, [tip], branches))) remove(tip);
  }
  for (const graph of ["commit-graph", "commit-graphs"])
    rmSync(join(gitDir, "objects/info", graph), { recursive: true, force: true });
  await refreshCommitGraph(repo);
}
