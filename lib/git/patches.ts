import { createHash } from "node:crypto";
import { Lru } from "../lru.ts";
import { runInSlices } from "../slices.ts";
import type { AnswerParser } from "./coprocess.ts";
import type { Repository } from "./repository.ts";

/** What a commit changes, reduced to what is needed to recognise it after a rewrite. */
export interface PatchSummary {
  /** Like `git patch-id`, but blind to context too. Undefined for a merge or an empty commit. */
  id: string | undefined;
  /** Of the whole patch but its line numbers: white space and context count. */
  exactId: string;
  paths: string[];
  /** Each of these three is a sample of distinct lines, without white space. */
  added: Set<string>;
  removed: Set<string>;
  /** The unchanged lines around its changes, which say where it makes them. */
  context: Set<string>;
}

const SAMPLE = 400;
/** Of a longer patch only this much is looked at, and it then equals no other. */
const READ_BYTES = 8 * 1024 * 1024;
/** `diff-tree --stdin` echoes a line that names no object, and no line of a patch looks like this one. */
const END = "=end\n";
const ARGS = [
  // A larger file counts as binary, and is known by its id.
  ...["-c", "core.bigFileThreshold=2m"],
  ...["diff-tree", "--stdin", "--root", "--no-commit-id", "-p", "-U3", "--no-renames", "--full-index"],
];

const cache = new Lru<PatchSummary>(200_000);

function* linesOf(text: string): Generator<string> {
  for (let start = 0; start < text.length;) {
    const end = text.indexOf("\n", start);
    yield text.slice(start, end < 0 ? undefined : end);
    start = end < 0 ? text.length : end + 1;
  }
}

function addToSample(sample: Set<string>, text: string): void {
  // The copy keeps a cached line from pinning the whole patch in memory.
  if (sample.size < SAMPLE && /\w/.test(text)) sample.add(Buffer.from(text.slice(0, 100)).toString());
}

function* summarise(patch: string, commit: string): Generator<void, PatchSummary> {
  const loose = createHash("sha1");
  const paths: string[] = [];
  const samples = { "+": new Set<string>(), "-": new Set<string>(), " ": new Set<string>() };
  const binaries: string[] = [];
  let index = "";
  let inHunk = false;
  let count = 0;
  for (const line of linesOf(patch)) {
    if (++count % 512 === 0) yield;
    const sign = line[0];
    if (line.startsWith("diff --git ")) {
      // Without renames the line holds one path twice.
      paths.push(line.slice(11 + (line.length - 10) / 2));
      loose.update(line);
      inHunk = false;
    } else if (line.startsWith("@@")) inHunk = true;
    else if (inHunk && (sign === "+" || sign === "-" || sign === " ")) {
      const text = line.slice(1).replace(/[ \t\r]+/g, "");
      if (sign !== " ") loose.update(`${sign}${text}\n`);
      addToSample(samples[sign], text);
    } else if (line.startsWith("index ")) index = line;
    else if (line.startsWith("Binary ")) binaries.push(index);
    else if (line.includes(" mode ")) loose.update(line);
  }
  const unread = patch.length < READ_BYTES ? binaries.join() : commit;
  const exact = createHash("sha1").update(patch.replace(/(?<=\n)(index [^\n]*|@@ [^@]*)/g, ""), "latin1");
  return {
    id: paths.length > 0 ? loose.update(unread).digest("hex") : undefined,
    exactId: exact.update(unread).digest("hex"),
    paths,
    added: samples["+"],
    removed: samples["-"],
    context: samples[" "],
  };
}

function untilEnd(): AnswerParser<string> {
  let searched = 0;
  return (output) => {
    if (output.toString("latin1", 0, END.length) === END) return { value: "", used: END.length };
    const at = output.indexOf(`\n${END}`, searched);
    searched = Math.max(0, output.length - END.length - 1);
    if (at < 0 && output.length >= READ_BYTES)
      return { value: output.toString("latin1", 0, READ_BYTES), used: Infinity };
    if (at < 0) return undefined;
    return { value: output.toString("latin1", 0, Math.min(at, READ_BYTES)), used: at + 1 + END.length };
  };
}

export function summarisePatch(repo: Repository, commit: string): Promise<PatchSummary> {
  return cache.remember(
    commit,
    async () => runInSlices(summarise(await repo.coprocess(ARGS).ask(`${commit}\n${END}`, untilEnd()), commit)),
    ({ paths, added, removed, context }) => 5 + paths.length + added.size + removed.size + context.size,
  );
}
