import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { hasCode, Refusal } from "../refusal.ts";
import { type Environment, gitEnvironment, isGitIsolated } from "./environment.ts";
import { lendNetworkSettings, NETWORK_COMMANDS } from "./network-settings.ts";

export type { Environment };

export interface RunOptions {
  cwd?: string;
  env?: Environment;
  input?: string | Buffer;
  /** Exit statuses that are answers rather than failures. */
  allow?: number[] | "any";
  /** Git is stopped once it has printed this much. */
  maxBytes?: number;
  /** Git is stopped after this long, with what it has started. */
  seconds?: number;
  /** With `seconds`: stops git sooner, and gives its reason as git's. */
  signal?: AbortSignal;
}

export interface RunResult {
  status: number;
  stdout: Buffer;
  stderr: string;
  truncated: boolean;
}

export class GitError extends Error {
  constructor(
    command: string,
    readonly stderr: string,
  ) {
    super(`git ${command} failed: ${stderr.trim() || "it gave no reason"}`);
  }
}

/** The command that follows git's own options. */
export function commandIn(args: string[]): string {
  return args.find((arg, at) => arg[0] !== "-" && !["-c", "-C"].includes(args[at - 1] ?? "")) ?? "";
}

export function startGit(
  args: string[],
  { cwd, env, seconds, signal }: RunOptions = {},
): ChildProcessWithoutNullStreams {
  const lent = isGitIsolated() && NETWORK_COMMANDS.includes(commandIn(args)) ? lendNetworkSettings() : undefined;
  const detached = seconds !== undefined;
  const child = spawn("git", args, { cwd, env: gitEnvironment({ ...lent?.env, ...env }), detached });
  if (lent) child.on("close", lent.release);
  if (seconds !== undefined) {
    const stop = (reason: string): void => {
      if (child.exitCode !== null || child.signalCode !== null) return;
      child.stderr.emit("data", reason);
      process.kill(-child.pid!, "SIGKILL");
    };
    const timer = setTimeout(() => stop(`it ran longer than the limit of ${seconds} seconds`), seconds * 1000);
    signal?.addEventListener("abort", () => stop(String(signal.reason)));
    child.on("exit", () => clearTimeout(timer)).on("error", () => clearTimeout(timer));
  }
  // Git may exit before it has read its input; its status tells why.
  child.stdin.on("error", () => undefined);
  return child;
}

export function runGit(args: string[], options: RunOptions = {}): Promise<RunResult> {
  return new Promise((resolve, reject) => {
    const child = startGit(args, options);
    const chunks: Buffer[] = [];
    let size = 0;
    let stderr = "";
    let truncated = false;
    child.stdout.on("data", (chunk: Buffer) => {
      chunks.push(chunk);
      size += chunk.length;
      if (size <= (options.maxBytes ?? Infinity)) return;
      truncated = true;
      child.stdout.destroy();
      child.kill();
    });
    child.stderr.setEncoding("utf8").on("data", (text: string) => (stderr = (stderr + text).slice(-65_536)));
    child.on("error", (error) => {
      const missing = new Refusal("unsupported", "git could not be started", "install git 2.39 or later");
      reject(hasCode(error, "ENOENT") ? missing : error);
    });
    child.on("close", (code) => {
      const status = code ?? 128;
      const allowed = status === 0 || truncated || options.allow === "any" || options.allow?.includes(status);
      if (allowed) resolve({ status, stdout: Buffer.concat(chunks), stderr, truncated });
      else reject(new GitError(commandIn(args), stderr));
    });
    child.stdin.end(options.input);
  });
}

export async function requireGitVersion(refFormat = "files"): Promise<void> {
  const version = (await runGit(["version"])).stdout.toString().trim();
  const [major = 0, minor = 0] = (/(\d+)\.(\d+)/.exec(version) ?? []).slice(1).map(Number);
  // Before 2.47, git does not wait for the lock on a reftable.
  const needed = refFormat === "reftable" ? 47 : 39;
  const forWhat = refFormat === "reftable" ? " for a reftable" : "";
  if (major * 1000 + minor < 2000 + needed)
    throw new Refusal("unsupported", `${version} is too old${forWhat}`, `install git 2.${needed} or later`);
}
