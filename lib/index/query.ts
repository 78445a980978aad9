import { compilePatterns, type Matcher } from "../access/pattern.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { type Condition, FILTERS, type Scope, splitQuery, type Term } from "../text/query.ts";
import { closest, listed } from "../text/wording.ts";

export type { Condition };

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
  // As lists name that stage.
  if (key === "stage" && choice === "needs-rebase") return "needs-merge";
  throw invalid(`${key}: cannot be "${value}"`, `it takes ${listed(choices)}`);
}

function conditionOf({ raw, negated, quoted, value, ...term }: Term, scope: Scope): Condition {
  if (term.open) throw invalid(`the quotation mark in ${raw} is not closed`, 'end the phrase with "');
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

/** The conditions that say "one of these" most plainly, so that the rest of a search can narrow by them. */
function grouped(alternatives: Condition[][], negated: boolean): Condition[] {
  const first = alternatives[0]![0]!;
  const areSingle = alternatives.every((each) => each.length === 1);
  if (alternatives.length === 1 && !negated) return alternatives[0]!;
  if (alternatives.length === 1 && areSingle) return [{ ...first, negated: !first.negated }];
  const all = alternatives.flat();
  if (
    areSingle &&
    ["project", "branch"].includes(first.key) &&
    all.every((each) => each.key === first.key && !each.negated)
  )
    return [{ ...first, values: all.flatMap(({ values }) => values), negated }];
  return [{ key: "group", values: [], negated, quoted: false, alternatives }];
}

const AS_TEXT = "to search for a bracket, put it in quotation marks";

/** Takes terms from the front, up to the end of the query or of the group that `opening` began. */
function parseGroup(terms: Term[], scope: Scope, depth: number, opening?: Term): Condition[] {
  if (depth > LIMITS.queryDepth)
    throw invalid(`the query nests brackets deeper than the limit of ${LIMITS.queryDepth}`, "simplify it");
  const alternatives: Condition[][] = [[]];
  let term = terms.shift();
  for (; term && term.operator !== ")"; term = terms.shift()) {
    if (term.operator === "OR") alternatives.push([]);
    else if (term.operator === "(") alternatives.at(-1)!.push(...parseGroup(terms, scope, depth + 1, term));
    else if (!term.operator)
      alternatives.at(-1)!.push(...[conditionOf(term, scope)].filter(({ values }) => values[0]!.trim() !== ""));
  }
  if (opening && !term)
    throw invalid(`the bracket at character ${opening.at + 1} is not closed`, `end the group with ); ${AS_TEXT}`);
  if (term && !opening)
    throw invalid(`the bracket at character ${term.at + 1} closes nothing`, `remove it; ${AS_TEXT}`);
  if (alternatives.every((each) => each.length > 0)) return grouped(alternatives, !!opening?.negated);
  if (alternatives.length > 1)
    throw invalid("OR needs a term on each side", 'write one OR other; to search for the word, write "OR"');
  if (opening) throw invalid(`the brackets at character ${opening.at + 1} are empty`, `remove them; ${AS_TEXT}`);
  return [];
}

/** Refuses a query that cannot mean anything, and says why. */
export function parseQuery(query: string, scope: Scope): Condition[] {
  if (query.length > LIMITS.queryCharacters)
    throw invalid(`the query is longer than the limit of ${LIMITS.queryCharacters} characters`, "shorten it");
  const conditions = parseGroup(splitQuery(query.replace(/[\p{Cc}\ufeff]/gu, " ")), scope, 0);
  if (leavesOf(conditions).flatMap(({ values }) => values).length <= LIMITS.queryValues) return conditions;
  throw invalid(`the query has more than the limit of ${LIMITS.queryValues} words and values`, "shorten it");
}

/** The words and filters, also those in groups. One that an odd number of minus signs applies to is `negated`. */
export function leavesOf(conditions: Condition[], isTurned = false): Condition[] {
  return conditions.flatMap((condition) => {
    const negated = condition.negated !== isTurned;
    return condition.alternatives ? leavesOf(condition.alternatives.flat(), negated) : [{ ...condition, negated }];
  });
}

export const valuesOf = (conditions: Condition[], key: string): string[] =>
  leavesOf(conditions).flatMap((each) => (each.key === key ? each.values : []));

const MOST_CASES = 16;

/**
 * Queries whose hits together are this one's, with groups multiplied out while that gives few. An index can narrow
 * each of them by what it demands, where the whole demands nothing.
 */
export function casesOf(conditions: Condition[]): Condition[][] {
  let cases = [conditions.filter(({ alternatives }) => !alternatives)];
  for (const group of conditions.filter(({ alternatives }) => alternatives)) {
    const choices = group.negated ? [[group]] : group.alternatives!.flatMap(casesOf);
    const taken = cases.length * choices.length <= MOST_CASES ? choices : [[group]];
    cases = cases.flatMap((each) => taken.map((choice) => [...each, ...choice]));
  }
  return cases;
}

/** Whether one value of a word or filter holds. Undefined while that is not known. */
export type Knowledge = (key: string, value: string) => boolean | undefined;

export const either =
  (one: Knowledge, other: Knowledge): Knowledge =>
  (key, value) =>
    one(key, value) ?? other(key, value);

/** Whether a query holds, or still may while some of its values are not known. */
export function mayHold(conditions: Condition[], test: Knowledge, assumed = true): boolean {
  return conditions.every(({ key, values, negated, alternatives }) => {
    const inside = assumed !== negated;
    const any =
      alternatives?.some((each) => mayHold(each, test, inside)) ?? values.some((value) => test(key, value) ?? inside);
    return any !== negated;
  });
}

/** Compiles each value under these keys once, to tell what is known of one subject after another. */
export function testsOf<T>(
  conditions: Condition[],
  compilers: Record<string, (value: string) => (subject: T) => boolean>,
): (subject: T) => Knowledge {
  const tests = new Map<string, (subject: T) => boolean>();
  for (const { key, values } of leavesOf(conditions))
    for (const value of Object.hasOwn(compilers, key) ? values : [])
      tests.set(`${key}:${value}`, compilers[key]!(value));
  return (subject) => (key, value) => tests.get(`${key}:${value}`)?.(subject);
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

/** Ignores letter case. */
export function containing(value: string): Matcher {
  const wanted = value.toLowerCase();
  return (text) => text.toLowerCase().includes(wanted);
}
