import { isUtf8 } from "node:buffer";
import { LIMITS } from "../limits.ts";
import { decodeForDisplay } from "../text/encoding.ts";
import { startGit } from "./process.ts";
import type { Repository } from "./repository.ts";

/** Some of the lines that a commit changes in one file. A large change comes in many parts, and a binary one has no text. */
export interface ChangedPart {
  path: string;
  /** The lines without their signs, joined by line feeds. */
  text: string;
  /** A + or - for each line. */
  signs: string;
}

export interface ChangedText {
  commit: string;
  parts: ChangedPart[];
  /** False when the patch passed a limit, or git could not make it. */
  isWhole: boolean;
}

/** Git repeats a line of its input that is no object id, and no line of a patch starts like this. */
const END = "#end";
const FILE_HEADER = "diff --git ";
const COMMAND = "-c core.quotePath=false diff-tree --stdin --no-commit-id --root -r -p -U0 --no-prefix".split(" ");

/** Each line has its own encoding, since a patch can mix them. */
export function decodeLines(block: Buffer): string[] {
  if (isUtf8(block)) return block.toString().split("\n");
  const lines = block.toString("latin1").split("\n");
  return lines.map((line) => (/[\x80-\xff]/.test(line) ? decodeForDisplay(Buffer.from(line, "latin1")) : line));
}

class PatchParser {
  /** How much of the present commit's patch has come. */
  bytes = 0;
  private parts: ChangedPart[] = [];
  private path = "";
  private isInHunk = false;
  private lines: string[] = [];
  private signs: string[] = [];
  private unfinished: Buffer[] = [];

  /** Returns the parts of each commit that ends in this piece of git's output. */
  add(piece: Buffer): ChangedPart[][] {
    const end = piece.lastIndexOf(10);
    this.bytes += piece.length;
    if (end < 0) {
      this.unfinished.push(piece);
      return [];
    }
    const block = Buffer.concat([...this.unfinished, piece.subarray(0, end)]);
    this.unfinished = [piece.subarray(end + 1)];
    const finished: ChangedPart[][] = [];
    for (const line of decodeLines(block)) {
      if (line === END) finished.push(this.take());
      else this.addLine(line);
    }
    this.closePart();
    return finished;
  }

  /** What has been read of the present commit. */
  take(): ChangedPart[] {
    this.closePart();
    this.bytes = 0;
    return this.parts.splice(0);
  }

  private addLine(line: string): void {
    const sign = line[0];
    if (sign === "@") this.isInHunk = true;
    else if (this.isInHunk && (sign === "+" || sign === "-")) {
      this.signs.push(sign);
      this.lines.push(line.slice(1));
    } else if (line.startsWith(FILE_HEADER)) {
      this.closePart();
      // Without rename detection the two names are the same.
      const names = line.slice(FILE_HEADER.length);
      this.path = names.slice(0, (names.length - 1) / 2).replace(/^"|"$/g, "");
      this.parts.push({ path: this.path, text: "", signs: "" });
      this.isInHunk = false;
    }
  }

  private closePart(): void {
    if (this.lines.length === 0) return;
    this.parts.push({ path: this.path, text: this.lines.join("\n"), signs: this.signs.join("") });
    this.lines = [];
    this.signs = [];
  }
}

/** Ends after the first commit that is not whole, since git has then been stopped. */
async function* readUntilCut(repo: Repository, commits: string[], maxBytes: number): AsyncGenerator<ChangedText> {
  const child = startGit(COMMAND, { env: repo.env });
  let failure: Error | undefined;
  child.on("error", (error) => (failure = error));
  child.stderr.resume();
  child.stdin.end(commits.map((commit) => `${commit}\n${END}\n`).join(""));
  const stopGit = (): boolean => child.kill("SIGKILL");
  const parser = new PatchParser();
  let done = 0;
  let timer = setTimeout(stopGit, LIMITS.searchGitSeconds * 1000);
  try {
    for await (const piece of child.stdout as AsyncIterable<Buffer>) {
      const finished = parser.add(piece);
      if (parser.bytes > maxBytes) break;
      if (finished.length === 0) continue;
      clearTimeout(timer);
      for (const parts of finished) yield { commit: commits[done++]!, parts, isWhole: true };
      timer = setTimeout(stopGit, LIMITS.searchGitSeconds * 1000);
    }
  } finally {
    clearTimeout(timer);
    stopGit();
  }
  if (failure) throw failure;
  if (done < commits.length) yield { commit: commits[done]!, parts: parser.take(), isWhole: false };
}

/** What each commit adds and removes, in the order given, and one commit in memory at a time. A merge changes nothing. */
export async function* changedTexts(
  repo: Repository,
  commits: string[],
  maxBytes: number = LIMITS.searchedPatchBytes,
): AsyncGenerator<ChangedText, void> {
  let done = 0;
  while (done < commits.length) {
    for await (const changed of readUntilCut(repo, commits.slice(done), maxBytes)) {
      done++;
      yield changed;
    }
  }
}
