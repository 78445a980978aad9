import fc from "fast-check";
import { expect, test } from "vitest";
import { splitQuery, filterText } from "../../lib/text/query.ts";
import { layOut } from "../../lib/views/graph.ts";
import { gistOf, proseOf } from "../../lib/views/prose.ts";
import { codeHtml } from "../../web/diff/code.ts";

const seeded = { seed: 5, numRuns: 300 };
const awkward = fc.string({ unit: fc.constantFrom(..."ab <>&\"'\\,:*[]()`") });
const textOf = (html) =>
  html
    .replace(/<[^>]*>/g, "")
    .replaceAll("&lt;", "<")
    .replaceAll("&gt;", ">")
    .replaceAll("&quot;", '"')
    .replaceAll("&amp;", "&");

test("each line of a graph leads from a commit to one of its parents", () => {
  const histories = fc.array(fc.uniqueArray(fc.integer({ min: 1, max: 5 }), { maxLength: 3 }), { maxLength: 25 });
  fc.assert(
    fc.property(histories, (steps) => {
      const nodes = steps.map((each, id) => ({
        id,
        parents: each.map((step) => id + step).filter((parent) => parent < steps.length),
      }));
      const rows = layOut(nodes);
      const end = (lane, from) => rows.findIndex(({ through }, at) => at > from && !through.includes(lane));
      for (const { id, parents } of nodes) {
        expect(rows[id].below.map((lane) => end(lane, id))).toEqual(parents);
        rows[id].below.forEach((lane, at) => expect(rows[parents[at]].above).toContain(lane));
      }
    }),
    seeded,
  );
});

test("colours and marks never change a line's text", () => {
  const cuts = fc.uniqueArray(fc.nat(15), { maxLength: 8 }).map((all) => all.sort((a, b) => a - b));
  const ranges = cuts.map((all) =>
    all.flatMap((start, at) => (at % 2 || at + 1 === all.length ? [] : [[start, all[at + 1]]])),
  );
  fc.assert(
    fc.property(awkward, ranges, ranges, (text, coloured, changed) => {
      expect(
        textOf(
          codeHtml(
            text,
            coloured.flatMap((range) => [...range, 1]),
            changed,
          ),
        ),
      ).toBe(text);
    }),
    seeded,
  );
});

test("a filter's value is read back as it was written", () => {
  fc.assert(
    fc.property(awkward, (rest) => {
      expect(splitQuery(`${filterText("tag", `a${rest}`)} next`)).toMatchObject([
        { key: "tag", value: `a${rest}` },
        { value: "next" },
      ]);
    }),
    seeded,
  );
});

test("a project's patterns become links in prose, but not in code or in other links", () => {
  const { markdown } = proseOf({ patterns: [{ match: "T(\\d+)", url: "https://bugs.example.org/$1" }] });
  const html = markdown("T1, `T2`, [T3](https://example.org) & more");
  expect([...html.matchAll(/href="([^"]*)"/g)].map(([, href]) => href)).toEqual([
    "https://bugs.example.org/1",
    "https://example.org",
  ]);
  expect(textOf(html)).toBe("T1, T2, T3 & more");
});

test.each([
  ["a table of short rows", `${"|a".repeat(100)}|\n${"|-".repeat(100)}|\n${"|b\n".repeat(100)}`],
  ["many references to a long link", `${"[a] ".repeat(200)}\n\n[a]: /${"x".repeat(5000)}`],
])("Markdown that would make a huge page is shown as it was typed: %s", (_, text) => {
  expect(proseOf().markdown(text)).toBe(`<pre>${text}</pre>`);
});

test("Markdown that would take long to parse is shown as it was typed", () => {
  expect(proseOf().markdown("[<".repeat(5000))).toBe(`<pre>${"[&lt;".repeat(5000)}</pre>`);
});

test("the gist of a comment has its own words, without marks or what it quotes", () => {
  const texts = ["> Why?\n\nFor **every** `a < b`, see [this](https://example.org).", "> Only this", "<b>2 * 3</b>"];
  expect(texts.map(gistOf)).toEqual(["For every a < b, see this.", "Only this", "<b>2 * 3</b>"]);
});
