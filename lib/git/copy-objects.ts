import { once } from "node:events";
import { GitError, startGit } from "./process.ts";
import type { Repository } from "./repository.ts";

/** Streams what `tips` reach and `known` do not from one repository into another, and moves no ref. */
export async function copyObjects(from: Repository, to: Repository, tips: string[], known: string[]): Promise<void> {
  if (tips.length === 0) return;
  const packer = startGit(["pack-objects", "--revs", "--stdout", "--delta-base-offset", "-q"], { env: from.env });
  const indexer = startGit(["index-pack", "--stdin"], { env: to.env });
  let stderr = "";
  for (const child of [packer, indexer]) child.stderr.on("data", (chunk: Buffer) => (stderr += chunk.toString()));
  packer.stdin.end([...tips, ...known.map((oid) => `^${oid}`), ""].join("\n"));
  packer.stdout.pipe(indexer.stdin);
  indexer.stdout.resume();
  indexer.on("close", () => packer.stdout.destroy());
  const ends = await Promise.all([once(packer, "close"), once(indexer, "close")]);
  if (ends.some(([status]) => status !== 0)) throw new GitError("pack-objects", stderr);
}

/** Those of the objects that a repository has. */
export async function present(repo: Repository, oids: string[]): Promise<string[]> {
  const infos = await Promise.all(oids.map((oid) => repo.objects.info(oid)));
  return oids.filter((_, at) => infos[at]);
}
