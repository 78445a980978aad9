import { generateKeyPairSync, randomBytes } from "node:crypto";

export interface SshKeyPair {
  /** A line for authorized_keys. */
  publicKey: string;
  /** In OpenSSH's own format, the only one in which every ssh reads Ed25519. */
  privateKey: string;
}

const TYPE = "ssh-ed25519";

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

const strings = (...parts: (string | Buffer)[]): Buffer =>
  Buffer.concat(parts.flatMap((part) => [uint32(Buffer.byteLength(part)), Buffer.from(part)]));

export function newSshKey(): SshKeyPair {
  const pair = generateKeyPairSync("ed25519", {
    publicKeyEncoding: { type: "spki", format: "der" },
    privateKeyEncoding: { type: "pkcs8", format: "der" },
  });
  const point = pair.publicKey.subarray(-32);
  const seed = pair.privateKey.subarray(-32);
  const blob = strings(TYPE, point);
  const check = randomBytes(4);
  const secret = Buffer.concat([check, check, blob, strings(Buffer.concat([seed, point]), "")]);
  const padding = Buffer.from([1, 2, 3, 4, 5, 6, 7].slice(0, (8 - (secret.length % 8)) % 8));
  const file = Buffer.concat([
    Buffer.from("openssh-key-v1\0"),
    strings("none", "none", ""),
    uint32(1),
    strings(blob, Buffer.concat([secret, padding])),
  ]);
  const lines = file.toString("base64").match(/.{1,70}/g)!;
  return {
    publicKey: `${TYPE} ${blob.toString("base64")} gareth`,
    privateKey: ["-----BEGIN OPENSSH PRIVATE KEY-----", ...lines, "-----END OPENSSH PRIVATE KEY-----", ""].join("\n"),
  };
}
