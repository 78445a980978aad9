// A form's suggestion starts with the lines that the form was opened on. Its writer may then type another range.
import type { Lines } from "../../diff/blob-lines.ts";
import { splitLines } from "../../text/encoding.ts";

interface Range {
  line: number;
  endLine: number;
}

/** The suggestion for both ranges together. Lines that its writer was not shown stay, unless it has them already. */
export function widenedSuggestion(
  file: Lines,
  text: string,
  opened: Range,
  typed: Range,
): Range & { suggestion: string } {
  const line = Math.min(opened.line, typed.line);
  const endLine = Math.max(opened.endLine, typed.endLine);
  const before = file.slice(line - 1, opened.line - 1);
  const after = file.slice(opened.endLine, endLine);
  const written = splitLines(text);
  const isWhole =
    written.length > endLine - line || [...before, ...after].some((each) => /\w/.test(each) && written.includes(each));
  return { line, endLine, suggestion: isWhole ? text : [...before, ...written, ...after].join("\n") };
}
