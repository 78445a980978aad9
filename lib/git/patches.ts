import { createHash } from "node:crypto";
import { Lru } from "../lru.ts";
import type { AnswerParser } from "./coprocess.ts";
import type { Repository } from "./repository.ts";

/** What a commit changes, reduced to what is needed to recognise it after a rewrite. */
export interface PatchSummary {
  /** Like `git patch-id`, but blind to context too. Undefined for a merge or an empty commit. */
  id: string | undefined;
  paths: string[];
  /** Up to `SAMPLE` distinct lines that it adds, or if it adds none, removes. Without white space. */
  lines: Set<string>;
}

const SAMPLE = 400;
/** `diff-tree --stdin` echoes a line that names no object, and no line of a patch looks like this one. */
const END = "=end\n";
const ARGS = ["diff-tree", "--stdin", "--root", "--no-commit-id", "-p", "-U0", "--no-renames", "--full-index"];

const cache = new Lru<PatchSummary>(200_000);

function summarise(patch: string): PatchSummary {
  const hash = createHash("sha1");
  const paths: string[] = [];
  const [added, removed] = [new Set<string>(), new Set<string>()];
  let index = "";
  let inHunk = false;
  for (const line of patch.split("\n")) {
    if (line.startsWith("diff --git ")) {
      // Without renames the line holds one path twice.
      paths.push(line.slice(11 + (line.length - 10) / 2));
      hash.update(line);
      inHunk = false;
    } else if (line.startsWith("@@")) inHunk = true;
    else if (inHunk && (line[0] === "+" || line[0] === "-")) {
      const text = line.replace(/[ \t\r]+/g, "");
      const sample = line[0] === "+" ? added : removed;
      hash.update(`${text}\n`);
      // The copy keeps a cached line from pinning the whole patch in memory.
      if (sample.size < SAMPLE && /\w/.test(text)) sample.add(Buffer.from(text.slice(0, 100)).toString());
    } else if (line.startsWith("index ")) index = line;
    else if (line.startsWith("Binary ")) hash.update(index);
    else if (line.includes(" mode ")) hash.update(line);
  }
  return { id: paths.length > 0 ? hash.digest("hex") : undefined, paths, lines: added.size > 0 ? added : removed };
}

function untilEnd(): AnswerParser<string> {
  let searched = 0;
  return (output) => {
    if (output.toString("latin1", 0, END.length) === END) return { value: "", used: END.length };
    const at = output.indexOf(`\n${END}`, searched);
    searched = Math.max(0, output.length - END.length - 1);
    return at < 0 ? undefined : { value: output.toString("latin1", 0, at), used: at + 1 + END.length };
  };
}

export function summarisePatch(repo: Repository, commit: string): Promise<PatchSummary> {
  return cache.remember(
    commit,
    async () => summarise(await repo.coprocess(ARGS).ask(`${commit}\n${END}`, untilEnd())),
    ({ paths, lines }) => 5 + paths.length + lines.size,
  );
}
