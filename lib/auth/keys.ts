import { createHash, verify } from "node:crypto";
import ssh2, { type ParsedKey } from "ssh2";
import type { NewKey, PublicKey } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import type { Accounts } from "../site/accounts.ts";
import { requireRoomFor } from "../site/tokens.ts";
import { fingerprint, sshSignedData } from "../store/signature.ts";
import { oneLine } from "../text/wording.ts";

type Parsed = Omit<PublicKey, "kind">;

export function parseSshKey(text: string): ParsedKey | undefined {
  const key = ssh2.utils.parseKey(text);
  return key instanceof Error || key.type === "ssh-dss" ? undefined : key;
}

/** Only the key itself is kept, so nothing that was typed around it can reach an authorized_keys line. */
function readSsh(text: string): Parsed | undefined {
  const key = parseSshKey(text);
  const line = key && `${key.type} ${key.getPublicSSH().toString("base64")}`;
  return line ? { key: line, fingerprint: fingerprint(line), title: key.comment } : undefined;
}

async function readGpg(text: string): Promise<Parsed | undefined> {
  const key = await (await import("openpgp")).readKey({ armoredKey: text }).catch(() => undefined);
  return key && { key: key.armor(), fingerprint: key.getFingerprint().toUpperCase(), title: key.getUserIDs()[0] ?? "" };
}

export async function addKey(
  accounts: Accounts,
  user: string,
  kind: PublicKey["kind"],
  { title, key: typed, scopes }: NewKey & Pick<PublicKey, "scopes">,
): Promise<PublicKey> {
  const text = typed
    .replace(/^\ufeff/, "")
    .replaceAll("\r", "")
    .trim();
  const hint = kind === "ssh" ? "paste an Ed25519, ECDSA or RSA .pub file" : "paste the output of gpg --armor --export";
  if (text.includes("PRIVATE KEY"))
    throw new Refusal("invalid-request", "that is a private key, which you should never give to anyone", hint);
  const parsed = kind === "ssh" ? readSsh(text) : await readGpg(text);
  if (!parsed) throw new Refusal("invalid-request", `that is not a public ${kind.toUpperCase()} key`, hint);
  const key: PublicKey = { kind, ...parsed, title: oneLine(title || parsed.title).slice(0, 200) };
  await accounts.update(user, "Add a key", ({ keys = [] }) => {
    const others = keys.filter((each) => each.fingerprint !== key.fingerprint);
    requireRoomFor("keys", others);
    // A token that sends a known key again takes nothing from it.
    const isUnlimited = keys.some((each) => each.fingerprint === key.fingerprint && !each.scopes);
    key.scopes = isUnlimited || kind !== "ssh" ? undefined : scopes;
    return { keys: [...others, key] };
  });
  return key;
}

export function removeKey(
  accounts: Accounts,
  user: string,
  which: Pick<PublicKey, "kind" | "fingerprint">,
): Promise<void> {
  const stays = (key: PublicKey): boolean => key.kind !== which.kind || key.fingerprint !== which.fingerprint;
  return accounts.update(user, "Remove a key", ({ keys = [] }) => ({ keys: keys.filter(stays) }));
}

/** Splits SSH's length-prefixed strings. */
function splitFields(bytes: Buffer): Buffer[] {
  const fields: Buffer[] = [];
  for (let at = 0; at + 4 <= bytes.length; at += 4 + fields.at(-1)!.length)
    fields.push(bytes.subarray(at + 4, at + 4 + bytes.readUInt32BE(at)));
  return fields;
}

function isSshSigned({ key }: PublicKey, payload: Buffer, armoured: string): boolean {
  const blob = Buffer.from(armoured.replace(/-----[A-Z ]+-----/g, ""), "base64");
  const [, , , hash, inner] = splitFields(blob.subarray(10));
  const [algorithm, signature] = splitFields(inner ?? Buffer.alloc(0));
  const parsed = parseSshKey(key);
  if (!parsed || !signature || !/^sha(256|512)$/.test(String(hash))) return false;
  const data = sshSignedData(payload, String(hash));
  const bits = Number(/\d{3}$/.exec(String(algorithm))?.[0]);
  const publicKey = parsed.getPublicPEM();
  if (!parsed.type.startsWith("ecdsa"))
    return verify(parsed.type === "ssh-rsa" ? `sha${bits}` : null, data, publicKey, signature);
  const width = Math.ceil(bits / 8);
  const joined = Buffer.concat(
    splitFields(signature).map((number) => Buffer.concat([Buffer.alloc(width), number]).subarray(-width)),
  );
  return verify(`sha${Math.min(bits, 512)}`, data, { key: publicKey, dsaEncoding: "ieee-p1363" }, joined);
}

async function isGpgSigned({ key }: PublicKey, payload: Buffer, armoured: string): Promise<boolean> {
  const pgp = await import("openpgp");
  const [verificationKeys, signature] = await Promise.all([
    pgp.readKey({ armoredKey: key }),
    pgp.readSignature({ armoredSignature: armoured }),
  ]);
  const { signatures } = await pgp.verify({
    message: await pgp.createMessage({ binary: payload }),
    signature,
    verificationKeys,
  });
  return (await signatures[0]?.verified) === true;
}

/** Whether one of the keys made this signature of a commit. A malformed one is simply not verified. */
export async function isSignedBy(
  keys: PublicKey[],
  { payload, signature }: { payload: Buffer; signature: string },
): Promise<boolean> {
  const kind = signature.includes("BEGIN SSH") ? "ssh" : "gpg";
  const checks = keys
    .filter((key) => key.kind === kind)
    .map(async (key) => (kind === "ssh" ? isSshSigned : isGpgSigned)(key, payload, signature));
  return (await Promise.allSettled(checks)).some((result) => result.status === "fulfilled" && result.value);
}

/** A short id for a key that is safe in a URL. */
export const keyId = ({ fingerprint }: PublicKey): string =>
  createHash("sha256").update(fingerprint).digest("hex").slice(0, 16);
