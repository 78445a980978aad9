import { onDemand } from "../on-demand.ts";
import { messageOf } from "../refusal.ts";

export type Matcher = (text: string) => boolean;

const re2js = onDemand<typeof import("re2js")>("re2js");

const GLOB_TOKENS: Record<string, string> = { "**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]" };

/** RE2 matches in linear time, so no pattern can stall the site. */
function compileOne(pattern: string): Matcher {
  const { RE2JS } = re2js();
  const translate = (token: string): string => GLOB_TOKENS[token] ?? RE2JS.quote(token);
  const source = pattern.startsWith("^") ? pattern : pattern.replace(/\*\*\/|\*\*|[*?]|[^*?]+/g, translate);
  const expression = RE2JS.compile(source, RE2JS.DOTALL);
  return (text) => expression.matches(text);
}

/** A rule that was drafted for a large site may name thousands of projects. */
function compileAny(patterns: string[]): Matcher {
  const isName = (pattern: string): boolean => !/^\^|[*?]/.test(pattern);
  const names = new Set(patterns.filter(isName));
  const others = patterns.filter((each) => !isName(each)).map(compileOne);
  return (text) => names.has(text) || others.some((test) => test(text));
}

/**
 * Each pattern is a name, a glob, or a regular expression that starts with `^` and must match the whole text. One that
 * starts with `!` excludes. A list of exclusions alone matches everything else.
 */
export function compilePatterns(patterns: readonly string[] = []): Matcher {
  const included = patterns.filter((each) => !each.startsWith("!"));
  const isIncluded = compileAny(included);
  const isExcluded = compileAny(patterns.filter((each) => each.startsWith("!")).map((each) => each.slice(1)));
  return (text) => (included.length === 0 || isIncluded(text)) && !isExcluded(text);
}

/** The position and cause of the first pattern that does not compile. */
export function findBadPattern(patterns: readonly string[] = []): { index: string; cause: string } | undefined {
  for (const [index, pattern] of patterns.entries()) {
    try {
      compilePatterns([pattern]);
    } catch (error) {
      return { index: String(index), cause: `"${pattern}" is not a valid pattern: ${messageOf(error)}` };
    }
  }
  return undefined;
}

/** Why a regular expression does not compile. */
export function findBadExpression(expression: string): string | undefined {
  try {
    re2js().RE2JS.compile(expression);
    return undefined;
  } catch (error) {
    return `"${expression}" is not a valid regular expression: ${messageOf(error)}`;
  }
}

/**
 * Matches refs. A pattern that starts with `refs/` is for full names; any other is for branch names, so that a rule for
 * the branches `v*` gives nothing on tags.
 */
export function compileRefPatterns(patterns?: readonly string[]): Matcher {
  if (!patterns) return () => true;
  const full = patterns.map((pattern) => {
    const [, sign = "", caret = "", rest = ""] = /^(!?)(\^?)(.*)$/s.exec(pattern)!;
    if (rest.startsWith("refs/")) return pattern;
    return caret ? `${sign}^refs/heads/(?:${rest})` : `${sign}refs/heads/${rest}`;
  });
  return compilePatterns(full);
}
