import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { hasCode, Refusal } from "../refusal.ts";

export type Environment = Record<string, string | undefined>;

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

/** What git sets for hooks and aliases, and which would point a child at the wrong repository. */
const LOCATION = /^GIT_(DIR|WORK_TREE|COMMON_DIR|INDEX_FILE|NAMESPACE|PREFIX|QUARANTINE_PATH|.*OBJECT_DIRECTOR.*)$/;

export function withoutLocation(env: Environment): Environment {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !LOCATION.test(name)));
}

let inherited: Environment | undefined;

export function gitEnvironment(extra: Environment = {}): Environment {
  inherited ??= { ...withoutLocation(process.env), LC_ALL: "C", GIT_NO_REPLACE_OBJECTS: "1" };
  return { ...inherited, ...extra };
}

export function startGit(
  args: string[],
  { cwd, env, seconds, signal }: RunOptions = {},
): ChildProcessWithoutNullStreams {
  const child = spawn("git", args, { cwd, env: gitEnvironment(env), detached: seconds !== undefined });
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
      else reject(new GitError(args.find((arg) => /^[a-z-]+$/.test(arg) && arg[0] !== "-") ?? "", stderr));
    });
    child.stdin.end(options.input);
  });
}

export async function requireGitVersion(): Promise<void> {
  const version = (await runGit(["version"])).stdout.toString().trim();
  const [major = 0, minor = 0] = (/(\d+)\.(\d+)/.exec(version) ?? []).slice(1).map(Number);
  if (major * 1000 + minor < 2039)
    throw new Refusal("unsupported", `${version} is too old`, "install git 2.39 or later");
}
