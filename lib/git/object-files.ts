import { createHash } from "node:crypto";
import * as fs from "node:fs/promises";
import { join } from "node:path";
import { deflateSync } from "node:zlib";
import { writeObject } from "isomorphic-git";
import { replaceFile, syncDirectory } from "./durable-files.ts";
import { type GitObject, header } from "./object-format.ts";

const PACK_TYPES = { commit: 1, tree: 2, blob: 3, tag: 4 } as const;

/** Writes loose objects under `<gitdir>/objects`. With `durable`, they are on disk when this returns. */
export async function writeLoose(gitdir: string, objects: Map<string, GitObject>, durable: boolean): Promise<void> {
  const writeFile = async (path: string, content: Uint8Array): Promise<void> => {
    await replaceFile(path, content, { mode: 0o444, durable });
    if (durable) await syncDirectory(join(path, ".."));
  };
  const client = { promises: { ...fs, writeFile } };
  // Node's own zlib and SHA-1 are several times faster than the library's, so objects arrive deflated.
  const writes = [...objects].map(([oid, object]) => {
    const deflated = deflateSync(Buffer.concat([header(object), object.content]), { level: 1 });
    return writeObject({ fs: client, gitdir, oid, object: deflated, format: "deflated" });
  });
  await Promise.all(writes);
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
    // The copy frees zlib's 16 kB output chunk, which the result would otherwise pin.
    parts.push(Buffer.concat([Buffer.from(prefix), deflateSync(content, { level: 1 })]));
  }
  const body = Buffer.concat(parts);
  return Buffer.concat([body, createHash("sha1").update(body).digest()]);
}
