import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import type { Repository } from "../git/repository.ts";
import { messageOf, Refusal } from "../refusal.ts";
import { listMetas, readReviewAt } from "../store/reviews.ts";
import { printable } from "../text/wording.ts";
import { conversationLines, headingLines } from "../views/conversation.ts";
import { mboxOf, patchMails } from "../views/patch-mail.ts";

export interface Exported {
  written: number;
  unchanged: number;
  damaged: { number: number; error: string }[];
}

/** A line for each review that was written: its number, id and meta commit, and its revisions. */
const MANIFEST = ".gareth-export";
const BATCH = 50;

const mboxFile = (dir: string, review: number, revision: number | string): string =>
  join(dir, "mbox", `${review}-${revision}.mbox`);

async function exportReview(
  repo: Repository,
  dir: string,
  number: number,
  meta: string,
  before: string[],
): Promise<string[]> {
  const review = await readReviewAt(repo, number, meta, { keep: false });
  const lines = [...headingLines(review), ...(await conversationLines(repo, review))];
  await replaceFile(join(dir, `${number}.txt`), printable(lines.map(([text]) => `${text}\n`).join("")), {
    durable: false,
  });
  const mayHaveChanged = before[0] !== review.id || review.events.some(({ type }) => type === "purged");
  for (const revision of review.revisions) {
    const path = mboxFile(dir, number, revision.number);
    if (!mayHaveChanged && existsSync(path)) continue;
    const mails = await patchMails(repo, review, revision);
    await replaceFile(path, Buffer.concat([...mboxOf(mails)]), { durable: false });
  }
  return [review.id, meta, ...review.revisions.map((revision) => String(revision.number))];
}

/** Writes `<N>.txt` for each review and `mbox/<N>-<R>.mbox` for each revision, unless they are there and current. */
export async function exportReviews(
  repo: Repository,
  dir: string,
  progress?: (done: number, total: number) => void,
): Promise<Exported> {
  const metas = await listMetas(repo);
  if (metas.size === 0) throw new Refusal("not-found", "this repository has no reviews", "gareth sync fetches them");
  mkdirSync(dir, { recursive: true });
  const path = join(dir, MANIFEST);
  const rows = (existsSync(path) ? readFileSync(path, "utf8") : "")
    .split("\n")
    .filter(Boolean)
    .map((row) => row.split(" "));
  const manifest = new Map(rows.map(([number, ...rest]) => [Number(number), rest]));
  const due = [...metas].filter(([number, meta]) => {
    const [, written, ...revisions] = manifest.get(number) ?? [];
    const files = [join(dir, `${number}.txt`), ...revisions.map((revision) => mboxFile(dir, number, revision))];
    return written !== meta || !files.every((file) => existsSync(file));
  });
  const result: Exported = { written: 0, unchanged: metas.size - due.length, damaged: [] };
  for (let at = 0; at < due.length; at += BATCH) {
    const writes = due.slice(at, at + BATCH).map(async ([number, meta]) => {
      try {
        manifest.set(number, await exportReview(repo, dir, number, meta, manifest.get(number) ?? []));
        result.written++;
      } catch (error) {
        if (error instanceof Error && "errno" in error) throw error;
        result.damaged.push({ number, error: messageOf(error) });
      }
    });
    await Promise.all(writes);
    progress?.(Math.min(due.length, at + BATCH), due.length);
  }
  if (result.written > 0)
    await replaceFile(path, [...manifest].map(([number, rest]) => `${number} ${rest.join(" ")}\n`).join(""));
  return result;
}
