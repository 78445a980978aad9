// The commands that move, copy, undo and reword a review.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tidyMessage } from "../actions/reword.ts";
import type { Clone } from "../clone/clone.ts";
import { readCommit } from "../git/commits.ts";
import { editFile } from "../git/terminal.ts";
import { Refusal } from "../refusal.ts";
import { commitOf, revisionOf } from "../review/review.ts";
import { short } from "../text/wording.ts";
import { ordinal } from "./numbers.ts";
import { UsageError } from "./output.ts";
import { propose, type ProposeFlags, readTyped } from "./propose.ts";

const commentIn = ({ message }: ProposeFlags): string | undefined => message?.join("\n\n");

export function retarget(args: ProposeFlags & { branch: string; withDependencies?: boolean }): Promise<void> {
  return propose(args, { target: args.branch, withDependencies: args.withDependencies, comment: commentIn(args) });
}

export function backport(
  args: ProposeFlags & { branches: string[]; series?: boolean; commit?: string[]; cancel?: boolean },
): Promise<void> {
  const { branches, series: backportSeries, commit: backportCommits } = args;
  return propose(
    args,
    args.cancel ? { removeBackport: branches } : { backport: branches, backportSeries, backportCommits },
  );
}

export function revert(args: ProposeFlags): Promise<void> {
  return propose(args, { revert: true, comment: commentIn(args) });
}

export function apply(args: ProposeFlags & { ids: string[] }): Promise<void> {
  return propose(args, { apply: args.ids });
}

/** The file stays, as git's own COMMIT_EDITMSG does. */
async function editedMessage({ repo }: Clone, message: string): Promise<string> {
  mkdirSync(join(repo.gitDir, "gareth"), { recursive: true });
  const file = join(repo.gitDir, "gareth", "COMMIT_EDITMSG");
  writeFileSync(file, message);
  await editFile(file);
  return readTyped(file);
}

export function reword(args: ProposeFlags & { commit?: string; file?: string }): Promise<void> {
  return propose(args, async (clone, review) => {
    const revision = revisionOf(review, ordinal(args.revision, "a revision"));
    if (!args.commit && revision.commits.length > 1)
      throw new UsageError(`review ${review.number} has several commits; name one of them after its number`);
    const { oid, message: before } = await readCommit(
      clone.repo,
      commitOf(review, revision, args.commit ?? revision.head),
    );
    const message =
      commentIn(args) ?? (await (args.file === undefined ? editedMessage(clone, before) : readTyped(args.file)));
    if (["", tidyMessage(before)].includes(tidyMessage(message)))
      throw new Refusal("nothing-new", `the message of ${short(oid)} is empty or unchanged`, "nothing is sent");
    return { reword: [{ commit: oid, message }] };
  });
}
