// WebAuthn credentials. Each is kept as an SSH key, and what it signs becomes an SSH signature, so one verifier serves.
import { createPublicKey } from "node:crypto";
import { Refusal } from "../refusal.ts";
import type { Secrets } from "../site/secrets.ts";
import { requireRoomFor } from "../site/tokens.ts";
import { armour, sshFields, sshSignedData } from "../store/signature.ts";
import { oneLine } from "../text/wording.ts";
import { PASSKEY_SIGNATURE, PASSKEY_TYPE, sshSignerOf } from "../trust/ssh.ts";

export interface Passkey {
  /** The credential's id, in base64url. */
  id: string;
  user: string;
  /** In the form of a `.pub` file. */
  key: string;
  title: string;
  counter: number;
  created: string;
}

/** What the page's script sends of a browser's answer, each part in base64url. */
export type Answer = Partial<Record<"id" | "clientData" | "publicKey" | "authenticatorData" | "signature", string>>;

const USER_VERIFIED = 0x04;
/** Authenticator data is the hash of the host's name, a byte of flags, a counter and then any extensions. */
const FLAGS_AT = 32;
const EXTENSIONS_AT = 37;
const LONGEST_ID = 1400;

const bytesOf = (text: unknown): Buffer => Buffer.from(typeof text === "string" ? text : "", "base64url");

const refused = (cause: string): Refusal => new Refusal("forbidden", cause, "try again");

/** What the browser is asked to sign, so that the answer is a signature of `text`. */
export const challengeFor = (text: string): string => sshSignedData(Buffer.from(text)).toString("base64url");

function requireClientData(answer: Answer, wanted: { type: string; origin: string; challenge: string }): void {
  let found: Record<string, unknown> | null = null;
  try {
    found = JSON.parse(bytesOf(answer.clientData).toString()) as Record<string, unknown> | null;
  } catch {
    // It is refused below.
  }
  if (found?.type !== wanted.type || found.challenge !== wanted.challenge || found.crossOrigin)
    throw refused("the passkey answered another request than this one");
  if (found.origin !== wanted.origin)
    throw refused(`the passkey was used on ${String(found.origin)}, not on ${wanted.origin}`);
}

function sshKeyOf({ publicKey }: Answer, origin: string): string {
  try {
    const { crv, x, y } = createPublicKey({ key: bytesOf(publicKey), format: "der", type: "spki" }).export({
      format: "jwk",
    });
    if (crv !== "P-256") throw new Error(crv);
    const point = Buffer.concat([Buffer.from([4]), bytesOf(x), bytesOf(y)]);
    return `${PASSKEY_TYPE} ${sshFields(PASSKEY_TYPE, "nistp256", point, new URL(origin).hostname).toString("base64")}`;
  } catch {
    throw new Refusal(
      "invalid-request",
      "the browser gave no P-256 public key",
      "try another browser or authenticator",
    );
  }
}

/** DER has the two numbers of a P-256 signature each after a tag and a length, and in the very form that SSH wants. */
function sshNumbers(der: Buffer): Buffer {
  const end = 4 + (der[3] ?? 0);
  return sshFields(der.subarray(4, end), der.subarray(end + 2));
}

export class Passkeys {
  constructor(private readonly secrets: Secrets) {}

  of(user: string): Passkey[] {
    return this.secrets.db.all<Passkey>("SELECT * FROM passkeys WHERE user = ? ORDER BY created", user);
  }

  add(user: string, title: string, answer: Answer, asked: { text: string; origin: string }): Passkey {
    requireClientData(answer, { type: "webauthn.create", origin: asked.origin, challenge: challengeFor(asked.text) });
    requireRoomFor("passkeys", this.of(user));
    const id = bytesOf(answer.id).toString("base64url");
    if (id === "" || id.length > LONGEST_ID) throw refused("the browser gave no usable id for the passkey");
    const key = sshKeyOf(answer, asked.origin);
    if (this.secrets.db.get("SELECT 1 FROM passkeys WHERE id = ? OR key = ?", id, key))
      throw new Refusal("already-exists", "this passkey is known here already", "use it to sign in");
    const passkey = {
      id,
      user,
      key,
      title: oneLine(title).slice(0, 200),
      counter: 0,
      created: new Date().toISOString(),
    };
    this.secrets.db.run("INSERT INTO passkeys VALUES (?, ?, ?, ?, ?, ?)", ...Object.values(passkey));
    return passkey;
  }

  /** Without an id, all of the user's. */
  remove(user: string, id?: string): void {
    this.secrets.db.run("DELETE FROM passkeys WHERE user = ? AND id = coalesce(?, id)", user, id ?? null);
  }

  /** Refuses unless a known passkey has signed `text` on this site. `isVerified` says that it also checked who holds it. */
  async check(
    answer: Answer,
    { text, origin }: { text: string; origin: string },
  ): Promise<{ user: string; signature: string; isVerified: boolean }> {
    const passkey = this.secrets.db.get<Passkey>("SELECT * FROM passkeys WHERE id = ?", String(answer.id));
    if (!passkey)
      throw new Refusal(
        "forbidden",
        "this site does not know that passkey",
        "choose another, or add it in your settings",
      );
    requireClientData(answer, { type: "webauthn.get", origin, challenge: challengeFor(text) });
    const data = bytesOf(answer.authenticatorData);
    const inner = Buffer.concat([
      sshFields(PASSKEY_SIGNATURE, sshNumbers(bytesOf(answer.signature))),
      data.subarray(FLAGS_AT, EXTENSIONS_AT),
      sshFields(origin, bytesOf(answer.clientData), data.subarray(EXTENSIONS_AT)),
    ]);
    const signature = armour(passkey.key, inner);
    if (!(await sshSignerOf(Buffer.from(text), signature))) throw refused("the passkey's signature is wrong");
    // Passkeys that are kept on several devices do not count, and always say 0.
    const counter = data.readUInt32BE(FLAGS_AT + 1);
    if (passkey.counter > 0 && counter <= passkey.counter)
      throw new Refusal(
        "forbidden",
        "this answer was used before, or the passkey has been copied",
        "try again, or replace the passkey",
      );
    this.secrets.db.run("UPDATE passkeys SET counter = ? WHERE id = ?", counter, passkey.id);
    return { user: passkey.user, signature, isVerified: (data[FLAGS_AT]! & USER_VERIFIED) !== 0 };
  }
}
