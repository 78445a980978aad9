// Checks signatures in OpenSSH's format (PROTOCOL.sshsig), those of security keys and passkeys (PROTOCOL.u2f) included.
import { createHash, createPublicKey, type JsonWebKey, type KeyObject, verify } from "node:crypto";
import { Lru } from "../lru.ts";
import { sshSignedData } from "../store/signature.ts";

export const PASSKEY_TYPE = "sk-ecdsa-sha2-nistp256@openssh.com";
export const PASSKEY_SIGNATURE = `webauthn-${PASSKEY_TYPE}`;

const USER_PRESENT = 0x01;
const SHORTEST_RSA_BITS = 1024;

export const sha256 = (data: Buffer | string): Buffer => createHash("sha256").update(data).digest();

/** Reads SSH's wire format, and throws past its end. */
class Fields {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  raw(length: number): Buffer {
    if (this.at + length > this.bytes.length) throw new RangeError("it is cut off");
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  next(): Buffer {
    return this.raw(this.raw(4).readUInt32BE());
  }

  text(): string {
    return this.next().toString();
  }

  get isAtEnd(): boolean {
    return this.at === this.bytes.length;
  }
}

export interface SshKey {
  type: string;
  /** Its one-line form, without a comment. */
  line: string;
  key: KeyObject;
  /** Of an ECDSA key. */
  bits?: number;
  /** What a security key was made for: for a passkey, the site's host name. */
  application?: string;
}

function jwkOf(type: string, fields: Fields): JsonWebKey | undefined {
  const encoded = (bytes: Buffer): string => bytes.toString("base64url");
  if (type === "ssh-rsa") return { kty: "RSA", e: encoded(fields.next()), n: encoded(fields.next()) };
  if (type === "ssh-ed25519" || type === "sk-ssh-ed25519@openssh.com")
    return { kty: "OKP", crv: "Ed25519", x: encoded(fields.next()) };
  if (!/^ecdsa-sha2-nistp(256|384|521)$/.test(type) && type !== PASSKEY_TYPE) return undefined;
  const crv = fields.text().replace("nistp", "P-");
  const point = fields.next().subarray(1);
  const half = point.length / 2;
  return { kty: "EC", crv, x: encoded(point.subarray(0, half)), y: encoded(point.subarray(half)) };
}

const parsedKeys = new Lru<SshKey>(5000);

/** Reads a line of a `.pub` file. Undefined unless it is a whole key of a kind that is still safe. */
export function readSshKey(text: string): SshKey | undefined {
  const known = parsedKeys.get(text);
  if (known) return known;
  const [type = "", base64 = ""] = text.trim().split(/\s+/);
  const blob = Buffer.from(base64, "base64");
  try {
    const fields = new Fields(blob);
    const jwk = fields.text() === type ? jwkOf(type, fields) : undefined;
    const application = type.startsWith("sk-") ? fields.text() : undefined;
    if (!jwk || !fields.isAtEnd) return undefined;
    const key = createPublicKey({ format: "jwk", key: jwk });
    if ((key.asymmetricKeyDetails?.modulusLength ?? Infinity) < SHORTEST_RSA_BITS) return undefined;
    const bits = jwk.kty === "EC" ? Number(jwk.crv!.slice(2)) : undefined;
    return parsedKeys.set(text, { type, line: `${type} ${blob.toString("base64")}`, key, bits, application });
  } catch {
    return undefined;
  }
}

/** What a security key signs in place of the data, or undefined if it was asked for something else. */
function authenticatorMessage(key: SshKey, algorithm: string, rest: Fields, data: Buffer): Buffer | undefined {
  const flagsAndCounter = rest.raw(5);
  if (!(flagsAndCounter[0]! & USER_PRESENT)) return undefined;
  const start = Buffer.concat([sha256(key.application!), flagsAndCounter]);
  if (algorithm !== PASSKEY_SIGNATURE) return Buffer.concat([start, sha256(data)]);
  const origin = rest.text();
  const clientData = rest.next();
  const preamble = `{"type":"webauthn.get","challenge":"${data.toString("base64url")}","origin":"${origin}"`;
  if (!clientData.toString().startsWith(preamble)) return undefined;
  return Buffer.concat([start, rest.next(), sha256(clientData)]);
}

function algorithmsOf({ type }: SshKey): string[] {
  if (type === "ssh-rsa") return ["rsa-sha2-256", "rsa-sha2-512"];
  return type === PASSKEY_TYPE ? [type, PASSKEY_SIGNATURE] : [type];
}

/** SSH writes the two numbers of an ECDSA signature as short as they can be, and OpenSSL wants them of one width. */
function joinedNumbers(signature: Buffer, bits: number): Buffer {
  const width = Math.ceil(bits / 8);
  const numbers = new Fields(signature);
  const padded = (): Buffer => Buffer.concat([Buffer.alloc(width), numbers.next()]).subarray(-width);
  return Buffer.concat([padded(), padded()]);
}

function isMadeBy(key: SshKey, data: Buffer, inner: Fields): Promise<boolean> | false {
  const algorithm = inner.text();
  const signature = inner.next();
  if (!algorithmsOf(key).includes(algorithm)) return false;
  const message = key.application === undefined ? data : authenticatorMessage(key, algorithm, inner, data);
  if (!message) return false;
  const hashBits = key.type === "ssh-rsa" ? algorithm.slice(-3) : key.bits && Math.min(key.bits, 512);
  const bytes = key.bits ? joinedNumbers(signature, key.bits) : signature;
  const options = { key: key.key, dsaEncoding: "ieee-p1363" } as const;
  return new Promise((resolve) =>
    verify(hashBits ? `sha${hashBits}` : null, message, options, bytes, (error, good) => resolve(!error && good)),
  );
}

/** The key that made a signature in git's namespace, if it is sound. Whether to trust that key is the caller's question. */
export async function sshSignerOf(payload: Buffer, armoured: string): Promise<string | undefined> {
  try {
    const fields = new Fields(Buffer.from(armoured.replace(/-----[A-Z ]+-----/g, ""), "base64"));
    if (fields.raw(10).toString("latin1") !== "SSHSIG\0\0\0\x01") return undefined;
    const blob = fields.next();
    const key = readSshKey(`${new Fields(blob).text()} ${blob.toString("base64")}`);
    const namespace = fields.text();
    fields.next();
    const hash = fields.text();
    if (!key || namespace !== "git" || !/^sha(256|512)$/.test(hash)) return undefined;
    return (await isMadeBy(key, sshSignedData(payload, hash), new Fields(fields.next()))) ? key.line : undefined;
  } catch {
    return undefined;
  }
}
