import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { buffer, text } from "node:stream/consumers";
import { log } from "../log.ts";
import { type Environment, gitEnvironment } from "./environment.ts";
import { GitError } from "./process.ts";
import type { Repository } from "./repository.ts";

export type Service = "upload-pack" | "receive-pack";

export interface ServiceOptions {
  /** HTTP splits a conversation into an advertisement and requests; SSH holds it whole. */
  mode: "advertise" | "request" | "whole";
  /** The client's Git-Protocol header or GIT_PROTOCOL variable. */
  protocol?: string;
  env?: Environment;
  /** Another git folder to serve in the repository's place. */
  gitDir?: string;
  /** Sockets to open beyond the standard three, which hooks inherit. */
  extraSockets?: number;
}

const CLIENT_LEFT = /^fatal: (the remote end hung up|unexpected disconnect|early EOF|write error|unable to write).*$/;

const FLAGS = { advertise: ["--stateless-rpc", "--advertise-refs"], request: ["--stateless-rpc"], whole: [] };

/**
 * A new seed makes each certificate unlike every other. Git's own check of it is of no use, since git knows no one's
 * keys. Without a file of signers it skips that check but complains, which only a client over SSH would see.
 */
function signedPushSettings(mode: ServiceOptions["mode"]): string[] {
  const seed = `receive.certNonceSeed=${randomBytes(16).toString("hex")}`;
  const signers = mode === "whole" ? ["gpg.ssh.allowedSignersFile=/dev/null"] : [];
  return [seed, "gpg.program=true", ...signers].flatMap((setting) => ["-c", setting]);
}

export function startService(
  repo: Repository,
  service: Service,
  { mode, protocol, env, gitDir = repo.gitDir, extraSockets = 0 }: ServiceOptions,
): ChildProcessWithoutNullStreams {
  // A mirror may belong to another user. The operator, whose own safe.directory git does not see, named it to be served.
  const settings = ["-c", `safe.directory=${gitDir}`, ...(service === "receive-pack" ? signedPushSettings(mode) : [])];
  const child = spawn("git", [...settings, service, ...FLAGS[mode], gitDir], {
    env: gitEnvironment({ GIT_PROTOCOL: protocol && /^[\w=:.-]+$/.test(protocol) ? protocol : undefined, ...env }),
    stdio: Array<"pipe">(3 + extraSockets).fill("pipe"),
  });
  child.stdin.on("error", () => undefined);
  return child;
}

/** The whole answer to a request that is known beforehand. */
export async function serviceOutput(
  repo: Repository,
  service: Service,
  options: ServiceOptions,
  input?: Buffer,
): Promise<Buffer> {
  const child = startService(repo, service, options);
  child.stdin.end(input);
  const [stdout, stderr, [status]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, "close"),
  ]);
  if (status !== 0) throw new GitError(service, stderr);
  return stdout;
}

/** Logs what git says when it fails. A client that goes away is no failure of the site. */
export function logFailure(child: ChildProcessWithoutNullStreams, what: string): void {
  let stderr = "";
  child.stderr.on("data", (chunk: Buffer) => (stderr = (stderr + chunk.toString()).slice(-4096)));
  child.on("close", (status) => {
    const words = stderr.trim();
    if (status && words && !CLIENT_LEFT.test(words)) log.error(what, { error: words });
  });
}
