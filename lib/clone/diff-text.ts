import type { DiffView, FileDiff, Hunk } from "../../schemas/index.ts";
import { short } from "../text/wording.ts";
import type { Line } from "../views/conversation.ts";

const SIGNS = { context: " ", added: "+", removed: "-" };

/** Quoted as git does, where a name would break its line. */
const named = (path: string): string => (/["\\\t\n]/.test(path) ? JSON.stringify(path) : path);

function hunkLines({ oldStart, oldLines, newStart, newLines, heading, lines }: Hunk): Line[] {
  return [
    [`@@ -${oldStart},${oldLines} +${newStart},${newLines} @@ ${heading}`.trimEnd(), "hunk"],
    ...lines.flatMap(({ kind, text, noNewline }): Line[] => [
      [SIGNS[kind] + text, kind === "context" ? undefined : kind],
      ...(noNewline ? [["\\ No newline at end of file"] as const] : []),
    ]),
  ];
}

function fileLines(file: FileDiff): Line[] {
  const { status, oldMode, newMode, lineEnds } = file;
  const before = named(`a/${file.oldPath ?? file.path}`);
  const after = named(`b/${file.path}`);
  const verb = { renamed: "rename", copied: "copy" }[status as string];
  const headers = [
    `diff --git ${before} ${after}`,
    status === "added" && newMode && `new file mode ${newMode}`,
    status === "deleted" && `deleted file mode ${oldMode}`,
    ...(oldMode && newMode && oldMode !== newMode ? [`old mode ${oldMode}`, `new mode ${newMode}`] : []),
    ...(verb ? [`${verb} from ${named(file.oldPath!)}`, `${verb} to ${named(file.path)}`] : []),
    lineEnds && `Line ends change from ${lineEnds.old.toUpperCase()} to ${lineEnds.new.toUpperCase()}`,
    file.conflict && "The revisions could not be put on one base for this file",
    file.binary && "Binary files differ",
    file.folded && "Too large to show with the rest; ask for it with --path",
    ...(file.hunks.length > 0
      ? [`--- ${status === "added" ? "/dev/null" : before}`, `+++ ${status === "deleted" ? "/dev/null" : after}`]
      : []),
  ];
  return [...headers.flatMap((text): Line[] => (text ? [[text, "heading"]] : [])), ...file.hunks.flatMap(hunkLines)];
}

/** A diff for reading, in git's form. Between revisions it starts with how their commits pair up. */
export function diffLines({ files, message, commits = [] }: DiffView): Line[] {
  const pairs = commits.map((pair): Line => [
    `${pair.status.padEnd(8)}${short(pair.old ?? "").padEnd(11)}${short(pair.new ?? "").padEnd(11)}${pair.subject}`,
    "faint",
  ]);
  return [
    ...pairs,
    ...[...(message?.hunks.length ? [{ ...message, path: "COMMIT_MSG", oldPath: null }] : []), ...files].flatMap(
      fileLines,
    ),
  ];
}
