import { LIMITS } from "../../lib/limits.ts";
import { plural } from "../../lib/text/wording.ts";

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };
// eslint-disable-next-line no-control-regex -- these are what it looks for
const SPECIAL = /[&<>"\x00-\x08\x0b-\x1f\x7f\u200b\u202a-\u202e\u2066-\u2069\ufeff]/g;

/** Characters that hide or reorder code are spelled out. */
function escapeCode(text: string): string {
  return text.replace(
    SPECIAL,
    (char) =>
      ENTITIES[char] ??
      `<span class="hidden-character">U+${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}</span>`,
  );
}

/** One line as HTML, with its syntax colours and the marks on what changed within it. */
export function codeHtml(line: string, spans: number[] = [], changed: number[][] = []): string {
  const text = line.slice(0, LIMITS.shownLineCharacters);
  let html = "";
  let span = 0;
  let mark = 0;
  for (let at = 0; at < text.length;) {
    while (spans[span + 1]! <= at) span += 3;
    while ((changed[mark]?.[1] ?? Infinity) <= at) mark++;
    const spanStart = spans[span] ?? Infinity;
    const markStart = changed[mark]?.[0] ?? Infinity;
    const coloured = spanStart <= at;
    const marked = markStart <= at;
    const end = Math.min(text.length, coloured ? spans[span + 1]! : spanStart, marked ? changed[mark]![1]! : markStart);
    const plain = escapeCode(text.slice(at, end));
    const piece = coloured ? `<span class="s${spans[span + 2]}">${plain}</span>` : plain;
    html += marked ? `<mark>${piece}</mark>` : piece;
    at = end;
  }
  const cut = line.length - text.length;
  return cut === 0 ? html : `${html}<span class="hidden-character">${plural(cut, "more character")} not shown</span>`;
}
