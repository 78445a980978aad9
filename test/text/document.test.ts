import { expect, test } from "vitest";
import { readDocument } from "../../lib/text/document.ts";
import { isProposal } from "../../schemas/index.ts";

const read = (bytes) =>
  readDocument(Buffer.from(bytes), { file: "reply.yaml", code: "invalid-proposal", validator: isProposal });
const CLEAN = "vote: +1\ncomment: |\n  Très bien.\n  Merci.\n";

test.each([
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
  ["a declared code page", Buffer.from(`# coding: windows-1252\n${CLEAN}`, "latin1")],
  ["capital keys", CLEAN.replace("vote", "Vote")],
])("a file saved with %s reads like a clean one", async (_, bytes) => {
  expect(await read(bytes)).toEqual({ vote: 1, comment: "Très bien.\nMerci.\n" });
});

test("an id that looks like a number stays as typed", async () => {
  expect(await read("id: 1234e56\n")).toEqual({ id: "1234e56" });
});

test("a mistake is named with its file, line and column", async () => {
  await expect(read("vote: 1\ncoment: hi\n")).rejects.toMatchObject({
    message: 'reply.yaml:2:1: unknown key "coment"',
    hint: 'did you mean "comment"?',
  });
});

test("an undeclared code page is refused, not guessed", async () => {
  await expect(read(Buffer.from(CLEAN, "latin1"))).rejects.toThrow("reply.yaml:3: the text is not UTF-8");
});

test("nesting and alias bombs are refused", async () => {
  await expect(read("[".repeat(100) + "]".repeat(100))).rejects.toThrow("nested deeper than the limit of 32 levels");
  const levels = Array.from({ length: 9 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`);
  await expect(read(["a0: &a0 x", ...levels].join("\n"))).rejects.toThrow(/alias/);
});

test("what a web page adds to pasted YAML is named", async () => {
  await expect(read("```yaml\nvote: 1\n```\n")).rejects.toThrow("reply.yaml:1:1: this line is a Markdown code fence");
  await expect(read("vote:\u00a01\ncomment: x\n")).rejects.toThrow("reply.yaml:1:6: this is a no-break space");
});

const LONG = { vote: 1, comment: 'a "quoted": word, a \\ and a é\n'.repeat(2000) };

test("long JSON reads as the same text does when only the YAML parser can take it", async () => {
  const json = JSON.stringify(LONG, null, 2);
  expect(await read(json)).toEqual(LONG);
  expect(await read(`# a comment\n${json}`)).toEqual(LONG);
});

test("a key that long JSON gives twice is refused", async () => {
  await expect(read(JSON.stringify(LONG, null, 2).replace("{", '{\n  "vote": -1,'))).rejects.toThrow(
    "reply.yaml:3:3: Map keys must be unique",
  );
});

test("a mistake in long JSON is named with its line and column", async () => {
  await expect(read(JSON.stringify({ ...LONG, coment: "hi" }, null, 2))).rejects.toThrow(
    'reply.yaml:4:3: unknown key "coment"',
  );
});
