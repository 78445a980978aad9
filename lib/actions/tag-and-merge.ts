import { formatIdentity, identity, writeCommit } from "../git/commits.ts";
import { isAncestor } from "../git/history.ts";
import { peelToCommit } from "../git/log.ts";
import { mergeCommits } from "../git/merge.ts";
import { Refusal } from "../refusal.ts";
import { listed, short } from "../text/wording.ts";
import type { Action } from "./action.ts";
import { pushDirectly } from "./push-directly.ts";

/** Makes an annotated tag, by the right to push. Nothing happens if that commit has it already. */
export async function createTag(action: Action, name: string, commit: string, message: string): Promise<void> {
  const { tx, caller } = action;
  const ref = `refs/tags/${name}`;
  const tagger = formatIdentity(identity(caller.actor, tx.at));
  const old = tx.ref(ref);
  if (old && (await peelToCommit(tx.repo, old)) === commit) return;
  if (old) throw new Refusal("already-exists", `the tag ${name} exists, on another commit`, "choose another name");
  const tag = tx.repo.objects.write(
    "tag",
    `object ${commit}\ntype commit\ntag ${name}\ntagger ${tagger}\n\n${message}\n`,
  );
  await tx.repo.objects.flush();
  await pushDirectly(action, [{ ref, old, new: tag }]);
}

/** Merges a commit into a branch, by the right to push. Nothing happens if the branch has it already. */
export async function mergeDirectly(action: Action, branch: string, commit: string, message: string): Promise<void> {
  const { tx, caller } = action;
  const ref = `refs/heads/${branch}`;
  const old = tx.ref(ref);
  if (!old) throw new Refusal("not-found", `${action.project.name} has no branch ${branch}`, "create it");
  if (await isAncestor(tx.repo, commit, old)) return;
  const merged = await tx.repo.scratch(async (scratch) => {
    const { tree, clean, conflicts } = await mergeCommits(scratch, old, commit, { attributesFrom: old });
    if (!clean) throw new Refusal("conflict", `${short(commit)} conflicts with ${branch} in ${listed(conflicts)}`);
    const author = identity(caller.actor, tx.at);
    const merge = writeCommit(scratch, {
      tree,
      parents: [old, commit],
      author,
      committer: author,
      message: `${message}\n`,
    });
    await tx.repo.adopt(scratch, [merge], [old, commit]);
    return merge;
  });
  await pushDirectly(action, [{ ref, old, new: merged }]);
}
