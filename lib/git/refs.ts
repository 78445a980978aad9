import { existsSync, readdirSync, readFileSync, rmdirSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, Refusal } from "../refusal.ts";
import { Coprocess } from "./coprocess.ts";
import { replaceFile, syncDirectory } from "./durable-files.ts";
import { isOid, ZERO_OID } from "./object-format.ts";
import { findPacked, packedFolders } from "./packed-refs.ts";
import { runGit, type RunOptions } from "./process.ts";
import { Reftable } from "./reftable.ts";

export type RefFormat = "files" | "reftable";

/** The files of a git folder of which one changes when a ref moves, besides that ref's own. */
export const REF_TABLES = ["packed-refs", "reftable/tables.list"];

export interface RefUpdate {
  ref: string;
  old: string | null;
  new: string | null;
}

/** The rules of git-check-ref-format, for a full name or any run of its components. */
export function isValidRefName(name: string): boolean {
  // eslint-disable-next-line no-control-regex -- git forbids control characters
  const forbidden = /[\x00-\x20\x7f~^:?*[\\]|\.\.|@\{|(^|\/)(\.|\/|$)|\.lock(\/|$)|\.$|^@$/;
  const fits = name.split("/").every((part) => Buffer.byteLength(part) <= 250) && name.length <= 1000;
  return fits && !forbidden.test(name);
}

function readLoose(path: string): string | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ? readFileSync(path, "utf8").trim() : undefined;
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR", "EISDIR")) return undefined;
    throw error;
  }
}

function isGcRunning(gitDir: string): boolean {
  try {
    return process.kill(parseInt(readFileSync(join(gitDir, "gc.pid"), "utf8")), 0);
  } catch (error) {
    return hasCode(error, "EPERM");
  }
}

/**
 * A repository's refs. Single refs are read from git's files: that costs microseconds however many there are, and is
 * exact, where git would also try `refs/heads/<name>` and `refs/tags/<name>`. Only git moves them.
 */
export class Refs {
  private readonly writer: Coprocess;
  private storage: { reftable: Reftable | undefined } | undefined;

  constructor(
    private readonly gitDir: string,
    private readonly options: RunOptions,
  ) {
    this.writer = new Coprocess(["update-ref", "--no-deref", "--stdin"], options);
  }

  get format(): RefFormat {
    return this.reftable ? "reftable" : "files";
  }

  read(ref: string, depth = 0): string | null {
    if (!isValidRefName(ref) || depth > 5) return null;
    // Loose first: pack-refs writes the packed record before it removes the loose one.
    const value = this.reftable
      ? this.reftable.read(ref)
      : (readLoose(join(this.gitDir, ref)) ?? findPacked(join(this.gitDir, "packed-refs"), `${ref}\n`));
    if (value === undefined) return null;
    if (value.startsWith("ref: ")) return this.read(value.slice(5), depth + 1);
    if (isOid(value)) return value;
    throw new Refusal("damaged", `${ref} holds no object id`, "run gareth verify");
  }

  /** The ref that a symbolic ref points to. */
  target(ref: string): string | null {
    if (!isValidRefName(ref)) return null;
    const value = this.reftable ? this.reftable.read(ref) : readLoose(join(this.gitDir, ref));
    return value?.startsWith("ref: ") ? value.slice(5) : null;
  }

  /** Whether any ref lies below this name, which git then cannot use for a ref. */
  hasChildren(ref: string): boolean {
    if (this.reftable) return this.reftable.firstFrom(`${ref}/`)?.startsWith(`${ref}/`) ?? false;
    const path = join(this.gitDir, ref);
    const loose = existsSync(`${path}/.`) && statSync(path).isDirectory();
    if (loose && readdirSync(path, { recursive: true, withFileTypes: true }).some((each) => each.isFile())) return true;
    return findPacked(join(this.gitDir, "packed-refs"), `${ref}/`) !== undefined;
  }

  /** The folders directly under refs/, at a cost that does not grow with the refs in them. Some may be empty. */
  folders(): string[] {
    const { reftable } = this;
    if (!reftable) {
      const loose = readdirSync(join(this.gitDir, "refs")).map((name) => `refs/${name}`);
      return [...new Set([...packedFolders(join(this.gitDir, "packed-refs")), ...loose])];
    }
    const folders: string[] = [];
    for (let ref = reftable.firstFrom("refs/"); ref?.startsWith("refs/");) {
      const folder = ref.split("/", 2).join("/");
      folders.push(folder);
      // "0" is the character after "/".
      ref = reftable.firstFrom(folder === ref ? `${ref}\0` : `${folder}0`);
    }
    return folders;
  }

