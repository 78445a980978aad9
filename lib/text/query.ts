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
  branch: { about: "the target, or the branch to search", scopes: ["reviews", "commits", "code"] },
  file: { about: "a path, a folder, a file name or a pattern", scopes: ["reviews", "commits", "code"] },
  tag: reviews("a tag on it or on one of its commits"),
  vote: reviews("a current vote", ["+2", "+1", "-1", "-2"]),
  series: reviews("its series"),
  depends: reviews("a review that it depends on"),
  commit: reviews("a commit of any revision, or one that landed"),
  author: { about: "who wrote the commit", scopes: ["commits"] },
  message: { about: "text in the message", scopes: ["commits"] },
  line: { about: "text in an added or removed line", scopes: ["commits"] },
  before: { about: "a date or an age, such as 2024-05-31 or 2w", scopes: ["reviews", "commits"] },
  after: { about: "a date or an age, such as 2024-05-31 or 2w", scopes: ["reviews", "commits"] },
};

export const PERSON_KEYS = ["owner", "reviewer", "cc", "turn", "commenter", "author"];

export interface Term {
  /** As it was typed. */
  raw: string;
  negated: boolean;
  key?: string;
  value: string;
  quoted: boolean;
  /** Its quotation mark is not closed. */
  open: boolean;
}

const TERM = /(-(?=[^\s-])|NOT\s+(?=\S))?(?:([a-zA-Z]+):(?!:|\/\/))?(?:["“”„]((?:\\.|[^"“”])*)(["“”])?|(\S*))/gy;

/** Cuts a query into terms, without judging them. */
export function splitQuery(query: string): Term[] {
  const terms: Term[] = [];
  for (let rest = query.trim(); rest;) {
    const [raw, not, key, phrase, closing, word = ""] = [...rest.matchAll(TERM)][0]!;
    const quoted = phrase !== undefined;
    const value = phrase?.replace(/\\(["\\])/g, "$1") ?? word;
    terms.push({ raw, negated: !!not, key: key?.toLowerCase(), value, quoted, open: quoted && !closing });
    rest = rest.slice(raw.length).trimStart();
  }
  return terms;
}

/** A filter as it would be typed. */
export function filterText(key: string, value: string): string {
  return `${key}:${/[\s",]/.test(value) ? `"${value.replace(/["\\]/g, "\\$&")}"` : value}`;
}
