import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { existsSync, linkSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hasCode, Refusal } from "../refusal.ts";

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Kept apart from the database, so that a copy of the one opens nothing. */
function keyOf(siteDir: string): Buffer {
  const path = join(siteDir, "secrets", "sealing-key");
  if (!existsSync(path)) {
    const draft = `${path}.${process.pid}`;
    writeFileSync(draft, randomBytes(32), { mode: 0o600, flush: true });
    try {
      linkSync(draft, path);
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
    } finally {
      rmSync(draft);
    }
  }
  return readFileSync(path);
}

/** Encrypts, with AES-256-GCM, a secret that the site must be able to use again. */
export function seal(siteDir: string, text: string): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv("aes-256-gcm", keyOf(siteDir), nonce);
  return Buffer.concat([nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString("base64");
}

export function unseal(siteDir: string, sealed: string): string {
  const bytes = Buffer.from(sealed, "base64");
  const decipher = createDecipheriv("aes-256-gcm", keyOf(siteDir), bytes.subarray(0, NONCE_BYTES));
  try {
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
  } catch {
    throw new Refusal("damaged", "a stored credential cannot be decrypted", "restore secrets/sealing-key");
  }
}
