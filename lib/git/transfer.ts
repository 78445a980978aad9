import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Refusal } from "../refusal.ts";
import { remotesOf, withoutCredentials } from "./config-file.ts";
import { present } from "./copy-objects.ts";
import { type RunOptions, type RunResult, startGit } from "./process.ts";
import type { Repository } from "./repository.ts";

/** Gets git's progress lines, each with its own line end. */
export type TransferProgress = (text: string) => void;

const METER = /^(remote: )?([A-Z][a-z]+ (objects|deltas|connectivity)|Total \d+)\b.*[\r\n]/gm;

async function talk(args: string[], options: RunOptions, progress?: TransferProgress): Promise<RunResult> {
  const child = startGit(args, options);
  const chunks: Buffer[] = [];
  let stderr = "";
  child.stdout.on("data", (chunk: Buffer) => chunks.push(chunk));
  child.stderr.setEncoding("utf8").on("data", (text: string) => {
    stderr = (stderr + text)
      .replace(METER, (line) => {
        progress?.(line);
        return "";
      })
      .slice(-65_536);
  });
  child.stdin.end(options.input);
  const [status] = (await once(child, "close")) as [number | null];
  return { status: status ?? 128, stdout: Buffer.concat(chunks), stderr: withoutCredentials(stderr), truncated: false };
}

function failure(what: string, { stderr }: RunResult): Refusal {
  if (/couldn't find remote ref/.test(stderr))
    return new Refusal("not-found", `${what}: it has no journal`, "is it a Gareth project, or a mirror of one?");
  const cause = stderr.replace(/^(fatal|error): |^Cloning into.*\n/gm, "").trim();
  return new Refusal("failed", `${what}: ${cause}`, "check that git fetch works with that address");
}

export async function cloneMirror(url: string, path: string, progress?: TransferProgress): Promise<void> {
  const args = ["clone", "--mirror", "--no-local", "--template=", "--origin=origin", progress ? "--progress" : "-q"];
  const result = await talk([...args, "--", url, path], { env: { GIT_DEFAULT_REF_FORMAT: "files" } }, progress);
  if (result.status !== 0) throw failure(`could not copy ${withoutCredentials(url)}`, result);
}

export interface Delivery {
  /** False when the server said no. */
  taken: boolean;
  /** What the server printed. */
  lines: string[];
}

/**
 * Fetches and pushes at a cost that does not grow with the number of refs. Git reads every local ref for each of
 * those, so it is run in a git folder of its own, which has the repository's objects and settings but only the few
 * refs that matter.
 */
export class Transfer {
  constructor(
    private readonly repo: Repository,
    readonly remote: string,
    private readonly progress?: TransferProgress,
  ) {}

  /** Brings the history of one ref, moves nothing, and returns its value. `known` are commits that need not come. */
  fetchRef(ref: string, known: string[]): Promise<string> {
    return this.aside(known, async (options) => {
      const result = await talk([...this.fetchArguments(), ref], options, this.progress);
      if (result.status !== 0) throw failure(`could not fetch from ${this.remote}`, result);
      return (await talk(["rev-parse", "FETCH_HEAD"], options)).stdout.toString().trim();
    });
  }

  async fetchObjects(oids: string[], known: string[]): Promise<void> {
    if (oids.length === 0) return;
    const args = this.fetchArguments("--stdin", "--no-write-fetch-head");
    const input = `${oids.join("\n")}\n`;
    const result = await this.aside(known, (options) => talk(args, { ...options, input }, this.progress));
    if (result.status !== 0) throw failure(`could not fetch from ${this.remote}`, result);
  }

  /** Throws when no answer came, which leaves open whether the server acted. */
  async pushBlob(content: string, ref: string): Promise<Delivery> {
    const [oid] = await this.repo.lines(["hash-object", "-w", "--stdin"], { input: content });
    const settings = [`remote.${this.remote}.mirror=false`, "push.pushOption=", "push.negotiate=false"];
    const flags = ["--porcelain", "--no-verify", "--no-follow-tags", "--no-signed", "--recurse-submodules=no"];
    const args = [...settings.flatMap((each) => ["-c", each]), "push", ...flags, "--", this.remote, `${oid}:${ref}`];
    const result = await this.aside([], (options) => talk(args, options));
    const rejection = /^!\t.*\[remote rejected\] \((.*)\)$/m.exec(result.stdout.toString())?.[1];
    if (result.status !== 0 && rejection === undefined) throw failure(`could not push to ${this.remote}`, result);
    const lines = [...result.stderr.matchAll(/^remote: (.*?) *$/gm)].map((match) => match[1]!).filter(Boolean);
    return { taken: result.status === 0, lines: lines.length === 0 && rejection ? [rejection] : lines };
  }

  private fetchArguments(...more: string[]): string[] {
    // Housekeeping in a folder that lacks most refs would take their objects for garbage.
    const quiet = ["--no-auto-gc", "--no-write-commit-graph", "--no-tags", "--no-prune", "--no-recurse-submodules"];
    // Without a filter, so that a partial clone too can read its reviews offline.
    return [
      "fetch",
      ...quiet,
      "--no-filter",
      "--refmap=",
      this.progress ? "--progress" : "-q",
      ...more,
      "--",
      this.remote,
    ];
  }

  /** A shallow or partial clone keeps state that only its own folder has. */
  private isIncomplete(): boolean {
    const shallow = join(this.repo.gitDir, "shallow");
    const packs = join(this.repo.gitDir, "objects/pack");
    return existsSync(shallow) || (existsSync(packs) && readdirSync(packs).some((name) => name.endsWith(".promisor")));
  }

  private async aside<T>(known: string[], work: (options: RunOptions) => Promise<T>): Promise<T> {
    const { gitDir } = this.repo;
    if (!remotesOf(gitDir).has(this.remote))
      throw new Refusal("not-found", `this repository has no remote "${this.remote}"`, "git remote -v lists them");
    const cwd = gitDir.endsWith("/.git") ? dirname(gitDir) : gitDir;
    if (this.isIncomplete()) return work({ cwd, env: { GIT_DIR: gitDir } });
    mkdirSync(join(gitDir, "gareth"), { recursive: true });
    const folder = mkdtempSync(join(gitDir, "gareth", "transfer-"));
    try {
      const tips = await present(this.repo, [...new Set(known)]);
      mkdirSync(join(folder, "refs"));
      writeFileSync(join(folder, "HEAD"), "ref: refs/heads/none\n");
      writeFileSync(join(folder, "packed-refs"), tips.map((oid) => `${oid} refs/known/${oid}\n`).join(""));
      writeFileSync(join(folder, "config"), "[include]\npath = ../../config\n[core]\nbare = true\n[gc]\nauto = 0\n");
      return await work({ cwd, env: { GIT_DIR: folder, GIT_OBJECT_DIRECTORY: join(gitDir, "objects") } });
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }
}
