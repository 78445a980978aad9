import { isUtf8 } from "node:buffer";
import type { ReviewHeader, Revision } from "../../schemas/index.ts";
import { onBases } from "../diff/span.ts";
import { type Commit, readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { diffTrees } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { basesOf } from "../review/review.ts";
import { mapInSlices } from "../slices.ts";
import { oneLine } from "../text/wording.ts";

/** One patch of a revision, as `git format-patch` would mail it. */
export interface PatchMail {
  commit: Commit;
  /** With its prefix: "[PATCH v2 1/3] …". */
  subject: string;
  /** The rest of the message, the diffstat and the diff. Bytes, since a file can be in any encoding. */
  body: Buffer;
}

const DIFF_FLAGS = ["-p", "--binary", "--full-index", "-M", "--stat=72", "--summary"];

/** `git am` would take these lines of a message for the start of the patch, or of the next mail. */
const MISREAD = /^(?=---(?:\s|$)|diff -|Index: |From [^\n]*\d:\d\d[^\n]*\d)/gm;
/** At the start of a body, it would take these for headers. */
const MISREAD_FIRST = /^(?=>From [0-9a-f]{40} |From:|Subject:|Date:|\[PATCH\])/i;

/**
 * Patches that `git am` applies to the revision's base to get the same trees. Commits that do not form one line
 * cannot be replayed, so they become one patch of the revision's diff. A commit that changes nothing has none.
 */
export function patchMails(repo: Repository, review: ReviewHeader, revision: Revision): Promise<PatchMail[]> {
  return onBases(repo, basesOf(revision), (where, start) => mailsFrom(where, start, review, revision));
}

async function mailsFrom(
  repo: Repository,
  start: string | null,
  review: ReviewHeader,
  revision: Revision,
): Promise<PatchMail[]> {
  const all = await readCommits(repo, revision.commits);
  const linear = all.every(({ parents }, at) => (parents[0] ?? null) === (all[at - 1]?.oid ?? start));
  const commits = linear
    ? all
    : [{ ...all.at(-1)!, subject: review.title, message: `${review.title}\n\n${review.description}` }];
  const base = await treeOf(repo, start);
  const steps = commits
    .map((commit, at) => ({ commit, from: commits[at - 1]?.tree ?? base }))
    .filter(({ commit, from }) => commit.tree !== from);
  let bytes = 0;
  return mapInSlices([...steps.entries()], async ([at, { commit, from }]) => {
    const version = revision.number > 1 ? ` v${revision.number}` : "";
    const position = steps.length > 1 ? ` ${at + 1}/${steps.length}` : "";
    const text = commit.message
      .trim()
      .replace(/^[^]*?(\n[ \t\r]*\n|$)/, "")
      .trimEnd()
      .replace(MISREAD, " ")
      .replace(MISREAD_FIRST, " ");
    const diff = await diffTrees(repo, [from, commit.tree], DIFF_FLAGS);
    if ((bytes += diff.length) > LIMITS.diffBytes) {
      const cause = `the patches pass the limit of ${LIMITS.diffBytes} bytes`;
      throw new Refusal("too-large", cause, "fetch the revision, and use git format-patch");
    }
    const footer = at === 0 && revision.base && !revision.otherBases ? `\nbase-commit: ${revision.base}\n` : "";
    const body = Buffer.concat([Buffer.from(`${text && `${text}\n`}---\n`), diff, Buffer.from(footer)]);
    return { commit, subject: `[PATCH${version}${position}] ${commit.subject}`, body };
  });
}

/** RFC 2047 words, for text that is not plain ASCII or is too long for a line. */
export function encodedWords(text: string): string {
  const words = text.match(/[^]{1,11}/gu) ?? [];
  return words.map((word) => `=?UTF-8?B?${Buffer.from(word).toString("base64")}?=`).join("\n ");
}

export const isPlain = (text: string): boolean => /^[ -~]{0,900}$/.test(text) && !text.includes("=?");

export function displayName(name: string): string {
  if (!isPlain(name)) return encodedWords(name);
  return /^[\w '-]*$/.test(name) ? name : `"${name.replace(/["\\]/g, "\\$&")}"`;
}

/** RFC 5322, in the author's own zone. */
export function mailDate({ time, zone }: Commit["author"]): string {
  const [, sign = "+", hours = "00", minutes = "00"] = /^([-+])(\d\d)(\d\d)$/.exec(zone) ?? [];
  const local = time + Number(`${sign}1`) * (Number(hours) * 3600 + Number(minutes) * 60);
  return new Date(Math.min(local, 253_402_300_799) * 1000).toUTCString().replace("GMT", sign + hours + minutes);
}

/** A multiple of the 57 bytes that make one line of base64. */
const PIECE_BYTES = 57 * 4096;

function* mboxEntry({ commit, subject, body }: PatchMail): Generator<Buffer> {
  // Splitting an mbox drops carriage returns, and only an encoded body keeps them.
  const encoded = body.includes(13) || body.includes(0) || !isUtf8(body);
  const headers = [
    `From ${commit.oid} Mon Sep 17 00:00:00 2001`,
    `From: ${displayName(commit.author.name)} <${oneLine(commit.author.email)}>`,
    `Date: ${mailDate(commit.author)}`,
    `Subject: ${isPlain(subject) ? subject : encodedWords(subject)}`,
    "MIME-Version: 1.0",
    "Content-Type: text/plain; charset=UTF-8",
    `Content-Transfer-Encoding: ${encoded ? "base64" : "8bit"}`,
  ];
  yield Buffer.from(`${headers.join("\n")}\n\n`);
  for (let at = 0; at < body.length; at += PIECE_BYTES) {
    const piece = body.subarray(at, at + PIECE_BYTES);
    yield encoded ? Buffer.from(piece.toString("base64").replace(/.{1,76}/g, "$&\n")) : piece;
  }
  yield Buffer.from("\n");
}

/** The bytes of an mbox, in pieces. */
export function* mboxOf(mails: PatchMail[]): Generator<Buffer> {
  for (const mail of mails) yield* mboxEntry(mail);
}
