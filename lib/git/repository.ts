import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { Coprocess } from "./coprocess.ts";
import { Objects } from "./objects.ts";
import { type Environment, runGit, type RunOptions, type RunResult } from "./process.ts";
import { Refs } from "./refs.ts";

export const LARGE_AS_BINARY = ["-c", `core.bigFileThreshold=${LIMITS.diffBytes}`];
/** A patch can have all of a file twice. */
const BUDGET = { bytes: 2 * LIMITS.diffBytes, seconds: LIMITS.readSeconds };

/** Differs once another repository has taken the path. Undefined while none is there. */
export function folderIdentity(gitDir: string): string | undefined {
  const stats = statSync(gitDir, { throwIfNoEntry: false });
  return stats && `${stats.dev} ${stats.ino}`;
}

export class Repository {
  readonly objects: Objects;
  readonly refs: Refs;
  readonly env: Environment;
  /** False in one that isomorphic-git reads, for want of a git program. */
  readonly hasGit: boolean = true;
  private readonly coprocesses = new Map<string, Coprocess>();
  private readonly scratchDir: string | undefined;

  /** With `scratch`, new objects go to its folder and the repository itself is only read. */
  constructor(
    readonly gitDir: string,
    scratch?: { folder: string; below: Objects },
  ) {
    const scratchDir = (this.scratchDir = scratch?.folder);
    this.env = { GIT_DIR: gitDir, GIT_LITERAL_PATHSPECS: "1" };
    if (scratchDir) this.env.GIT_OBJECT_DIRECTORY = join(scratchDir, "objects");
    this.objects = new Objects(scratchDir ?? gitDir, { env: this.env }, scratch?.below);
    this.refs = new Refs(gitDir, { env: this.env });
  }

  /** Opens the bare repository at a path, or the one whose work tree holds the path. */
  static async open(path: string): Promise<Repository> {
    let gitDir = [resolve(path), resolve(path, ".git")].find((dir) => existsSync(join(dir, "objects", "info")));
    if (!gitDir || !existsSync(join(gitDir, "HEAD"))) {
      const args = ["-C", path, "rev-parse", "--path-format=absolute", "--git-common-dir"];
      const { status, stdout } = await runGit(args, { allow: "any" });
      if (status !== 0) throw new Refusal("not-found", `${path} is not a git repository`);
      gitDir = stdout.toString().trim();
    }
    const config = join(gitDir, "config");
    if (existsSync(config) && /objectformat\s*=\s*sha256/i.test(readFileSync(config, "utf8"))) {
      throw new Refusal("unsupported", `${path} uses SHA-256 object ids`, "Gareth works with SHA-1 repositories");
    }
    return new Repository(gitDir);
  }

  /** In a scratch repository git sees all that was written to `objects`; elsewhere, what was flushed. */
  async run(args: string[], options: RunOptions = {}): Promise<RunResult> {
    if (this.scratchDir) await this.objects.flush();
    return runGit(args, { ...options, env: { ...this.env, ...options.env } });
  }

  async lines(args: string[], options?: RunOptions): Promise<string[]> {
    return (await this.run(args, options)).stdout.toString().split("\n").filter(Boolean);
  }

  /** For commands that compare users' content. Each answer has a budget, and a very large file counts as binary. */
  coprocess(args: string[]): Coprocess {
    const key = args.join(" ");
    const coprocess =
      this.coprocesses.get(key) ?? new Coprocess([...LARGE_AS_BINARY, ...args], { env: this.env, budget: BUDGET });
    this.coprocesses.set(key, coprocess);
    return coprocess;
  }

  /** Runs work that writes objects, such as a trial merge, without leaving any in the repository. */
  async scratch<T>(work: (scratch: Repository) => Promise<T>): Promise<T> {
    if (this.scratchDir) return work(this);
    const directory = mkdtempSync(join(tmpdir(), "gareth-"));
    const alternates = join(directory, "objects/info/alternates");
    mkdirSync(dirname(alternates), { recursive: true });
    writeFileSync(alternates, `${join(this.gitDir, "objects")}\n`);
    const scratch = new Repository(this.gitDir, { folder: directory, below: this.objects });
    try {
      return await work(scratch);
    } finally {
      scratch.close();
      rmSync(directory, { recursive: true, force: true });
    }
  }

  /** Copies from a scratch repository the objects that `tips` reach and `known` commits do not. */
  async adopt(scratch: Repository, tips: string[], known: string[]): Promise<void> {
    const input = [...tips, ...known.map((oid) => `^${oid}`), ""].join("\n");
    const { stdout } = await scratch.run(["pack-objects", "--revs", "--local", "--stdout", "--window=0", "-q"], {
      input,
    });
    const count = stdout.readUInt32BE(8);
    if (count > 0)
      await this.run(count < 100 ? ["unpack-objects", "-q"] : ["index-pack", "--stdin"], { input: stdout });
  }

  close(): void {
    this.objects.close();
    this.refs.close();
    for (const coprocess of this.coprocesses.values()) coprocess.stop();
  }
}
