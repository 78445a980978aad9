// The one check of a person's signature, on a commit and on a certificate alike.
import { Lru } from "../lru.ts";
import { fingerprint } from "../store/signature.ts";
import { readSshKey, sha256, sshSignerOf } from "./ssh.ts";

export interface Signed {
  payload: Buffer;
  /** Armoured. */
  signature: string;
  /** The key counts for as long as it is listed, whatever dates it has. */
  isTimeless?: boolean;
}

export const isPgpKey = (key: string): boolean => key.includes("BEGIN PGP");

/** As `ssh-keygen -l` or `gpg --fingerprint` gives it. Undefined for what is no public key. */
export async function fingerprintOf(key: string): Promise<string | undefined> {
  if (!isPgpKey(key)) {
    const parsed = readSshKey(key);
    return parsed && fingerprint(parsed.line);
  }
  const parsed = await (await import("openpgp")).readKey({ armoredKey: key }).catch(() => undefined);
  return parsed && !parsed.isPrivate() ? parsed.getFingerprint().toUpperCase() : undefined;
}

/** It is judged as of the moment that it names, so that the answer is the same on any later day. */
async function isPgpSigned(armoredKey: string, signed: Signed): Promise<boolean> {
  const { payload, signature: armoredSignature, isTimeless } = signed;
  const pgp = await import("openpgp");
  const [verificationKeys, signature, message] = await Promise.all([
    pgp.readKey({ armoredKey }),
    pgp.readSignature({ armoredSignature }),
    pgp.createMessage({ binary: payload }),
  ]);
  if (isTimeless) {
    // The library asks for the key as of the signature's date, whatever date it is given.
    const signingKeyAt = verificationKeys.getSigningKey.bind(verificationKeys);
    verificationKeys.getSigningKey = (id) => signingKeyAt(id, null);
  }
  const date = signature.packets[0]?.created ?? undefined;
  const { signatures } = await pgp.verify({ message, signature, verificationKeys, date });
  return (await signatures[0]?.verified) === true;
}

const answers = new Lru<string>(20_000);

async function findSigningKey(keys: string[], signed: Signed): Promise<string | undefined> {
  if (signed.signature.includes("BEGIN SSH")) {
    const signer = await sshSignerOf(signed.payload, signed.signature);
    return signer && keys.find((key) => !isPgpKey(key) && readSshKey(key)?.line === signer);
  }
  for (const key of keys.filter(isPgpKey)) if (await isPgpSigned(key, signed).catch(() => false)) return key;
  return undefined;
}

/** The fingerprint of the one of these keys that made a signature. A malformed signature is simply made by none. */
export async function signingKeyOf(keys: string[], signed: Signed): Promise<string | undefined> {
  const question = sha256(
    JSON.stringify([keys, signed.signature, signed.payload.toString("latin1"), signed.isTimeless]),
  );
  const answer = await answers.remember(question.toString("base64"), async () => {
    const key = await findSigningKey(keys, signed);
    return (key && (await fingerprintOf(key))) ?? "";
  });
  return answer || undefined;
}
