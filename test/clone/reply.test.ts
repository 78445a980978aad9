import fc from "fast-check";
import { expect, test } from "vitest";
import { quotedText } from "../../lib/clone/quote.ts";
import { parseReply } from "../../lib/clone/reply.ts";

const QUOTED = [
  { text: "> # review 1, revision 1: Title" },
  ...["a.c", "b.c"].flatMap((path) => [
    { text: `> === ${path} (modified)`, place: { path } },
    { text: ">    1 : \tsame();", place: { path, line: 1 } },
    { text: ">    2 - old", place: { path, line: 2, side: "old" } },
    { text: ">    2 +", place: { path, line: 2 } },
    { text: `> | bob [${path}]`, place: { replyTo: path } },
  ]),
];

test("each text lands on the line above it, whatever else was deleted or respaced", () => {
  const line = fc.constantFrom(
    "Why?",
    "# heading",
    "> a quotation",
    "    code",
    "- item",
    "",
    "/usr/bin",
    "naïve 日本語",
    "12 + 3",
  );
  const body = fc.array(line, { maxLength: 4 }).map((lines) => ["Start", ...lines, "end"].join("\n"));
  const edit = fc.record({ body: fc.option(body), deleted: fc.boolean(), respaced: fc.boolean() });
  fc.assert(
    fc.property(fc.array(edit, { minLength: QUOTED.length, maxLength: QUOTED.length }), (edits) => {
      const text = QUOTED.map(({ text }, at) => {
        const { body, deleted, respaced } = edits[at];
        if (deleted && !body && !text.includes("===")) return "";
        return `${respaced ? `${text.replace("\t", "    ")}  ` : text}\n${body ? `\n${body}\n\n` : ""}`;
      });
      const { comment = null, comments = [] } = parseReply(text.join(""), QUOTED, "draft");
      expect(comment).toBe(edits[0].body);
      expect(comments).toEqual(
        QUOTED.flatMap(({ place }, at) => (place && edits[at].body ? [{ ...place, body: edits[at].body }] : [])),
      );
    }),
    { seed: 4, numRuns: 300 },
  );
});

test("an untouched file asks for nothing", () => {
  expect(parseReply(quotedText(QUOTED), QUOTED, "draft")).toEqual({});
  expect(parseReply(`# coding: windows-1252\n${quotedText(QUOTED)}`, QUOTED, "draft")).toEqual({});
});

test("commands vote and resolve, except in a code block", () => {
  const text = "/vote −1\n> | bob [a.c]\n/resolve\n> === b.c (modified)\n```\n/vote +2\n```\n";
  expect(parseReply(text, QUOTED, "draft")).toEqual({
    vote: -1,
    comments: [
      { replyTo: "a.c", body: "", resolved: true },
      { path: "b.c", body: "```\n/vote +2\n```" },
    ],
  });
});

test.each([
  ["\n>    2 - old  and my remark", "draft:2: this quoted line was changed"],
  ["/vote yes", 'draft:1: "yes" is not a vote'],
  [">    2 - old\n/resolve", "draft:2: /resolve is not below a comment"],
])("%j is refused with its line", (text, cause) => {
  expect(() => parseReply(text, QUOTED, "draft")).toThrow(cause);
});
