// The SQL of a search of reviews.
import { Refusal } from "../refusal.ts";
import { PERSON_KEYS } from "../text/query.ts";
import { type Condition, pathPatterns, wildcard } from "./query.ts";
import { BY_STATE, idsAround } from "./rows.ts";
import { authorMatcher, type SearchContext, peopleNamed, projectsOf } from "./search.ts";
import type { Listed } from "./triage/triage.ts";

/** Users' text is only ever among the values. */
export interface Clause {
  sql: string;
  values: unknown[];
  /** A table that lists the clause's reviews in order, so that the search can walk it instead. */
  source?: { table: string; id: string; where: Clause };
}

/** A facet that more reviews have is tested row by row, which fills a page sooner than listing them all. */
const COMMON = 400;
const FEW_WORDS = 12;

export const clause = (sql: string, ...values: unknown[]): Clause => ({ sql, values });
const joined = (word: string, parts: Clause[]): Clause =>
  parts.length === 1
    ? parts[0]!
    : clause(`(${parts.map(({ sql }) => sql).join(` ${word} `) || "0"})`, ...parts.flatMap(({ values }) => values));

function like(column: string, pattern: string): Clause {
  if (!pattern.includes("*")) return clause(`${column} = ?`, pattern);
  return clause(`${column} GLOB ?`, pattern.replace(/[[?]/g, "[$&]"));
}

function oneOf(column: string, values: string[]): Clause {
  if (values.length === 1) return clause(`${column} = ?`, values[0]);
  return clause(`${column} IN (SELECT value FROM json_each(?))`, JSON.stringify(values));
}

export const among = (ids: number[]): Clause => clause("id IN (SELECT value FROM json_each(?))", JSON.stringify(ids));
export const not = ({ sql, values }: Clause): Clause => clause(`NOT (${sql})`, ...values);
export const keptStage = (searchContext: SearchContext, stage: string): Clause =>
  facet(searchContext, "stage", clause("value = ?", stage));

/** The stages that a review's own events do not tell. */
export const isJudged = (stage: string): boolean => !["draft", "merged", "abandoned", "combined"].includes(stage);

/** The test for one of those. `isWanted` is false under an odd number of minus signs. */
export type StageTest = (stage: string, isWanted: boolean) => Clause;

interface Setting {
  searchContext: SearchContext;
  stageTest: StageTest;
  /** The one state that all hits have. */
  state?: string;
}

function facet({ index }: SearchContext, key: string, test: Clause): Clause {
  const where = `FROM facets WHERE key = ? AND ${test.sql}`;
  const exists = clause(`EXISTS (SELECT 1 ${where} AND review = reviews.id)`, key, ...test.values);
  const walked = clause("walked.key = ? AND walked.value = ?", key, ...test.values);
  if (test.sql === "value = ?")
    return { ...exists, source: { table: "facets AS walked", id: "walked.review", where: walked } };
  const paths = `FROM (SELECT value AS path FROM paths WHERE ${test.sql}) CROSS JOIN facets ON key = 'file' AND value = path`;
  const listing = key === "file" ? clause(paths, ...test.values) : clause(where, key, ...test.values);
  const ids = index.db.all<{ review: number }>(`SELECT review ${listing.sql} LIMIT ${COMMON}`, ...listing.values);
  if (ids.length < COMMON) return among(ids.map(({ review }) => review));
  return exists;
}

/** For a prefix, SQLite gathers every match before it gives the first. A choice of whole words it reads as it goes. */
function startingWith({ index }: SearchContext, start: string): string | undefined {
  if (!/^[a-z0-9]+$/.test(start)) return undefined;
  const sql = "SELECT term FROM terms WHERE term >= ? AND term <= ? LIMIT 1";
  const words = [`"${start}"`];
  for (let from = `${start}\x01`; words.length <= FEW_WORDS;) {
    const term = index.db.get<{ term: string }>(sql, from, `${start}\u{10ffff}`)?.term;
    if (!term) return `(${words.join(" OR ")})`;
    words.push(`"${term}"`);
    from = `${term}\x01`;
  }
  return undefined;
}

function textClause(searchContext: SearchContext, value: string, quoted: boolean): Clause {
  const exact = `"${value.replaceAll('"', '""')}"`;
  const phrase = quoted ? exact : (startingWith(searchContext, value.toLowerCase()) ?? `${exact}*`);
  const source = { table: "words", id: "words.rowid", where: clause("words MATCH ?", phrase) };
  const parts: Clause[] = [{ ...clause("id IN (SELECT rowid FROM words WHERE words MATCH ?)", phrase), source }];
  if (/^#?\d{1,9}$/.test(value)) parts.push(clause("number = ?", Number(value.replace("#", ""))));
  if (/^[0-9a-f]{7,40}$/.test(value)) parts.push(facet(searchContext, "commit", like("value", `${value}*`)));
  return joined("OR", parts);
}

/** The one state that all hits must have, if the query names one. */
function onlyState(conditions: Condition[]): string | undefined {
  const named = conditions.find(({ key, values, negated }) => key === "state" && values.length === 1 && !negated);
  return named?.values[0] === "closed" ? undefined : named?.values[0];
}

/** Steps from each author to the next in the index, however many reviews each has. */
const AUTHORS = `WITH RECURSIVE authors (author) AS (
    SELECT min(value) FROM facets WHERE key = 'author' UNION ALL
    SELECT (SELECT min(value) FROM facets WHERE key = 'author' AND value > author) FROM authors WHERE author NOT NULL)
  SELECT author FROM authors WHERE author NOT NULL`;

async function authorClause(searchContext: SearchContext, value: string): Promise<Clause> {
  const matches = await authorMatcher(searchContext, value);
  const authors = searchContext.index.db.all<{ author: string }>(AUTHORS).map(({ author }) => author);
  return facet(searchContext, "author", oneOf("value", authors.filter(matches)));
}

async function draftsClause({ index, me, drafts }: SearchContext): Promise<Clause> {
  if (!me)
    throw new Refusal(
      "invalid-request",
      "has:draft needs you to be signed in",
      "is:draft finds reviews that are drafts",
    );
  const sql = `SELECT reviews.id FROM json_each(?) CROSS JOIN reviews
    ON project = value ->> 'project' AND number = value ->> 'review'`;
  return among(index.db.all<{ id: number }>(sql, JSON.stringify((await drafts?.()) ?? [])).map(({ id }) => id));
}

async function valueClause(
  { searchContext, stageTest, state }: Setting,
  { key, quoted }: Condition,
  value: string,
  isWanted: boolean,
): Promise<Clause> {
  if (key === "author") return authorClause(searchContext, value);
  if (key === "has") return draftsClause(searchContext);
  if (key === "project")
    return oneOf("+project", searchContext.projects.map(({ name }) => name).filter(wildcard(value)));
  if (key === "stage" && isJudged(value)) return stageTest(value, isWanted);
  if (key === "stage" && value === "draft")
    return joined("AND", [clause("state = 'open'"), facet(searchContext, "is", like("value", value))]);
  if (PERSON_KEYS.includes(key)) {
    const users = [...new Set((await peopleNamed(searchContext, value)).map(({ user }) => user))];
    // In a mirror, someone who was asked to review and never acted is known by user name alone.
    const test = oneOf(key === "owner" ? "owner" : "value", users.length > 0 ? users : [value.toLowerCase()]);
    return key === "owner"
      ? test
      : facet(searchContext, state && BY_STATE.includes(key) ? `${state} ${key}` : key, test);
  }
  if (key === "text") return textClause(searchContext, value, quoted);
  if (key === "number") return clause("number = ?", Number(value));
  if (key === "message")
    return clause("id IN (SELECT rowid FROM messages WHERE messages MATCH ?)", `"${value.replaceAll('"', '""')}"`);
  if (key === "before") return clause("(id < ? AND updated < ?)", idsAround(value)[1], value);
  if (key === "after") return clause("(id >= ? AND updated >= ?)", idsAround(value)[0], value);
  if (key === "branch") return like("target", value.replace(/^refs\/heads\//, ""));
  if (key === "commit") return facet(searchContext, key, like("value", `${value.toLowerCase()}*`));
  if (key === "file")
    return facet(
      searchContext,
      key,
      joined(
        "OR",
        pathPatterns(value).map((each) => like("value", each)),
      ),
    );
  if (key === "state" || key === "stage" || (key === "is" && !["draft", "unresolved", "held"].includes(value)))
    return value === "closed" ? clause("state <> 'open'") : clause("state = ?", value);
  return facet(searchContext, key, like("value", value));
}

async function clausesOf(setting: Setting, conditions: Condition[], isWanted = true): Promise<Clause[]> {
  const clauses: Clause[] = [];
  for (const condition of conditions) {
    const inside = isWanted !== condition.negated;
    const parts =
      condition.alternatives?.map(async (each) => joined("AND", await clausesOf(setting, each, inside))) ??
      condition.values.map((value) => valueClause(setting, condition, value, inside));
    const any = joined("OR", await Promise.all(parts));
    clauses.push(condition.negated ? not(any) : any);
  }
  return clauses;
}

/** What to walk, newest first: the matches of all words together, or else one facet, or else the reviews themselves. */
function walkOf(clauses: Clause[]): { from: string; id: string; clauses: Clause[] } {
  const words = clauses.filter(({ source }) => source?.table === "words");
  const walked = words.length > 0 ? words : clauses.filter(({ source }) => source).slice(0, 1);
  if (!walked[0]) return { from: "reviews", id: "id", clauses };
  const { table, id, where } = walked[0].source!;
  const first = words.length > 0 ? clause(where.sql, words.map(({ values }) => values[0]).join(" AND ")) : where;
  return {
    from: `${table} CROSS JOIN reviews ON reviews.id = ${id}`,
    id,
    clauses: [first, ...clauses.filter((each) => !walked.includes(each))],
  };
}

export interface Row extends Listed {
  updated: string;
}

export interface Selection {
  stageTest: StageTest;
  /** Further demands. */
  also: Clause[];
  /** Only reviews with lower ids. */
  below?: number;
  limit: number;
}

/** The reviews that meet the conditions, last updated first. */
export async function selectRows(
  searchContext: SearchContext,
  conditions: Condition[],
  { stageTest, also, below, limit }: Selection,
): Promise<Row[]> {
  const names = projectsOf(searchContext, conditions).map(({ name }) => name);
  const setting = { searchContext, stageTest, state: onlyState(conditions) };
  const own = await clausesOf(
    setting,
    conditions.filter(({ key }) => key !== "project"),
  );
  // With many projects, the plus keeps SQLite on an index that is in order already.
  const walk = walkOf([oneOf(names.length === 1 ? "project" : "+project", names), ...also, ...own]);
  const rest = below === undefined ? [] : [clause(`${walk.id} < ?`, BigInt(below))];
  const { sql, values } = joined("AND", [...walk.clauses, ...rest]);
  const columns = "id, project, number, updated";
  return searchContext.index.db.all<Row>(
    `SELECT ${columns} FROM ${walk.from} WHERE ${sql} ORDER BY ${walk.id} DESC LIMIT ?`,
    ...values,
    limit,
  );
}
