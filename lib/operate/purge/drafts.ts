import { join } from "node:path";
import type { Purged } from "../../actions/purge.ts";
import { redactFile } from "../../actions/redaction.ts";
import { type HistoryEdit, rewriteHistory } from "../../git/rewrite-history.ts";
import { deskPath } from "../../site/personal.ts";
import type { Site } from "../../site/site.ts";
import { WriteLock } from "../../store/lock.ts";

/**
 * Rewrites everyone's drafts on the purged reviews, with their history, which also holds those that were published.
 * Returns the former tip for each user who had any.
 */
export async function purgeDrafts(site: Site, project: string, purged: Purged): Promise<Map<string, string>> {
  const { repo } = site.accounts;
  const desks = new Set(purged.family.map((number) => deskPath(project, number)));
  const edit: HistoryEdit = {
    file: (text, path) => (desks.has(path) ? redactFile(text, purged.redaction) : text),
    words: (text) => text,
  };
  const formerTips = new Map<string, string>();
  const lock = new WriteLock(join(repo.gitDir, "gareth.lock"));
  for (const ref of (await repo.refs.list("refs/users")).keys()) {
    await lock.hold(async () => {
      const old = repo.refs.read(ref)!;
      const touched = await repo.lines(["rev-list", "--max-count=1", old, "--", ...desks]);
      const tip = touched.length > 0 ? await rewriteHistory(repo, old, edit) : old;
      if (tip === old) return;
      await repo.objects.flush();
      await repo.refs.update([{ ref, old, new: tip }]);
      formerTips.set(ref.slice("refs/users/".length), old);
    });
  }
  return formerTips;
}
