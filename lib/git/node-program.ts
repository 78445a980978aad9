import { type ChildProcess, spawn } from "node:child_process";
import { join } from "node:path";

/** Starts one of Gareth's own bundled programs, with a small heap. Its input ends when this process does. */
export function startNodeProgram(file: string, args: string[]): ChildProcess {
  const command = ["--max-semi-space-size=2", join(import.meta.dirname, file), ...args];
  return spawn(process.execPath, command, { stdio: ["pipe", "ignore", "inherit"] });
}

export type NodeWorker = ChildProcess;

/** Starts a bundled program that serves this process, and talks to it by messages. */
export function startNodeWorker(file: string): NodeWorker {
  const flags = ["--heap-growing-percent=30", "--max-http-header-size=1048576"];
  return spawn(process.execPath, [...flags, join(import.meta.dirname, file)], {
    stdio: ["ignore", "ignore", "inherit", "ipc"],
  });
}
