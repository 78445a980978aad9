import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import { REF_TABLES } from "../git/refs.ts";
import type { Repository } from "../git/repository.ts";
import { messageOf } from "../refusal.ts";
import { JOURNAL_REF } from "../store/layout.ts";

export interface DigestKind {
  /** The file's name, which changes with the form of its rows. */
  name: string;
  /** One line, without its end. */
  row(repo: Repository, number: number, meta: string): Promise<string>;
}

export interface Digest {
  /** Newest review first. */
  rows: string[];
  damaged: { number: number; error: string }[];
}

const BATCH = 500;
const END = "end";

/** Changes whenever review refs may have: by a sync, a plain fetch, or a transaction. */
function stampOf({ gitDir, refs }: Repository): string {
  const times = ["FETCH_HEAD", "refs/reviews", ...REF_TABLES].map(
    (file) => statSync(join(gitDir, file), { throwIfNoEntry: false })?.mtimeMs,
  );
  return [refs.read(JOURNAL_REF), ...times].join(" ");
}

/** The stamp, the meta commits, and then a row for each of them. A file that is not whole counts as empty. */
function readLines(path: string): string[] {
  try {
    const lines = readFileSync(path, "utf8").split("\n");
    return lines.pop() === END ? lines : [];
  } catch {
    return [];
  }
}

/** After a purge, since they quote reviews. Only disposable files end in the number of their form. */
export function forgetDigests({ gitDir }: Repository): void {
  const folder = join(gitDir, "gareth");
  for (const name of readdirSync(folder)) if (/^[a-z]+-\d+$/.test(name)) rmSync(join(folder, name), { force: true });
}

/** A line for each review, kept in a disposable file and made again only for those that changed. */
export async function readDigest(
  repo: Repository,
  kind: DigestKind,
  progress?: (done: number, total: number) => void,
): Promise<Digest> {
  const path = join(repo.gitDir, "gareth", kind.name);
  const stamp = stampOf(repo);
  const lines = readLines(path);
  if (lines[0] === stamp) return { rows: lines.slice(2), damaged: [] };
  const rows = new Map(lines[1]?.split(" ").map((meta, at) => [meta, lines[at + 2]!]));
  const { listMetas } = await import("../store/reviews.ts");
  const metas = [...(await listMetas(repo))].reverse();
  const due = metas.filter(([, meta]) => !rows.has(meta));
  const damaged: Digest["damaged"] = [];
  for (let at = 0; at < due.length; at += BATCH) {
    const reads = due.slice(at, at + BATCH).map(([number, meta]) =>
      kind.row(repo, number, meta).then(
        (row) => rows.set(meta, row),
        (error: unknown) => damaged.push({ number, error: messageOf(error) }),
      ),
    );
    await Promise.all(reads);
    progress?.(Math.min(due.length, at + BATCH), due.length);
  }
  const kept = metas.map(([, meta]) => meta).filter((meta) => rows.has(meta));
  const current = kept.map((meta) => rows.get(meta)!);
  // Without a stamp the next reader tries the damaged ones again. A folder that is read-only just stays slow.
  const text = [damaged.length > 0 ? "" : stamp, kept.join(" "), ...current, END].join("\n");
  await replaceFile(path, text, { durable: false }).catch(() => undefined);
  return { rows: current, damaged };
}
