import type { Revision } from "../../../schemas/index.ts";
import type { Repository } from "../../git/repository.ts";
import { listChanges } from "../../git/tree-diff.ts";
import { treeOf } from "../../git/trees.ts";
import { LIMITS } from "../../limits.ts";
import { Lru } from "../../lru.ts";
import { hasCode } from "../../refusal.ts";
import type { Review } from "../../review/review.ts";
import { type PatchMail, patchMails } from "../../views/patch-mail.ts";
import { hasCommits } from "../entry-details.ts";

/** No file takes less in a patch. */
const FILE_HEADER_BYTES = 40;

const kept = new Lru<PatchMail[]>(32 * 1024 * 1024);

/** Whether a diff is surely too large to mail, told without making it. */
export async function isHuge(repo: Repository, from: string | null, to: string): Promise<boolean> {
  const changes = await listChanges(repo, await treeOf(repo, from), await treeOf(repo, to));
  const lines = changes.reduce((sum, { additions, deletions }) => sum + additions + deletions, 0);
  const least = 2 * lines + FILE_HEADER_BYTES * changes.length;
  if (least > LIMITS.mailedBytes) return true;
  const whole = changes
    .filter(({ binary, letter }) => binary || letter === "A" || letter === "D")
    .flatMap(({ oldOid, newOid }) => [oldOid, newOid]);
  return (await repo.objects.sizes(whole)).reduce((sum, size) => sum + size, least) > LIMITS.mailedBytes;
}

/** None where the revision is too large, and is only summarised. */
export function patchesOf(repo: Repository, review: Review, revision: Revision): Promise<PatchMail[]> {
  const size = (patches: PatchMail[]): number => patches.reduce((sum, { body }) => sum + body.length, 0);
  const read = async (): Promise<PatchMail[]> => {
    const { base, head, commits } = revision;
    if (commits.length > LIMITS.mailedCommits || !(await hasCommits(repo, base, head))) return [];
    if (await isHuge(repo, base, head)) return [];
    // A commit can add what a later one takes away again.
    const patches = await patchMails(repo, review, revision).catch((error: unknown) =>
      hasCode(error, "too-large") ? [] : Promise.reject(error),
    );
    return size(patches) > LIMITS.mailedBytes ? [] : patches;
  };
  return kept.remember(`${review.id} ${revision.number} ${revision.head}`, read, (patches) => 1000 + size(patches));
}
