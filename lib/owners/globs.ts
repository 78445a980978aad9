import { compilePatterns, type Matcher } from "../access/pattern.ts";
import { foldersAbove } from "../text/paths.ts";

/** A pattern for whole paths, with what makes most paths quick to rule out. */
export interface Glob {
  /** Every path that matches is below this folder, which is empty or ends in a slash. */
  folder: string;
  matches: Matcher;
}

const TOKENS = /\\.|\*\*\/|\*+|\?|\[[!^]?[^\][/]+\]|[^\\*?[]+|./gs;
const isWild = (token: string): boolean => /^[*?]|^\[./.test(token);
const quoted = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
const unescaped = (token: string): string => token.replace(/^\\(?=.)/s, "");

/** It matches itself too, as on GitHub, since some frameworks name folders `[id]`. */
function rangeOf(token: string): string {
  const [, negation, members] = /^\[([!^]?)(.*)\]$/s.exec(token)!;
  const parts = members!.match(/.-.|./gsu) ?? [];
  const written = parts.map((part) => {
    const [first, , last] = [...part];
    return last && last > first! ? `${quoted(first!)}-${quoted(last)}` : quoted(first!).replace("-", "\\-");
  });
  const range = written.length > 0 ? `|[${negation && "^/"}${written.join("")}]` : "";
  return `(?:${quoted(token)}${range})`;
}

function expressionOf(token: string): string {
  if (!isWild(token)) return quoted(unescaped(token));
  if (token === "**/") return "(?:.*/)?";
  if (token.startsWith("[")) return rangeOf(token);
  return token === "?" ? "[^/]" : token === "*" ? "[^/]*" : ".*";
}

export const hasWildcard = (pattern: string): boolean => (pattern.match(TOKENS) ?? []).some(isWild);

/** What may follow the pattern in a path. */
const TAILS = {
  nothing: { expression: "", fits: (rest: string) => rest === "" },
  anything: { expression: ".*", fits: () => true },
  contents: { expression: "(?:/.*)?", fits: (rest: string) => rest === "" || rest.startsWith("/") },
  name: { expression: "[^/]*", fits: (rest: string) => !rest.includes("/") },
};

/** A file has thousands of patterns and a review meets few, so each is compiled when a path first comes near it. */
export function globOf(pattern: string, tail: keyof typeof TAILS): Glob {
  const tokens = pattern.match(TOKENS) ?? [];
  const firstWild = tokens.findIndex(isWild);
  const start = (firstWild < 0 ? tokens : tokens.slice(0, firstWild)).map(unescaped).join("");
  const folder = start.slice(0, start.lastIndexOf("/") + 1);
  const { expression, fits } = TAILS[tail];
  if (firstWild < 0) return { folder, matches: (path) => path.startsWith(start) && fits(path.slice(start.length)) };
  const literals = tokens.filter((token) => !isWild(token)).map(unescaped);
  let compiled: Matcher | undefined;
  return {
    folder,
    matches(path) {
      if (!path.startsWith(start) || !literals.every((literal) => path.includes(literal))) return false;
      compiled ??= compilePatterns([`^${tokens.map(expressionOf).join("")}${expression}`]);
      return compiled(path);
    },
  };
}

/** Finds the rules that match a path without trying those for other folders. */
export class GlobIndex<Rule extends { glob: Glob }> {
  private readonly byFolder = new Map<string, Rule[]>();

  constructor(rules: Rule[]) {
    for (const rule of rules) {
      const { folder } = rule.glob;
      (this.byFolder.get(folder) ?? this.byFolder.set(folder, []).get(folder)!).push(rule);
    }
  }

  private near(path: string): Rule[][] {
    return foldersAbove(path).map((folder) => this.byFolder.get(folder) ?? []);
  }

  matching(path: string): Rule[] {
    return this.near(path).flatMap((rules) => rules.filter(({ glob }) => glob.matches(path)));
  }

  /** The most rules that one path can be compared with. */
  get effort(): number {
    const counts = [...this.byFolder.keys()].map((folder) =>
      this.near(folder).reduce((sum, { length }) => sum + length, 0),
    );
    return counts.reduce((most, count) => Math.max(most, count), 0);
  }
}