  /** Costs time in the number of matches: not for review refs in a request or a push. */
  async list(...patterns: string[]): Promise<Map<string, string>> {
    const { stdout } = await runGit(
      ["for-each-ref", "--format=%(objectname)%(refname)", "--", ...patterns],
      this.options,
    );
    const lines = stdout.toString().split("\n").slice(0, -1);
    return new Map(lines.map((line) => [line.slice(40), line.slice(0, 40)]));
  }

  /** Locks and checks all refs, then moves them in the order given. The first is on disk when this returns. */
  async update(updates: RefUpdate[]): Promise<void> {
    const invalid = updates.find(({ ref }) => !ref.startsWith("refs/") || !isValidRefName(ref));
    if (invalid) throw new Refusal("invalid-name", `"${invalid.ref}" is not a valid ref name`);
    // Git reads a leading quote as C quoting, but a name starts with refs/.
    const lines = updates.map((each) => `update ${each.ref} ${each.new ?? ZERO_OID} ${each.old ?? ZERO_OID}\n`);
    const done = "commit: ok\n";
    await this.writer.ask(`start\n${lines.join("")}commit\n`, (output) => {
      const at = output.indexOf(done);
      return at < 0 ? undefined : { value: true, used: at + done.length };
    });
    if (this.reftable) await syncDirectory(join(this.gitDir, "reftable"));
    else if (updates[0]?.new) await syncDirectory(dirname(join(this.gitDir, updates[0].ref)));
  }

  /** Git 2.39 cannot put symbolic refs in a transaction. Among files it never packs them, so each is one small file. */
  async point(ref: string, target: string | null): Promise<void> {
    if (!isValidRefName(ref)) throw new Refusal("invalid-name", `"${ref}" is not a valid ref name`);
    if (this.reftable) {
      await runGit(target ? ["symbolic-ref", ref, target] : ["update-ref", "--no-deref", "-d", ref], this.options);
      return;
    }
    const path = join(this.gitDir, ref);
    if (target) return replaceFile(path, `ref: ${target}\n`, { temporaryIn: join(this.gitDir, "objects") });
    rmSync(path, { force: true });
    for (let above = dirname(ref); above.split("/").length > 2; above = dirname(above)) {
      const directory = join(this.gitDir, above);
      if (existsSync(directory) && readdirSync(directory).length === 0) rmdirSync(directory);
    }
  }

  /** Makes a branch the default one. That is on disk when this returns. */
  async pointHead(branch: string): Promise<void> {
    if (!branch.startsWith("refs/heads/") || !isValidRefName(branch))
      throw new Refusal("invalid-name", `"${branch}" is not a branch, so HEAD cannot name it`);
    if (this.target("HEAD") === branch) return;
    await this.point("HEAD", branch);
    await syncDirectory(this.reftable ? join(this.gitDir, "reftable") : this.gitDir);
  }

  /** Removes the lock files that a killed git left on these refs. One that still runs gets a moment to finish. */
  async clearLocks(refs: string[]): Promise<void> {
    const files = this.reftable ? ["reftable/tables.list"] : [...refs.filter(isValidRefName), "HEAD", "packed-refs"];
    const locks = files.map((file) => join(this.gitDir, `${file}.lock`));
    for (let wait = 0; wait < 50 && locks.some(existsSync); wait++) await sleep(20);
    // The last lock covers all refs, and git's own housekeeping takes it too.
    if (isGcRunning(this.gitDir)) locks.pop();
    else locks.push(join(this.gitDir, "packed-refs.new"));
    for (const lock of locks.filter(existsSync)) rmSync(lock, { force: true });
  }

  warm(): void {
    this.writer.warm();
  }

  close(): void {
    this.writer.stop();
  }

  /** Decided once the repository exists, which may be after this object was made. */
  private get reftable(): Reftable | undefined {
    if (!this.storage && existsSync(join(this.gitDir, "HEAD"))) {
      const folder = join(this.gitDir, "reftable");
      this.storage = { reftable: existsSync(folder) ? new Reftable(folder) : undefined };
    }
    return this.storage?.reftable;
  }
}
