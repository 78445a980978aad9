export const SCOPES = ["reviews", "commits", "code", "projects"] as const;
export type Scope = (typeof SCOPES)[number];

export interface Filter {
  about: string;
  scopes: Scope[];
  /** The only values that it takes. */
  choices?: string[];
}

const reviews = (about: string, choices?: string[]): Filter => ({ about, scopes: ["reviews"], choices });

/** Every key of the search language. The server and the search box both read it. */
export const FILTERS: Record<string, Filter> = {
  project: { about: "a project, or a pattern with *", scopes: [...SCOPES] },
  owner: reviews("who opened it"),
  reviewer: reviews("who reviews it"),
  cc: reviews("who is copied"),
  turn: reviews("whose turn it is"),
  commenter: reviews("who commented"),
  state: reviews("its state", ["open", "merged", "abandoned", "combined", "closed"]),
  is: reviews("a property", ["draft", "unresolved", "held", "open", "merged", "abandoned", "closed"]),
  stage: reviews("what it waits for", [
    "draft",
    "needs-review",
    "needs-changes",
    "needs-merge",
    "waiting-for-checks",
    "ready",
    "merged",
    "abandoned",
    "combined",
  ]),
  has: reviews("your unpublished comments", ["draft"]),
  branch: { about: "the target, or the branch to search", scopes: ["reviews", "commits", "code"] },
  file: { about: "a path, a folder, a file name or a pattern", scopes: ["reviews", "commits", "code"] },
  tag: reviews("a tag on it or on one of its commits"),
  vote: reviews("a current vote", ["+2", "+1", "-1", "-2"]),
  series: reviews("its series"),
  depends: reviews("a review that it depends on"),
  commit: reviews("a commit of any revision, or one that landed"),
  author: { about: "who wrote a commit", scopes: ["reviews", "commits"] },
  message: { about: "text in the message", scopes: ["commits"] },
  line: { about: "text in an added or removed line", scopes: ["commits"] },
  before: { about: "a date or an age, such as 2024-05-31 or 2w", scopes: ["reviews", "commits"] },
  after: { about: "a date or an age, such as 2024-05-31 or 2w", scopes: ["reviews", "commits"] },
};

export const PERSON_KEYS = ["owner", "reviewer", "cc", "turn", "commenter", "author"];

/** One demand of a query. It holds when any of its values does, or of a group, any of its alternatives. */
export interface Condition {
  /** `text` for a word or a phrase, and `group` for terms in brackets or around OR. */
  key: string;
  values: string[];
  negated: boolean;
  quoted: boolean;
  /** Of a group. Each holds when all its conditions do. */
  alternatives?: Condition[][];
}

export interface Term {
  /** As it was typed. */
  raw: string;
  /** Where it starts in the query. */
  at: number;
  /** Set when it is no word or filter, but joins or groups them. */
  operator?: "(" | ")" | "OR" | "AND";
  negated: boolean;
  key?: string;
  value: string;
  quoted: boolean;
  /** Its quotation mark is not closed. */
  open: boolean;
}

const TERM = /(-(?=[^\s-])|NOT\s+(?=\S))?(?:([a-zA-Z]+):(?!:|\/\/))?(?:["“”„]((?:\\.|[^"“”])*)(["“”])?|(\S*))/gy;

const OPENING = /^(-|NOT\s+)?\(/;

/** Where the first closing bracket is that the text did not open. */
function strayBracket(text: string): number {
  for (let at = 0, depth = 0; at < text.length; at++) {
    if (text[at] === "(") depth++;
    if (text[at] === ")" && depth-- === 0) return at;
  }
  return text.length;
}

/** Whether the bracket before this text belongs to a word, as in `()` or `(int)x`. */
function startsWord(text: string): boolean {
  const word = /^[^\s"“”„]*/.exec(text)![0];
  const end = strayBracket(word);
  return end < word.length && (end === 0 || /[^)]/.test(word.slice(end)));
}

function firstTerm(rest: string, at: number, hasGroups: boolean): Term {
  const plain = { at, negated: false, value: "", quoted: false, open: false };
  const opening = hasGroups ? OPENING.exec(rest) : null;
  if (opening && !startsWord(rest.slice(opening[0].length)))
    return { ...plain, raw: opening[0], operator: "(", negated: !!opening[1] };
  if (hasGroups && rest[0] === ")") return { ...plain, raw: ")", operator: ")" };
  const [whole, not, key, phrase, closing, word = ""] = rest.matchAll(TERM).next().value!;
  const quoted = phrase !== undefined;
  const kept = hasGroups ? word.slice(0, strayBracket(word)) : word;
  const raw = whole.slice(0, whole.length - word.length + kept.length);
  if (raw === "OR" || raw === "AND") return { ...plain, raw, operator: raw };
  const value = phrase?.replace(/\\(["\\])/g, "$1") ?? kept;
  return { raw, at, negated: !!not, key: key?.toLowerCase(), value, quoted, open: quoted && !closing };
}

/** Cuts a query into terms, without judging them. */
export function splitQuery(query: string, hasGroups = usesGroups(query)): Term[] {
  const terms: Term[] = [];
  for (let rest = query.trimStart(); rest; rest = rest.slice(terms.at(-1)!.raw.length).trimStart())
    terms.push(firstTerm(rest, query.length - rest.length, hasGroups));
  return terms;
}

/**
 * Code is full of brackets, and `if (x == 0)` looks for them. They group terms only in a query that shows it means
 * that: by OR, by a negated bracket around several terms, or by a filter or AND in brackets.
 */
function usesGroups(query: string): boolean {
  const terms = splitQuery(query, true);
  const isFilter = (term?: Term): boolean => Object.hasOwn(FILTERS, term?.key ?? "") && term!.value !== "";
  const opened: number[] = [];
  return terms.some(({ operator }, at) => {
    if (operator === "(") opened.push(at);
    const start = operator === ")" ? opened.pop() : undefined;
    if (start === undefined) return operator === "OR" || (operator === "(" && isFilter(terms[at + 1]));
    const inside = terms.slice(start + 1, at);
    return (
      inside.some((term) => isFilter(term) || term.operator === "AND") ||
      (terms[start]!.negated && (inside.length > 1 || !!inside[0]?.quoted))
    );
  });
}

/** Those that stand in no brackets. */
export function outerTerms(terms: Term[]): Term[] {
  let depth = 0;
  return terms.filter(({ operator }) => {
    if (operator === "(") depth++;
    if (operator === ")") depth = Math.max(0, depth - 1);
    return depth === 0;
  });
}

/** A query that also demands a filter, on each side of an OR. */
export function narrowedQuery(filter: string, query: string): string {
  const ends = outerTerms(splitQuery(query)).flatMap(({ operator, at }) => (operator === "OR" ? [at + 2] : []));
  return [0, ...ends].map((start, side) => `${filter} ${query.slice(start, ends[side]).trim()}`).join(" ");
}

/** A filter as it would be typed. */
export function filterText(key: string, value: string): string {
  return `${key}:${/[\s",]/.test(value) ? `"${value.replace(/["\\]/g, "\\$&")}"` : value}`;
}
