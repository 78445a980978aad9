import { isReviewDesk } from "../../schemas/index.ts";
import { findEntry } from "../git/trees.ts";
import { walkDifferences } from "../git/walks.ts";
import { leftOut } from "../log.ts";
import { Lru } from "../lru.ts";
import { parseStored } from "../store/json.ts";
import type { Accounts } from "./accounts.ts";

export interface DraftCount {
  project: string;
  review: number;
  count: number;
}

/** For each user, a folder `reviews` and the counts in it by path, so that only the files that changed are read. */
const known = new Lru<{ folder: string | null; counts: Map<string, DraftCount> }>(5000);

/** The reviews on which a user has unpublished comments. */
export async function draftCounts({ repo }: Accounts, user: string): Promise<DraftCount[]> {
  const folder = (await findEntry(repo, repo.refs.read(`refs/users/${user}`), "reviews"))?.oid ?? null;
  const key = `${repo.gitDir} ${user}`;
  const last = known.get(key);
  // A purge may have removed the earlier folder.
  const before = last?.folder && (last.folder === folder || (await repo.objects.info(last.folder))) ? last : undefined;
  const counts = new Map(before?.counts);
  const changes = (await walkDifferences(repo, before?.folder ?? null, folder)).map(async ({ path, after }) => {
    counts.delete(path);
    const [, project, review] = /^(.+)\/-\/(\d+)\.json$/.exec(path) ?? [];
    if (!after || !project) return;
    const content = await repo.objects.read(after.oid, "blob", { keep: false });
    const { drafts, summary } = parseStored(content, isReviewDesk, path);
    const count = drafts.length + (summary?.trim() ? 1 : 0);
    if (count > 0) counts.set(path, { project, review: Number(review), count });
  });
  await Promise.all(changes.map((change) => change.catch(leftOut("a file of drafts", { user }))));
  known.set(key, { folder, counts });
  return [...counts.values()];
}
