import type { JournalEntry } from "../../schemas/index.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import type { ReadableProject } from "../site/project.ts";
import { CI_NOTES_REF } from "../store/layout.ts";
import { notedCommits } from "../store/notes.ts";

/** The commits whose statuses an entry changed. */
export async function testedIn({ repo }: ReadableProject, { refs }: JournalEntry): Promise<string[]> {
  const notes = refs.find(({ ref }) => ref === CI_NOTES_REF);
  if (!notes) return [];
  // A purge may have rewritten the notes since.
  for (const oid of [notes.old, notes.new]) if (oid && !(await repo.objects.info(oid))) return [];
  const changes = await listChanges(repo, await treeOf(repo, notes.old), await treeOf(repo, notes.new), {
    count: false,
  });
  return notedCommits(changes.map(({ path }) => path));
}
