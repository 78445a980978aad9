import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { type Environment, gitEnvironment } from "./process.ts";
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

const FLAGS = { advertise: ["--stateless-rpc", "--advertise-refs"], request: ["--stateless-rpc"], whole: [] };

export function startService(
  repo: Repository,
  service: Service,
  { mode, protocol, env, gitDir = repo.gitDir, extraSockets = 0 }: ServiceOptions,
): ChildProcessWithoutNullStreams {
  const child = spawn("git", [service, ...FLAGS[mode], gitDir], {
    env: gitEnvironment({ GIT_PROTOCOL: protocol && /^[\w=:.-]+$/.test(protocol) ? protocol : undefined, ...env }),
    stdio: Array<"pipe">(3 + extraSockets).fill("pipe"),
  });
  child.stdin.on("error", () => undefined);
  return child;
}
