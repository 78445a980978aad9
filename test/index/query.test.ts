import fc from "fast-check";
import { expect, test } from "vitest";
import { mayHold, parseQuery } from "../../lib/index/query.ts";
import { ReviewIndex } from "../../lib/index/review-index.ts";
import { searchCode } from "../../lib/index/search-code.ts";
import { searchCommits } from "../../lib/index/search-history.ts";
import { searchReviews } from "../../lib/index/search-reviews.ts";
import { searchProjects } from "../../lib/index/search.ts";
import { Refusal } from "../../lib/refusal.ts";
import { narrowedQuery } from "../../lib/text/query.ts";
import { propertyRuns, useLocalSite } from "../kit/in-process.ts";

const newProject = useLocalSite();

const shown = (conditions) =>
  conditions
    .map(({ key, values, negated, alternatives }) => {
      const body = alternatives
        ? `{${alternatives.map(shown).join(" | ")}}`
        : `${key === "text" ? "" : `${key}=`}${values}`;
      return (negated ? "!" : "") + body;
    })
    .join(" & ");

test.each([
  ["a b OR c", "{a & b | c}"],
  ["a AND (b OR c)", "a & {b | c}"],
  ["( a OR b )(c OR d)", "{a | b} & {c | d}"],
  ["-(a b) NOT (c OR d)", "!{a & b} & !{c | d}"],
  ['("a (b" OR file:"c)") "OR" or', "{a (b | file=c)} & OR & or"],
  ["(f() OR g(x) OR (int)y)", "{f() | g(x) | (int)y}"],
  ["((file:a))", "file=a"],
  ["-(-file:a)", "file=a"],
  ["(branch:a OR branch:b) x", "branch=a,b & x"],
  // Where nothing asks for a group, brackets are text.
  ["if (x == 0)", "if & (x & == & 0)"],
  ["(void) -(int) f( file:a(1).c", "(void) & !(int) & f( & file=a(1).c"],
  [":) (", ":) & ("],
])("%s means %s", (query, meaning) => expect(shown(parseQuery(query, "code"))).toBe(meaning));

test.each([
  ["a OR", "OR needs a term on each side"],
  ["(a OR OR b)", "OR needs a term on each side"],
  ["x (a OR b", "the bracket at character 3 is not closed"],
  ["(state:open", "the bracket at character 1 is not closed"],
  ["a OR b)", "the bracket at character 7 closes nothing"],
  ["a OR b ( )", "the brackets at character 8 are empty"],
  ['(a OR "b)', "is not closed"],
  ["(a OR stage:sleepy)", 'stage: cannot be "sleepy"'],
  [`${"(".repeat(900)}a OR b${")".repeat(900)}`, "deeper than the limit of 20"],
  [Array(101).fill("a").join(" OR "), "more than the limit of 100"],
])("a broken query is refused: %#", (query, cause) => expect(() => parseQuery(query, "reviews")).toThrow(cause));

test("any text is a query or is refused, and narrowing a query keeps its meaning", () => {
  const piece = fc.constantFrom("(", ")", " ", " ", "-", "OR", " OR ", "NOT ", '"', "a", "file:", "\\", "AND");
  const property = fc.property(fc.array(piece, { maxLength: 12 }), (pieces) => {
    const query = pieces.join("");
    let conditions;
    try {
      conditions = parseQuery(query, "code");
    } catch (error) {
      return void expect(error).toBeInstanceOf(Refusal);
    }
    const narrowed = parseQuery(narrowedQuery("project:p", query), "code");
    const isLong = (key, value) => key === "project" || value.length > 1;
    expect(mayHold(narrowed, isLong)).toBe(mayHold(conditions, isLong));
    expect(mayHold(narrowed, (key, value) => key !== "project" && isLong(key, value))).toBe(false);
  });
  fc.assert(property, propertyRuns(3000, 1));
});

test("in every scope, OR gives the union of its sides' hits, and a minus sign the rest", async () => {
  const locals = [await newProject({ files: { start: "all\n" } }), await newProject({ files: { start: "all\n" } })];
  for (const [at, words] of ["red", "red green", "green blue", "blue", "red blue"].entries()) {
    const local = locals[at % 2];
    const by = at < 2 ? "alice" : "bob";
    const head = await local.commit(
      local.tip(),
      { [`dir${at % 3}/f${at}`]: `all ${words}\n` },
      { by, message: `all ${words}` },
    );
    await local.submit("alice", head);
    await local.setRef("refs/heads/main", head);
  }
  const projects = locals.map(({ project }) => project);
  const searchContext = { index: new ReviewIndex(":memory:"), projects, me: null, accounts: async () => [] };
  const common = ["red", '"green"', "blue", "file:dir1", `project:${projects[0].name}`];
  for (const [scope, search, terms, all, runs] of [
    ["reviews", searchReviews, [...common, "author:bob", "stage:merged,ready"], "", 60],
    ["commits", searchCommits, [...common, "author:bob", "line:red"], "", 10],
    ["code", searchCode, common, "all", 10],
    ["projects", searchProjects, ["project", projects[1].name, common.at(-1)], "", 20],
  ]) {
    const hits = async (query) => {
      const { items } = await search(searchContext, parseQuery(`${all} ${query}`, scope), { limit: 50 });
      return items.map(({ project, id, path, name }) => `${project} ${id ?? path ?? name}`).sort();
    };
    const everything = await hits("");
    const leaves = [];
    for (const query of terms) leaves.push({ query, hits: await hits(query) });
    expect(leaves.filter((leaf) => leaf.hits.length > 0)).toHaveLength(terms.length);
    const join = ([word, left, right, isNegated]) => {
      const sides = (hit) => [left, right].filter((side) => side.hits.includes(hit)).length;
      const query = `${isNegated ? "-" : ""}(${left.query} ${word} ${right.query})`;
      return { query, hits: everything.filter((hit) => sides(hit) >= (word === "OR" ? 1 : 2) !== isNegated) };
    };
    const joined = (side) => fc.tuple(fc.constantFrom("OR", "AND"), side, side, fc.boolean()).map(join);
    const leaf = fc.constantFrom(...leaves);
    const tree = joined(fc.oneof(leaf, joined(fc.oneof(leaf, joined(leaf)))));
    // An OR somewhere makes every bracket a group.
    const check = async (each) => {
      expect(await hits(`(${each.query} OR absent)`), each.query).toEqual(each.hits);
    };
    await fc.assert(fc.asyncProperty(tree, check), propertyRuns(runs, 3));
  }
  expect(
    (await searchReviews(searchContext, parseQuery("author:BOB@example.org", "reviews"), { limit: 9 })).items,
  ).toMatchObject(Array(3).fill({ owner: "alice" }));
});
