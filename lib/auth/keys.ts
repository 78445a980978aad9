import { createHash } from "node:crypto";
import ssh2, { type ParsedKey } from "ssh2";
import type { NewKey, PublicKey } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import type { Accounts } from "../site/accounts.ts";
import { requireRoomFor } from "../site/tokens.ts";
import { fingerprint } from "../store/signature.ts";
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

/** A short id for a key that is safe in a URL. */
export const keyId = ({ fingerprint }: PublicKey): string =>
  createHash("sha256").update(fingerprint).digest("hex").slice(0, 16);
