import { compilePatterns, type Matcher } from "../access/pattern.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { FILTERS, type Scope, splitQuery, type Term } from "../text/query.ts";
import { closest, listed } from "../text/wording.ts";

/** One demand of a query. It holds when any of its values does. */
export interface Condition {
  /** `text` for a word or a phrase. */
  key: string;
  values: string[];
  negated: boolean;
  quoted: boolean;
}

/** What other systems call the same things. */
const ALIASES: Record<string, string> = {
  status: "state",
  path: "file",
  repo: "project",
  target: "branch",
  hashtag: "tag",
  since: "after",
  until: "before",
};
const AGES: Record<string, number> = { h: 1, d: 24, w: 168, m: 720, y: 8760 };

const invalid = (cause: string, hint: string): Refusal => new Refusal("invalid-request", cause, hint);

/** As RFC 3339. A date without a time is its first moment, in UTC. */
function momentOf(key: string, value: string): string {
  const [, count, unit = ""] = /^(\d{1,3})([hdwmy])$/.exec(value) ?? [];
  if (count) return new Date(Date.now() - Number(count) * AGES[unit]! * 3_600_000).toISOString();
  const [, year, month = "01", day = "01", time = "00:00", zone = "Z"] =
    /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?)?)?$/.exec(value) ?? [];
  const moment = new Date(`${year}-${month}-${day}T${time}${zone}`);
  if (year && !isNaN(moment.getTime()) && new Date(`${year}-${month}-${day}`).getUTCDate() === Number(day))
    return moment.toISOString();
  throw invalid(
    `${key}: takes a date or an age, not "${value}"`,
    `write ${key}:2024-05-31, or ${key}:2w for two weeks ago`,
  );
}

function checkedValue(key: string, value: string): string {
  if (key === "before" || key === "after") return momentOf(key, value);
  if (key === "depends" && !/^\d+$/.test(value))
    throw invalid(`depends: takes a review's number, not "${value}"`, "write depends:42");
  if (key === "commit" && !/^[0-9a-f]{4,40}$/i.test(value))
    throw invalid(`"${value}" is not a commit id`, "give 4 to 40 hexadecimal digits");
  const { choices } = FILTERS[key]!;
  const choice = key === "vote" && /^\d$/.test(value) ? `+${value}` : value.toLowerCase();
  if (!choices) return value;
  if (choices.includes(choice)) return choice;
  throw invalid(`${key}: cannot be "${value}"`, `it takes ${listed(choices)}`);
}

function conditionOf({ raw, negated, quoted, value, ...term }: Term, scope: Scope): Condition {
  if (term.open) throw invalid(`the quotation mark in ${raw} is not closed`, 'end the phrase with "');
  if (raw === "OR")
    throw invalid(
      "a query cannot hold OR",
      'separate values with commas, as in state:merged,abandoned; or search for "OR"',
    );
  const key = term.key && Object.hasOwn(ALIASES, term.key) ? ALIASES[term.key] : term.key;
  if (key === undefined) return { key: "text", values: [value], negated, quoted };
  if (!Object.hasOwn(FILTERS, key)) {
    // As in the subject "parser: handle tabs".
    if (value === "") return { key: "text", values: [`${key}:`], negated, quoted };
    const keys = Object.keys(FILTERS).filter((each) => FILTERS[each]!.scopes.includes(scope));
    const meant = closest(key, keys);
    const hint = meant
      ? `did you mean ${meant}:?`
      : `the filters are ${listed(keys)}; to search for the text, write "${raw}"`;
    throw invalid(`there is no filter ${key}:`, hint);
  }
  const { scopes, about } = FILTERS[key]!;
  if (!scopes.includes(scope)) throw invalid(`${key}: does not apply to ${scope}`, `it applies to ${listed(scopes)}`);
  const values = (quoted || key === "message" || key === "line" ? [value] : value.split(",")).filter(Boolean);
  if (values.length === 0) throw invalid(`${key}: needs a value`, `give ${about}, with no space after the colon`);
  return { key, values: values.map((each) => checkedValue(key, each)), negated, quoted };
}

/** Refuses a query that cannot mean anything, and says why. */
export function parseQuery(query: string, scope: Scope): Condition[] {
  if (query.length > LIMITS.queryCharacters)
    throw invalid(`the query is longer than the limit of ${LIMITS.queryCharacters} characters`, "shorten it");
  const terms = splitQuery(query.replace(/[\p{Cc}\ufeff]/gu, " ")).filter(({ raw }) => raw !== "AND");
  const conditions = terms.map((term) => conditionOf(term, scope)).filter(({ values }) => values[0]!.trim() !== "");
  if (conditions.flatMap(({ values }) => values).length <= LIMITS.queryValues) return conditions;
  throw invalid(`the query has more than the limit of ${LIMITS.queryValues} words and values`, "shorten it");
}

/** In a search, `*` also matches slashes, and nothing else is special. */
export function wildcard(pattern: string): Matcher {
  if (!pattern.includes("*")) return (text) => text === pattern;
  const parts = pattern.split(/\*+/).map((part) => part.replace(/[\\^$.|?+()[\]{}]/g, "\\$&"));
  return compilePatterns([`^${parts.join(".*")}`]);
}

/** A path matches itself, its folders and its last parts. */
export function pathPatterns(value: string): string[] {
  const path = value.replace(/^\.?\/|\/$/g, "");
  return [path, `${path}/*`, `*/${path}`];
}

export function pathMatcher(value: string): Matcher {
  const path = pathPatterns(value)[0]!;
  if (!path.includes("*")) return (text) => text === path || text.startsWith(`${path}/`) || text.endsWith(`/${path}`);
  const matchers = pathPatterns(value).map(wildcard);
  return (text) => matchers.some((matches) => matches(text));
}

/** A test of all the conditions with one key. */
export function allOf<T>(
  conditions: Condition[],
  key: string,
  compile: (value: string) => (subject: T) => boolean,
): (subject: T) => boolean {
  const tests = conditions
    .filter((each) => each.key === key)
    .map(({ values, negated }) => ({ negated, any: values.map(compile) }));
  return (subject) => tests.every(({ negated, any }) => any.some((test) => test(subject)) !== negated);
}

/** Ignores letter case. */
export function containing(value: string): Matcher {
  const wanted = value.toLowerCase();
  return (text) => text.toLowerCase().includes(wanted);
}
