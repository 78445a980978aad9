import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { deflateSync } from "node:zlib";
import { hasCode } from "../refusal.ts";
import { replaceFile, syncDirectory } from "./durable-files.ts";
import { type GitObject, header } from "./object-format.ts";

const WRITE_TRIES = 5;
const PACK_TYPES = { commit: 1, tree: 2, blob: 3, tag: 4 } as const;

/** Writes loose objects under `<gitdir>/objects`. With `durable`, they are on disk when this returns. */
export async function writeLoose(gitdir: string, objects: Map<string, GitObject>, durable: boolean): Promise<void> {
  const writes = [...objects].map(async ([oid, object]) => {
    const folder = join(gitdir, "objects", oid.slice(0, 2));
    const path = join(folder, oid.slice(2));
    if (existsSync(path)) return;
    const content = deflateSync(Buffer.concat([header(object), object.content]), { level: 1 });
    for (let tries = 1; ; tries++) {
      try {
        await replaceFile(path, content, { mode: 0o444, durable });
        if (durable) await syncDirectory(folder);
        return;
      } catch (error) {
        // After packing, git removes every empty folder, also one that was made a moment ago.
        if (!hasCode(error, "ENOENT") || tries === WRITE_TRIES) throw error;
      }
    }
  });
  await Promise.all(writes);
}

/** Starting zlib costs more than it saves on a small object, or on a tree, which is mostly ids. */
const STORED_BYTES = { commit: 700, blob: 700, tag: 700, tree: 5000 };

/** A zlib stream. Small contents go in one stored block (RFC 1950 and 1951). */
function deflated(type: GitObject["type"], content: Buffer): Buffer {
  const { length } = content;
  if (length > STORED_BYTES[type])
    return deflateSync(content, { level: 1, memLevel: length < 16_384 ? 5 : 8, chunkSize: (length >> 1) + 64 });
  const stream = Buffer.allocUnsafe(length + 11);
  stream.set([0x78, 0x01, 0x01]);
  stream.writeUInt16LE(length, 3);
  stream.writeUInt16LE(~length & 0xffff, 5);
  stream.set(content, 7);
  let low = 1;
  let high = 0;
  for (let at = 0; at < length; at++) high += low += content[at]!;
  stream.writeUInt16BE(high % 65_521, length + 7);
  stream.writeUInt16BE(low % 65_521, length + 9);
  return stream;
}

/** A pack without deltas, for `git index-pack`. */
export function buildPack(objects: Map<string, GitObject>): Buffer {
  const start = Buffer.from("PACK\0\0\0\x02\0\0\0\0", "latin1");
  start.writeUInt32BE(objects.size, 8);
  const parts: Buffer[] = [start];
  for (const { type, content } of objects.values()) {
    const prefix = [(PACK_TYPES[type] << 4) | (content.length & 0xf)];
    for (let rest = content.length >>> 4; rest > 0; rest >>>= 7) {
      prefix[prefix.length - 1]! |= 0x80;
      prefix.push(rest & 0x7f);
    }
    parts.push(Buffer.from(prefix), deflated(type, content));
  }
  const body = Buffer.concat(parts);
  return Buffer.concat([body, createHash("sha1").update(body).digest()]);
}
