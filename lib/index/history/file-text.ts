import { decodeLines } from "../../git/changed-text.ts";
import type { Repository } from "../../git/repository.ts";
import { LIMITS } from "../../limits.ts";
import { decodeAs, markedEncoding } from "../../text/encoding.ts";

const BLOCK_BYTES = 64 * 1024;

function* blocksOf(bytes: Buffer): Generator<string> {
  let start = 0;
  while (start < bytes.length) {
    const lineEnd = bytes.indexOf(10, start + BLOCK_BYTES);
    const end = lineEnd < 0 ? bytes.length : lineEnd;
    yield decodeLines(bytes.subarray(start, end)).join("\n");
    start = end + 1;
  }
}

/** A blob's text in blocks of whole lines, decoded as they are asked for. Undefined for a binary or too large file. */
export async function textBlocks(repo: Repository, blob: string): Promise<Iterable<string> | undefined> {
  const info = await repo.objects.info(blob);
  if (!info || info.size > LIMITS.searchedFileBytes) return undefined;
  const bytes = await repo.objects.read(blob, "blob", { keep: false });
  const encoding = markedEncoding(bytes);
  if (!encoding) return bytes.subarray(0, 8000).includes(0) ? undefined : blocksOf(bytes);
  const text = decodeAs(bytes, encoding);
  return text === undefined ? undefined : blocksOf(Buffer.from(text));
}
