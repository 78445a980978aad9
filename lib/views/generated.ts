// Files that a project's attributes mark as generated, in the words of GitHub or of GitLab.
import { attributesOf } from "../git/attributes.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry, isBlob } from "../git/trees.ts";
import { Lru } from "../lru.ts";
import { foldersAbove } from "../text/paths.ts";

const NAMES = ["linguist-generated", "gitlab-generated", "generated"];
const READ_BYTES = 1024 * 1024;

const mentions = new Lru<boolean>(5000);
const answers = new Lru<Set<string>>(100_000);

/** The attributes are those of `commit`, which must not be the change's own: it could then hide its code. */
export async function generatedAmong(repo: Repository, commit: string | null, paths: string[]): Promise<Set<string>> {
  const files = new Map<string, string>();
  let isMentioned = false;
  for (const folder of new Set(paths.flatMap(foldersAbove))) {
    const entry = await findEntry(repo, commit, `${folder}.gitattributes`);
    if (!isBlob(entry) || ((await repo.objects.info(entry.oid))?.size ?? Infinity) > READ_BYTES) continue;
    files.set(folder, entry.oid);
    isMentioned ||= await mentions.remember(entry.oid, async () =>
      (await repo.objects.read(entry.oid, "blob")).includes("generated"),
    );
  }
  if (!isMentioned) return new Set();
  const ask = async (): Promise<Set<string>> => {
    const found = await attributesOf(repo, files, paths, NAMES);
    return new Set(found.filter(({ value }) => value === "set" || value === "true").map(({ path }) => path));
  };
  return answers.remember(JSON.stringify([[...files], paths]), ask, () => paths.length + 1);
}
