import { type Condition, leavesOf } from "./query.ts";

export const SHOWN_LINES = 5;
const SNIPPET_LENGTH = 300;
const BEFORE_MATCH = 60;
/** A snippet is looked for this far into a message. */
const SNIPPED_CHARACTERS = 256 * 1024;

/** The texts that every hit must have under these keys. A list of alternatives demands none of them. */
export function demanded(conditions: Condition[], ...keys: string[]): string[] {
  const demands = conditions.filter(({ key, negated }) => keys.includes(key) && !negated);
  return demands.flatMap(({ values }) => (values.length === 1 ? values : []));
}

/** The texts under these keys that can be why a hit was found. */
export function sought(conditions: Condition[], ...keys: string[]): string[] {
  return leavesOf(conditions).flatMap(({ key, negated, values }) => (keys.includes(key) && !negated ? values : []));
}

/** Finds out which of a query's words and phrases a long text has, from one block of whole lines after another. */
export class WordSearch {
  private readonly words: string[];
  private readonly marked: string[];
  private readonly seen = new Set<string>();

  constructor(conditions: Condition[]) {
    const fold = (text: string): string => text.toLowerCase();
    const textual = leavesOf(conditions).filter(({ key }) => key === "text" || key === "line");
    this.words = textual.flatMap(({ values }) => values).map(fold);
    this.marked = sought(conditions, "text", "line").map(fold);
  }

  /** Returns whether some line of the block is worth showing. */
  add(block: string): boolean {
    const folded = block.toLowerCase();
    const present = this.words.filter((word) => folded.includes(word));
    for (const word of present) this.seen.add(word);
    return present.some((word) => this.marked.includes(word));
  }

  has(word: string): boolean {
    return this.seen.has(word.toLowerCase());
  }

  /** Of the first line of a text that matches. */
  firstSnippet(text: string): string | undefined {
    const lines = text.slice(0, SNIPPED_CHARACTERS).split("\n");
    const line = lines.find((each) => this.snippet(each) !== undefined);
    return line && this.snippet(line);
  }

  /** A line that matches, cut to the part around its first match if it is long. */
  snippet(line: string): string | undefined {
    const folded = line.toLowerCase();
    const places = this.marked.map((word) => folded.indexOf(word)).filter((at) => at >= 0);
    if (places.length === 0) return undefined;
    const text = line.endsWith("\r") ? line.slice(0, -1) : line;
    if (text.length <= SNIPPET_LENGTH) return text;
    const start = Math.max(0, Math.min(...places) - BEFORE_MATCH);
    const end = start + SNIPPET_LENGTH;
    // A copy, since a slice would keep the whole line in memory. It also mends a character that was cut in two.
    const part = Buffer.from(text.slice(start, end)).toString();
    return `${start > 0 ? "…" : ""}${part}${end < text.length ? "…" : ""}`;
  }
}
