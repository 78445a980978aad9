import { isUtf8 } from "node:buffer";
import { withAllowance } from "../allowance.ts";
import type { Repository } from "../git/repository.ts";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";
import { runInSlices } from "../slices.ts";
import { decodeFile, decodeForDisplay, markedEncoding, splitLines } from "../text/encoding.ts";

/** A file's lines. An array is one, and so is a large file whose lines are decoded only when asked for. */
export interface Lines {
  readonly length: number;
  at(index: number): string | undefined;
  slice(start?: number, end?: number): string[];
}

const SPLIT_BYTES = 256 * 1024;
/** A line of a large file is cut here. Nothing shows or quotes more of one. */
const LINE_BYTES = 64 * 1024;
const KEPT_MS = 5000;

/** By blob, weighed in bytes. Each comment on a file asks for its lines. */
const smallFiles = new Lru<Lines>(16 * 1024 * 1024);
/** Large ones are kept only while they are in use. */
let largeFiles: Lru<Lines> | undefined;
let forget: NodeJS.Timeout | undefined;

function* indexed(content: Buffer): Generator<void, Lines> {
  let starts = new Uint32Array(1024);
  let length = 0;
  for (let at = 0; at < content.length; at++) {
    if (at % 65_536 === 0) yield;
    if (content[at] !== 10 && at < content.length - 1) continue;
    if (++length === starts.length) {
      const larger = new Uint32Array(2 * length);
      larger.set(starts);
      starts = larger;
    }
    starts[length] = at + 1;
  }
  const isUnicode = isUtf8(content);
  const line = (index: number): string => {
    const bytes = content.subarray(starts[index], starts[index + 1]).subarray(0, LINE_BYTES);
    return (isUnicode ? bytes.toString() : decodeForDisplay(bytes)).replace(/\r?\n$/, "");
  };
  return {
    length,
    at: (index) => (index >= 0 && index < length ? line(index) : undefined),
    slice: (start = 0, end = length) =>
      Array.from({ length: Math.min(end, length) - start }, (_, at) => line(start + at)),
  };
}

async function readLarge(repo: Repository, oid: string): Promise<Lines> {
  const content = await repo.objects.read(oid, "blob");
  if (markedEncoding(content)) return runInSlices(indexed(Buffer.from(decodeFile(content) ?? "")));
  return content.subarray(0, 8000).includes(0) ? [] : runInSlices(indexed(content));
}

/** None if the blob is binary or past the limit. */
export async function linesOfBlob(repo: Repository, oid: string): Promise<Lines> {
  const key = repo.gitDir + oid;
  const known = smallFiles.get(key) ?? largeFiles?.get(key);
  if (known) return known;
  const size = (await repo.objects.info(oid))?.size ?? 0;
  if (size > LIMITS.commentedFileBytes) return [];
  if (size <= SPLIT_BYTES) {
    const read = async (): Promise<Lines> => splitLines(decodeFile(await repo.objects.read(oid, "blob")) ?? "");
    return smallFiles.remember(key, read, ({ length }) => size + 40 * length + 200);
  }
  clearTimeout(forget);
  forget = setTimeout(() => (largeFiles = undefined), KEPT_MS).unref();
  largeFiles ??= new Lru(2 * LIMITS.commentedFileBytes);
  return largeFiles.remember(
    key,
    () => withAllowance(size, () => readLarge(repo, oid)),
    ({ length }) => Math.min(size + 8 * length, 2 * LIMITS.commentedFileBytes),
  );
}
