import { once } from "node:events";
import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { hasCode, Refusal } from "../refusal.ts";
import { printable } from "../text/wording.ts";
import { appendConfig, type CloneSource, createBare } from "./create.ts";
import { startGit } from "./process.ts";
import type { Repository } from "./repository.ts";

export interface Caps {
  seconds: number;
  /** Of all packs that the repository holds. */
  bytes?: number;
  signal?: AbortSignal;
  progress?(phase: string, percent: number): void;
}

const METER = /^(?:remote: )?([A-Z][a-z]+ (?:objects|deltas|connectivity)|Total)\b:? +(\d+)(%?).*[\r\n]/gm;
const LOOK_MS = 100;
const SILENT_SECONDS = 120;

/** A repository for what others send. It borrows the objects of `lender`, which never sees its own. */
export async function createHolding(path: string, lender: Repository): Promise<Repository> {
  const repo = await createBare(path);
  const objects = join(path, "objects");
  mkdirSync(join(objects, "info"), { recursive: true });
  writeFileSync(join(objects, "info/alternates"), `${relative(objects, join(lender.gitDir, "objects"))}\n`);
  appendConfig(path, [
    ["core.alternateRefsPrefixes", "refs/heads/"],
    ["fetch.fsckObjects", "true"],
    // Whatever comes is then one growing file, whose size can be watched.
    ["fetch.unpackLimit", "1"],
    ["gc.auto", "0"],
    ["http.lowSpeedLimit", "1"],
    ["http.lowSpeedTime", String(SILENT_SECONDS)],
  ]);
  return repo;
}

/** None if the repository has been removed, as it may be during a fetch. */
function packFiles({ gitDir }: Repository): string[] {
  try {
    return readdirSync(join(gitDir, "objects/pack")).map((name) => join(gitDir, "objects/pack", name));
  } catch (error) {
    if (hasCode(error, "ENOENT")) return [];
    throw error;
  }
}

export const packCount = (repo: Repository): number => packFiles(repo).filter((path) => path.endsWith(".pack")).length;

export const packBytes = (repo: Repository): number =>
  packFiles(repo).reduce((sum, path) => sum + (statSync(path, { throwIfNoEntry: false })?.size ?? 0), 0);

function causeOf(stderr: string): string {
  if (/could not read Username|Authentication failed|error: 40[13]/.test(stderr))
    return "the server asks for credentials, or refused the token";
  if (/error: 30\d/.test(stderr)) return "the server redirects to another address, which is not followed";
  if (/HOST IDENTIFICATION HAS CHANGED/.test(stderr)) return "the host's ssh key has changed since the first visit";
  const lines = stderr.split(/[\r\n]+/).map((line) => line.replace(/^(fatal|error): /, "").trim());
  const telling = lines.filter((line) => line && !/^(Please make sure|and the repository|hint:|From |To )/.test(line));
  return printable(telling.slice(-5).join("; ")).slice(0, 1000) || "git gave no reason";
}

async function runCapped(repo: Repository, args: string[], source: CloneSource, caps: Caps): Promise<void> {
  caps.signal?.throwIfAborted();
  const child = startGit(args, { env: { ...repo.env, ...source.env }, seconds: caps.seconds });
  let stderr = "";
  child.stdin.end();
  child.stdout.resume();
  child.stderr.setEncoding("utf8").on("data", (text: string) => {
    const take = (_: string, phase: string, count: string, unit: string): string => {
      if (unit) caps.progress?.(phase, Math.min(100, Number(count)));
      return "";
    };
    stderr = (stderr + text).replace(METER, take).slice(-16_384);
  });
  const stop = (): void => {
    try {
      process.kill(-child.pid!, "SIGKILL");
    } catch (error) {
      if (!hasCode(error, "ESRCH")) throw error;
    }
  };
  const isOver = (): boolean => caps.bytes !== undefined && packBytes(repo) > caps.bytes;
  const watch = setInterval(() => isOver() && stop(), LOOK_MS);
  caps.signal?.addEventListener("abort", stop);
  const [status] = (await once(child, "close").finally(() => {
    clearInterval(watch);
    caps.signal?.removeEventListener("abort", stop);
  })) as [number | null];
  if (isOver())
    throw new Refusal(
      "too-large",
      `it holds more than the limit of ${caps.bytes! / 2 ** 20} MiB that the project lacks`,
    );
  if (status !== 0) throw new Refusal("busy", causeOf(stderr));
}

/** Fetches into a repository from `createHolding`, in which no other git may be writing. */
export async function fetchCapped(repo: Repository, source: CloneSource, refspec: string, caps: Caps): Promise<void> {
  const only = ["--no-tags", "--no-auto-gc", "--no-write-fetch-head", "--no-recurse-submodules"];
  try {
    await runCapped(repo, ["fetch", "--progress", "--prune", ...only, "--", source.url, refspec], source, caps);
  } finally {
    for (const path of packFiles(repo)) if (/\/tmp_[^/]*$|\.keep$/.test(path)) rmSync(path, { force: true });
  }
}

export function pushCapped(repo: Repository, source: CloneSource, refspecs: string[], caps: Caps): Promise<void> {
  return runCapped(repo, ["push", "--no-verify", "--", source.url, ...refspecs], source, caps);
}
