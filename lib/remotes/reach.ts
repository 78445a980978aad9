import { randomUUID } from "node:crypto";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { CloneSource } from "../git/create.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { Outgoing } from "../site/outgoing.ts";
import type { Site } from "../site/site.ts";
import { shellWord } from "../text/wording.ts";

/** A repository elsewhere, with what lets the site in. */
export interface GitAddress {
  url: string;
  /** For https: `TOKEN` or `USER:TOKEN`. */
  token?: string;
  /** For ssh. */
  privateKey?: string;
}

const SHORT_SSH = /^(\w[\w.-]*)@([a-z\d][a-z\d.-]*):(?!-)([\w~./+@-]+)$/i;

export const isSsh = (url: string): boolean => /^ssh:\/\//i.test(url) || SHORT_SSH.test(url);

/** Decrypted keys lie here for as long as one git runs. */
export const keyFolder = (site: Site): string => join(site.dir, "index", "keys-in-use");

const guardOf = (site: Site): Outgoing => new Outgoing(site.settings.outgoing?.allow);

async function checkSsh(site: Site, text: string): Promise<{ url: string; address: string; alias: string }> {
  const short = SHORT_SSH.exec(text);
  const { url, address } = await guardOf(site).check(short ? `ssh://${short[1]}@${short[2]}/` : text, ["ssh"]);
  // Git decodes and splits an address in its own way, so only plain ones are passed on.
  const isPlain = /^ssh:\/\/\w[\w.-]*@([a-z\d][a-z\d.-]*|\[[\da-f:]+\])(:\d+)?\/[\w~./+@-]*$/i.test(url.href);
  if (!isPlain)
    throw new Refusal("invalid-request", "that is not an ssh address with a user", "write ssh://git@host/path.git");
  return { url: short ? text : url.href, address, alias: `[${url.hostname}]:${url.port || 22}` };
}

async function webSource(site: Site, { url, token }: GitAddress): Promise<CloneSource> {
  const { url: parsed } = await guardOf(site).check(url, ["https", "ssh", "git", "http"]);
  if (parsed.username)
    throw new Refusal("invalid-request", "an address must not hold a user or a token", "give those as the token");
  if (token && parsed.protocol === "git:")
    throw new Refusal("invalid-request", "git:// cannot carry a token", "use https://, or leave the token out");
  const basic = token && Buffer.from(token.includes(":") ? token : `x-access-token:${token}`).toString("base64");
  return guardOf(site).gitSource(url, basic ? [["http.extraHeader", `Authorization: Basic ${basic}`]] : []);
}

/** Refuses an address that `reach` would refuse. */
export async function requireReachable(site: Site, address: GitAddress): Promise<void> {
  if (isSsh(address.url) && address.token)
    throw new Refusal("invalid-request", "ssh takes a key, which Gareth generates", "leave the token out");
  await (isSsh(address.url) ? checkSsh(site, address.url) : webSource(site, address));
}

/**
 * Runs git's work against the very address that the guard checked. Credentials go by the environment or a private file,
 * never by an argument. A host's ssh key is noted in `knownHosts` when first seen, and must then stay the same.
 */
export async function reach<T>(
  site: Site,
  address: GitAddress & { knownHosts: string },
  work: (source: CloneSource) => Promise<T>,
): Promise<T> {
  if (!isSsh(address.url)) return work(await webSource(site, address));
  const checked = await checkSsh(site, address.url);
  const keyFile = join(keyFolder(site), randomUUID());
  mkdirSync(keyFolder(site), { recursive: true, mode: 0o700 });
  writeFileSync(keyFile, address.privateKey ?? "", { mode: 0o600 });
  const quoted = (path: string): string => `"${path.replaceAll("%", "%%")}"`;
  const options = Object.entries({
    HostName: checked.address,
    HostKeyAlias: checked.alias,
    IdentityFile: quoted(keyFile),
    IdentitiesOnly: "yes",
    IdentityAgent: "none",
    PreferredAuthentications: "publickey",
    UserKnownHostsFile: quoted(address.knownHosts),
    StrictHostKeyChecking: "accept-new",
    BatchMode: "yes",
    ConnectTimeout: LIMITS.outgoingSeconds,
    LogLevel: "ERROR",
  }).map(([name, value]) => `-o ${shellWord(`${name}=${value}`)}`);
  const env = {
    GIT_CONFIG_GLOBAL: "/dev/null",
    GIT_ALLOW_PROTOCOL: "ssh",
    GIT_SSH_VARIANT: "ssh",
    GIT_SSH_COMMAND: `ssh -F /dev/null ${options.join(" ")}`,
  };
  try {
    return await work({ url: checked.url, env });
  } finally {
    rmSync(keyFile, { force: true });
  }
}
