// From SARIF's regions to edits of whole lines.
import { isUtf8 } from "node:buffer";
import type { Replacement, SarifRegion } from "../../schemas/index.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry, isBlob } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";

/** Lines to replace, counted from 1, and their new text with its line ends. */
export interface LineEdit {
  line: number;
  endLine: number;
  text: string;
}

/** Offsets in a file's text. */
export interface Range {
  start: number;
  end: number;
}

type Unit = NonNullable<Replacement["unit"]>;

const WIDE =
  /[\u1100-\u115f\u2e80-\u303e\u3041-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]|(?!\p{RI})\p{Emoji_Presentation}/u;

const TAB_STOP = 8;

function cellsOf(char: string, column: number): number {
  if (char === "\t") return TAB_STOP - (column % TAB_STOP);
  if (/(?!\xad)[\p{Mn}\p{Me}\p{Cf}]/u.test(char)) return 0;
  return WIDE.test(char) ? 2 : 1;
}

/** A file's text, without its byte-order mark, as SARIF counts in it. */
export class Source {
  private readonly text: string;
  private readonly starts = [0];
  private readonly markBytes: number;
  private readonly isAscii: boolean;

  constructor(private readonly bytes: Buffer) {
    const whole = bytes.toString();
    this.markBytes = whole.startsWith("\ufeff") ? 3 : 0;
    this.text = whole.slice(this.markBytes / 3);
    this.isAscii = this.text.length === bytes.length - this.markBytes;
    for (let at = this.text.indexOf("\n"); at >= 0; at = this.text.indexOf("\n", at + 1)) this.starts.push(at + 1);
  }

  /** The end of a file that ends its last line counts as on that line. */
  lineAt(offset: number): number {
    const within = Math.min(offset, this.text.length - 1);
    let low = 0;
    for (let high = this.starts.length; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (this.starts[middle]! <= within) low = middle;
      else high = middle;
    }
    return low + 1;
  }

  private advance(from: number, count: number, unit: Unit): number {
    if (unit === "utf-16" || (unit === "code-point" && this.isAscii)) return from + count;
    let at = from;
    for (let left = count; at <= this.text.length;) {
      const char = String.fromCodePoint(this.text.codePointAt(at) ?? 0);
      const width = unit === "cell" ? cellsOf(char, count - left) : 1;
      if (left <= 0 && width > 0) break;
      left -= width;
      at += char.length;
    }
    return at;
  }

  /** Without a column, the end of the line's text. NaN for a place that the file does not have. */
  private offsetOf(line: number, column: number | undefined, unit: Unit): number {
    const start = this.starts[line - 1] ?? NaN;
    const next = this.starts[line] ?? this.text.length;
    const end = next - (/\r?\n$/.exec(this.text.slice(Math.max(start, next - 2), next))?.[0].length ?? 0);
    const offset = column === undefined ? end : this.advance(start, column - 1, unit);
    return offset >= start && offset <= next ? offset : NaN;
  }

  private offsetOfByte(byte: number): number {
    if (byte > this.bytes.length || (this.bytes[byte]! & 0xc0) === 0x80) return NaN;
    return this.isAscii ? Math.max(0, byte - this.markBytes) : this.bytes.toString("utf8", this.markBytes, byte).length;
  }

  /** Undefined for a region that lies outside the file, or whose place depends on a unit that is not known. */
  rangeOf(region: SarifRegion, unit: Unit | undefined): Range | undefined {
    if (unit === undefined) {
      const one = this.rangeOf(region, "utf-16");
      const other = this.rangeOf(region, "code-point");
      return one && other && byPlace(one, other) === 0 ? one : undefined;
    }
    const { startLine, startColumn = 1, endLine, endColumn, charOffset = -1, byteOffset = -1 } = region;
    let start = NaN;
    let end = NaN;
    if (startLine) {
      start = this.offsetOf(startLine, startColumn, unit);
      end = this.offsetOf(endLine ?? startLine, endColumn, unit);
    } else if (charOffset >= 0) {
      start = this.advance(0, charOffset, unit);
      end = this.advance(start, region.charLength ?? 0, unit);
    } else if (byteOffset >= 0) {
      start = this.offsetOfByte(byteOffset);
      end = this.offsetOfByte(byteOffset + (region.byteLength ?? 0));
    }
    return start <= end && end <= this.text.length ? { start, end } : undefined;
  }

  /** The lines that a range touches. One that takes a line's end, and leaves none, joins the next line to it. */
  private linesOf({ start, end, suggestion }: Range & { suggestion: string }): [number, number] {
    const keepsEnd = suggestion.endsWith("\n") || (suggestion === "" && (start === 0 || this.text[start - 1] === "\n"));
    return [this.lineAt(start), this.lineAt(end > start && keepsEnd ? end - 1 : end)];
  }

  /** One edit for each run of lines that replacements share. They must be in order, and must not overlap. */
  editsOf<T extends Range & { suggestion: string }>(replacements: T[]): (LineEdit & { parts: T[] })[] {
    const runs: { line: number; endLine: number; parts: T[] }[] = [];
    for (const part of replacements) {
      const [line, endLine] = this.linesOf(part);
      const last = runs.at(-1);
      if (!last || line > last.endLine) runs.push({ line, endLine, parts: [part] });
      else Object.assign(last, { endLine: Math.max(last.endLine, endLine) }).parts.push(part);
    }
    return runs.map((run) => {
      let text = "";
      let at = this.starts[run.line - 1]!;
      for (const { start, end, suggestion } of run.parts) {
        text += this.text.slice(at, start) + suggestion;
        at = end;
      }
      return { ...run, text: text + this.text.slice(at, this.starts[run.endLine]) };
    });
  }

  /** What one fix makes of this file. Undefined if it does not fit. */
  preview(fix: Replacement[]): (LineEdit & { before: string })[] | undefined {
    const parts = fix.map(({ region, unit, suggestion }) => ({ ...this.rangeOf(region, unit)!, suggestion }));
    parts.sort(byPlace);
    if (parts.some(({ start }, at) => start === undefined || start < (parts[at - 1]?.end ?? 0))) return undefined;
    return this.editsOf(parts).map(({ line, endLine, text }) => ({
      line,
      endLine,
      text,
      before: this.text.slice(this.starts[line - 1], this.starts[endLine]),
    }));
  }
}

export const byPlace = (a: Range, b: Range): number => a.start - b.start || a.end - b.end;

const sources = new Lru<Source>(4 * LIMITS.shownFileBytes);

/** Undefined for a file that is absent, too large or not UTF-8. */
export async function sourceAt(repo: Repository, commit: string, path: string): Promise<Source | undefined> {
  const entry = await findEntry(repo, commit, path);
  if (!isBlob(entry)) return undefined;
  const known = sources.get(entry.oid);
  if (known || ((await repo.objects.info(entry.oid))?.size ?? Infinity) > LIMITS.shownFileBytes) return known;
  const bytes = await repo.objects.read(entry.oid, "blob");
  return isUtf8(bytes) ? sources.set(entry.oid, new Source(bytes), bytes.length + 100) : undefined;
}
