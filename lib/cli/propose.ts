import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import type { Proposal } from "../../schemas/index.ts";
import { anchorOf } from "../actions/comment.ts";
import { type Clone, localReview } from "../clone/clone.ts";
import { Outbox } from "../clone/outbox.ts";
import { quotedText, quoteReview } from "../clone/quote.ts";
import { parseReply, parseVote, subjectOf } from "../clone/reply.ts";
import { certificateFor } from "../clone/sign.ts";
import { editFile } from "../git/terminal.ts";
import { planOf } from "../landing/plan.ts";
import { Refusal } from "../refusal.ts";
import { isQueued, latest, type Review, revisionOf } from "../review/review.ts";
import { recordOf } from "../site/project.ts";
import { requireDocumentSize } from "../text/document.ts";
import { decodeTypedFile } from "../text/typed-file.ts";
import { inClone } from "./in-clone.ts";
import { ordinal } from "./numbers.ts";
import { printData, UsageError, warn } from "./output.ts";
import { deliver, type SyncFlags } from "./sync.ts";

export interface ProposeFlags extends SyncFlags {
  number: string;
  revision?: string;
  offline?: boolean;
  sign?: boolean;
  message?: string[];
}

interface CommentFlags extends ProposeFlags {
  file?: string;
  path?: string;
  line?: string;
  side?: "new" | "old";
  commit?: string;
  replyTo?: string;
  resolve?: boolean;
  suggest?: string;
  edit?: string;
  withdraw?: string;
}

export async function readTyped(file: string): Promise<string> {
  if (file !== "-" && !existsSync(file)) throw new Refusal("not-found", `there is no file ${file}`);
  return decodeTypedFile(file === "-" ? await buffer(process.stdin) : readFileSync(file), {
    file,
    code: "invalid-proposal",
  });
}

/** Mistakes that the clone can see are refused now, and not days later by the server. */
async function check({ repo }: Clone, review: Review, proposal: Proposal): Promise<void> {
  requireDocumentSize("the proposal", Buffer.byteLength(JSON.stringify({ ...proposal, statuses: undefined })));
  const revision = revisionOf(review, proposal.revision);
  for (const { path, replyTo, ...rest } of proposal.comments ?? []) {
    if (path) await anchorOf(repo, review, revision, { ...rest, path });
    const named = replyTo ?? rest.edit ?? rest.withdraw;
    if (named && !review.comments.has(named))
      throw new Refusal(
        "not-found",
        `review ${review.number} has no comment ${named}`,
        `gareth show ${review.number} has each id in brackets`,
      );
  }
}

/** Names the revision that this clone has, and for an approval its plan. An objection is recorded whatever has changed. */
async function onWhatIsSeen(
  clone: Clone,
  review: Review,
  fields: Proposal,
  { revision, sign }: { revision?: number; sign?: boolean },
): Promise<Proposal> {
  const seen = revisionOf(review, revision);
  const decides = review.state === "open" && seen === latest(review) && (fields.accept || (fields.vote ?? 0) > 0);
  const plan = decides ? (await planOf(clone, recordOf(clone), review)).id : undefined;
  const proposal = { ...fields, revision: seen.number, plan };
  return { ...proposal, certificate: await certificateFor(clone, review, proposal, sign) };
}

export function propose(
  args: ProposeFlags,
  wanted: Proposal | ((clone: Clone, review: Review) => Promise<Proposal>),
): Promise<void> {
  return inClone(async (clone) => {
    const review = await localReview(clone, ordinal(args.number, "a review"));
    const fields = typeof wanted === "function" ? await wanted(clone, review) : wanted;
    const proposal = await onWhatIsSeen(clone, review, fields, {
      ...args,
      revision: ordinal(args.revision, "a revision"),
    });
    await check(clone, review, proposal);
    await deliver(clone, args, await new Outbox(clone).add(review.number, proposal));
  });
}

