import { spawn } from "node:child_process";
import { appendFileSync, mkdtempSync, realpathSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";

/** Tests and benchmarks run from the top of the checkout. */
export const GARETH = resolve("dist/gareth.js");

/** Nothing of the machine's own git settings or proxies reaches a test. */
export const ENV = {
  PATH: `${process.env.PATH}:/usr/sbin`,
  HOME: "/nonexistent",
  LC_ALL: "C.UTF-8",
  GIT_CONFIG_NOSYSTEM: "1",
  GIT_TERMINAL_PROMPT: "0",
  GIT_EDITOR: "true",
  // Set by .ci/current-tools, for the clones that tests make and the sites that they start.
  GIT_DEFAULT_REF_FORMAT: process.env.GIT_DEFAULT_REF_FORMAT,
};

/** Where servers log to. Tests keep it, and show it beside a failure. */
export const logged = { write: (text) => void process.stderr.write(text) };

export function temporaryFolder() {
  return realpathSync(mkdtempSync(join(tmpdir(), "gareth-test-")));
}

/** Resolves whatever the status. `output` is both streams, without the padding that git puts on a server's lines. */
export function attempt(program, args, { cwd = undefined, env = {}, input = "" } = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd, env: { ...ENV, ...env } });
    const out = [];
    const err = [];
    child.stdout.on("data", (chunk) => out.push(chunk));
    child.stderr.on("data", (chunk) => err.push(chunk));
    child.stdin.on("error", () => undefined).end(input);
    child.on("error", reject).on("close", (status) => {
      const [stdout, stderr] = [out, err].map((chunks) => Buffer.concat(chunks).toString());
      resolve({ status, stdout, stderr, output: (stdout + stderr).replace(/ +$/gm, "") });
    });
  });
}

/** Resolves to the trimmed standard output, and rejects on failure. */
export async function run(program, args, options = {}) {
  const { status, stdout, output } = await attempt(program, args, options);
  if (status !== 0) throw new Error(`${program} ${args.join(" ")} ended with ${status}:\n${output}`);
  return stdout.trim();
}

export const git = (cwd, ...args) => run("git", args, { cwd });
export const gareth = (...args) => run(process.execPath, [GARETH, ...args]);
export const tryGareth = (args, options = {}) => attempt(process.execPath, [GARETH, ...args], options);

/** Runs `gareth serve` with these flags, on a free port unless they name one. */
export function startServer(...flags) {
  return startServerIn({}, ...flags);
}

/** `log` is a file for its standard error. */
export function startServerIn({ cwd = undefined, env = {}, log = undefined }, ...flags) {
  const args = [GARETH, "serve", ...(flags.includes("--port") ? [] : ["--port", "0"]), ...flags];
  const child = spawn(process.execPath, args, { cwd, env: { ...ENV, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  child.stderr.on("data", (chunk) => (log ? appendFileSync(log, chunk) : logged.write(chunk)));
  const ended = new Promise((resolve) => child.on("exit", resolve));
  const stop = (signal = "SIGTERM") => {
    child.kill(signal);
    return ended;
  };
  return new Promise((resolve, reject) => {
    ended.then((status) => reject(new Error(`the server ended with ${status}`)));
    const lines = createInterface({ input: child.stdout });
    lines.on("line", (line) => {
      if (line.startsWith("Listening on ")) resolve({ url: line.slice(13), pid: child.pid, lines, stop });
    });
  });
}

/** Polls until `probe` returns something truthy, and returns that. */
export async function eventually(probe, seconds = 30) {
  for (const deadline = Date.now() + seconds * 1000; ; await new Promise((resolve) => setTimeout(resolve, 50))) {
    const value = await probe();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`still not so after ${seconds} seconds: ${probe}`);
  }
}
