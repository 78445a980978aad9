import { createHash } from "node:crypto";

export type ObjectType = "commit" | "tree" | "blob" | "tag";

export interface GitObject {
  type: ObjectType;
  content: Buffer;
}

export const ZERO_OID = "0".repeat(40);
export const EMPTY_TREE = "4b825dc642cb6eb9a060e54bf8d69288fbee4904";

export function isOid(text: string): boolean {
  return /^[0-9a-f]{40}$/.test(text);
}

export function oidOrNull(oid: string): string | null {
  return oid === ZERO_OID ? null : oid;
}

export function header({ type, content }: GitObject): Buffer {
  return Buffer.from(`${type} ${content.length}\0`);
}

export function hashObject(object: GitObject): string {
  return createHash("sha1").update(header(object)).update(object.content).digest("hex");
}
