import type { ReviewHit, ReviewSummary } from "../../schemas/index.ts";
import { PERSON_KEYS } from "../text/query.ts";
import { type Condition, pathPatterns } from "./query.ts";
import { BY_STATE, idsAround } from "./rows.ts";
import {
  cursorOf,
  type Found,
  type SearchContext,
  type Paging,
  peopleNamed,
  projectsOf,
  readCursor,
} from "./search.ts";

/** Users' text is only ever among the values. */
interface Clause {
  sql: string;
  values: unknown[];
  /** A table that lists the clause's reviews in order, so that the search can walk it instead. */
  source?: { table: string; id: string; where: Clause };
}

/** A facet that more reviews have is tested row by row, which fills a page sooner than listing them all. */
const COMMON = 400;
const FEW_WORDS = 12;

const clause = (sql: string, ...values: unknown[]): Clause => ({ sql, values });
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

function facet({ index }: SearchContext, key: string, test: Clause): Clause {
  const where = `FROM facets WHERE key = ? AND ${test.sql}`;
  const exists = clause(`EXISTS (SELECT 1 ${where} AND review = reviews.id)`, key, ...test.values);
  const walked = clause("walked.key = ? AND walked.value = ?", key, ...test.values);
  if (test.sql === "value = ?")
    return { ...exists, source: { table: "facets AS walked", id: "walked.review", where: walked } };
  const paths = `FROM (SELECT value AS path FROM paths WHERE ${test.sql}) CROSS JOIN facets ON key = 'file' AND value = path`;
  const listing = key === "file" ? clause(paths, ...test.values) : clause(where, key, ...test.values);
  const ids = index.db.all<{ review: number }>(`SELECT review ${listing.sql} LIMIT ${COMMON}`, ...listing.values);
  if (ids.length < COMMON)
    return clause("id IN (SELECT value FROM json_each(?))", JSON.stringify(ids.map(({ review }) => review)));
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

async function valueClause(
  searchContext: SearchContext,
  { key, quoted }: Condition,
  value: string,
  state?: string,
): Promise<Clause> {
  if (PERSON_KEYS.includes(key)) {
    const users = [...new Set((await peopleNamed(searchContext, value)).map(({ user }) => user))];
    // In a mirror, someone who was asked to review and never acted is known by user name alone.
    const test = oneOf(key === "owner" ? "owner" : "value", users.length > 0 ? users : [value.toLowerCase()]);
    return key === "owner"
      ? test
      : facet(searchContext, state && BY_STATE.includes(key) ? `${state} ${key}` : key, test);
  }
  if (key === "text") return textClause(searchContext, value, quoted);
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
  if (key === "state" || (key === "is" && !["draft", "unresolved", "held"].includes(value)))
    return value === "closed" ? clause("state <> 'open'") : clause("state = ?", value);
  return facet(searchContext, key, like("value", value));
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

function hitsOf({ index }: SearchContext, ids: number[]): ReviewHit[] {
  const sql = `SELECT reviews.project, summary, name FROM reviews JOIN summaries USING (id)
    LEFT JOIN people ON people.project = reviews.project AND user = owner
    WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id DESC`;
  const rows = index.db.all<{ project: string; summary: string; name: string | null }>(sql, JSON.stringify(ids));
  return rows.map(({ project, summary, name }) => {
    const review = JSON.parse(summary) as ReviewSummary;
    return Object.assign(review, { project, ownerName: name || review.owner });
  });
}

/** Most recently updated first. */
export async function searchReviews(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<ReviewHit>> {
  const { index } = searchContext;
  const projects = projectsOf(searchContext, conditions);
  const whole = await index.settle(projects);
  // With many projects, the plus keeps SQLite on an index that is in order already.
  const clauses = [
    oneOf(
      projects.length === 1 ? "project" : "+project",
      projects.map(({ name }) => name),
    ),
  ];
  for (const condition of conditions.filter(({ key }) => key !== "project")) {
    const parts = condition.values.map((value) => valueClause(searchContext, condition, value, onlyState(conditions)));
    const any = joined("OR", await Promise.all(parts));
    clauses.push(condition.negated ? clause(`NOT (${any.sql})`, ...any.values) : any);
  }
  const after = readCursor(paging);
  const walk = walkOf(clauses);
  const { sql, values } = joined("AND", [
    ...walk.clauses,
    ...(after ? [clause(`${walk.id} < ?`, BigInt(after.number))] : []),
  ]);
  const rows = index.db.all<{ id: number; updated: string }>(
    `SELECT id, updated FROM ${walk.from} WHERE ${sql} ORDER BY ${walk.id} DESC LIMIT ?`,
    ...values,
    paging.limit + 1,
  );
  const items = hitsOf(
    searchContext,
    rows.slice(0, paging.limit).map(({ id }) => id),
  );
  const last = rows.length > paging.limit ? rows[paging.limit - 1] : undefined;
  return { items, cursor: last && cursorOf(last.updated, last.id), indexing: !whole || undefined };
}