export async function comment(args: CommentFlags): Promise<void> {
  const { path, side, commit, replyTo, resolve: resolved, edit, withdraw } = args;
  if (withdraw !== undefined) return propose(args, { comments: [{ withdraw }] });
  const suggestion = args.suggest === undefined ? undefined : await readTyped(args.suggest);
  const body = args.file === undefined ? (args.message ?? []).join("\n\n") : await readTyped(args.file);
  if (body.trim() === "" && suggestion === undefined && !(replyTo && resolved !== undefined))
    throw new UsageError("give the comment with -m or --file");
  const [line, endLine] = args.line?.split("-", 2).map((text) => ordinal(text, "--line")) ?? [];
  if ((line ?? side) !== undefined && !path) throw new UsageError("--line and --side need --path");
  const placed = (path ?? commit ?? replyTo ?? resolved ?? edit ?? suggestion) !== undefined;
  await propose(
    args,
    placed
      ? { comments: [{ body, path, line, endLine, side, commit, replyTo, resolved, edit, suggestion }] }
      : { comment: body },
  );
}

export function vote(args: ProposeFlags & { value: string }): Promise<void> {
  const value = parseVote(args.value);
  if (value === undefined) throw new UsageError(`a vote is -2, -1, 0, +1 or +2, not "${args.value}"`);
  return propose(args, { vote: value, comment: args.message?.join("\n\n") });
}

export function accept(args: ProposeFlags & Pick<Proposal, "withDependencies" | "whenReady" | "jump">): Promise<void> {
  const { withDependencies, whenReady, jump } = args;
  const comment = args.message?.join("\n\n");
  return propose(args, async (_, review) =>
    jump && isQueued(review) ? { jump, comment } : { accept: true, withDependencies, whenReady, jump, comment },
  );
}

/** A draft that an earlier run left is opened again, on the revision that it quotes. */
async function editDraft(
  { repo }: Clone,
  review: Review,
  wanted?: number,
): Promise<{ file: string; revision: number }> {
  const folder = join(repo.gitDir, "gareth", "drafts");
  mkdirSync(folder, { recursive: true });
  const left = readdirSync(folder)
    .map((name) => /^(\d+)-(\d+)\.txt$/.exec(name))
    .find((match) => Number(match?.[1]) === review.number);
  const { number: revision } = revisionOf(review, wanted ?? (Number(left?.[2]) || undefined));
  const file = join(folder, `${review.number}-${revision}.txt`);
  if (existsSync(file)) warn(`Continuing your draft on revision ${revision}`);
  else writeFileSync(file, quotedText(await quoteReview(repo, review, revision)));
  await editFile(file);
  return { file, revision };
}

export function reviewCommand(args: ProposeFlags & { file?: string; print?: boolean }): Promise<void> {
  const wanted = ordinal(args.revision, "a revision");
  return inClone(async (clone) => {
    const review = await localReview(clone, ordinal(args.number, "a review"));
    if (args.print) return void process.stdout.write(quotedText(await quoteReview(clone.repo, review, wanted)));
    const draft = args.file === undefined ? await editDraft(clone, review, wanted) : undefined;
    const file = draft?.file ?? args.file!;
    const text = await readTyped(file);
    const subject = subjectOf(text);
    if (subject && subject.review !== review.number)
      throw new Refusal(
        "invalid-proposal",
        `${file} quotes review ${subject.review}, not ${review.number}`,
        "name that review",
      );
    const { number: revision } = revisionOf(review, draft?.revision ?? subject?.revision ?? wanted);
    const reply = parseReply(text, await quoteReview(clone.repo, review, revision), file);
    const proposal = await onWhatIsSeen(clone, review, reply, { ...args, revision });
    await check(clone, review, proposal);
    const queued = Object.keys(reply).length > 0 && (await new Outbox(clone).add(review.number, proposal));
    if (draft) rmSync(draft.file);
    if (queued) await deliver(clone, args, queued);
    else printData(args, { state: "empty" }, "Nothing was typed, so nothing is sent");
  });
}
