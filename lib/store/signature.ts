import {
  createHash,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  sign,
  verify,
} from "node:crypto";

// OpenSSH's PROTOCOL.sshsig, for Ed25519 keys in git's namespace.
const MAGIC = Buffer.from("SSHSIG");
const VERSION = Buffer.from([0, 0, 0, 1]);
const ALGORITHM = "ssh-ed25519";

export function sshFields(...values: (Buffer | string)[]): Buffer {
  const parts = values.map((value) => Buffer.from(value));
  return Buffer.concat(parts.flatMap((part) => [Buffer.from(part.length.toString(16).padStart(8, "0"), "hex"), part]));
}

export function sshSignedData(payload: Buffer, hash = "sha512"): Buffer {
  return Buffer.concat([MAGIC, sshFields("git", "", hash, createHash(hash).update(payload).digest())]);
}

const keyBlob = (publicKey: string): Buffer => Buffer.from(publicKey.split(" ")[1] ?? "", "base64");

function envelope(publicKey: string, signature: Buffer): Buffer {
  return Buffer.concat([MAGIC, VERSION, sshFields(keyBlob(publicKey), "git", "", "sha512", signature)]);
}

/** `signature` is in SSH's wire format, and made over `sshSignedData`. */
export function armour(publicKey: string, signature: Buffer): string {
  const base64 = envelope(publicKey, signature).toString("base64");
  return `-----BEGIN SSH SIGNATURE-----\n${base64.replace(/.{70}(?=.)/g, "$&\n")}\n-----END SSH SIGNATURE-----\n`;
}

/** As `ssh-keygen -l` prints it. */
export function fingerprint(publicKey: string): string {
  return `SHA256:${createHash("sha256").update(keyBlob(publicKey)).digest("base64").replace(/=+$/, "")}`;
}

/** A fingerprint may be typed without its `SHA256:`. */
export function isFingerprintOf(typed: string, publicKey: string): boolean {
  return fingerprint(publicKey) === `SHA256:${typed.trim().replace(/^SHA256:/, "")}`;
}

/** The key that an armoured signature says made it. */
export function signerOf(armoured: string): string {
  const blob = Buffer.from(armoured.replace(/-----[A-Z ]+-----/g, ""), "base64");
  return `${ALGORITHM} ${blob.subarray(14, 14 + blob.readUInt32BE(10)).toString("base64")}`;
}

/** What a key signs to name its successor at one place in one journal. */
export const succession = (parent: string | null, key: string): Buffer => Buffer.from(`${parent} ${key}`);

/** Whether an entry's new key was named by the key before it, which makes it a rotation and not a hand-over. */
export async function isEndorsed(
  entry: { parent: string | null; key?: string; endorsement?: string },
  previousKey: string,
): Promise<boolean> {
  return (
    !!entry.key &&
    !!entry.endorsement &&
    verifierFor(previousKey)(succession(entry.parent, entry.key), entry.endorsement)
  );
}

export class SigningKey {
  /** In OpenSSH's one-line form. */
  readonly publicKey: string;
  /** The key that this one replaces, until every journal has moved on. */
  predecessor: SigningKey | undefined;
  private readonly key: KeyObject;

  constructor(pem: string) {
    this.key = createPrivateKey(pem);
    const raw = Buffer.from(createPublicKey(this.key).export({ format: "jwk" }).x!, "base64url");
    this.publicKey = `${ALGORITHM} ${sshFields(ALGORITHM, raw).toString("base64")}`;
  }

  static generatePem(): string {
    return generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  }

  sign(payload: Buffer): string {
    return armour(this.publicKey, sshFields(ALGORITHM, sign(null, sshSignedData(payload), this.key)));
  }
}

/** Returns a test of whether an armoured signature was made over a payload with this key. It runs off the main thread. */
export function verifierFor(publicKey: string): (payload: Buffer, armoured: string) => Promise<boolean> {
  const raw = keyBlob(publicKey).subarray(-32);
  if (raw.length !== 32) return async () => false;
  const key = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x: raw.toString("base64url") } });
  return async (payload, armoured) => {
    const blob = Buffer.from(armoured.replace(/-----[A-Z ]+-----/g, ""), "base64");
    const signature = blob.subarray(-64);
    if (!blob.equals(envelope(publicKey, sshFields(ALGORITHM, signature)))) return false;
    return new Promise((resolve) =>
      verify(null, sshSignedData(payload), key, signature, (error, good) => resolve(!error && good)),
    );
  };
}
