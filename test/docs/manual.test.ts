import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { LIMITS } from "../../lib/limits.ts";
import { DO_OPTIONS, FOR_OPTIONS } from "../../lib/receive/commands.ts";
import { REFUSALS } from "../../lib/refusal.ts";
import { readDocument } from "../../lib/text/document.ts";
import * as schemas from "../../schemas/index.ts";

const read = (path) => readFileSync(path, "utf8");
const pages = [
  "README.md",
  ...readdirSync("docs")
    .filter((file) => file.endsWith(".md"))
    .map((file) => `docs/${file}`),
];
const rows = (path) =>
  read(path)
    .match(/^\|.*/gm)
    .slice(2)
    .map((line) =>
      line
        .split("|")
        .slice(1, -1)
        .map((cell) => cell.trim().replaceAll("`", "")),
    );

test("the table of errors is the catalogue", () => {
  expect(Object.fromEntries(rows("docs/errors.md").map(([code, status]) => [code, Number(status)]))).toEqual(REFUSALS);
});

test("the table of limits has the values in force", () => {
  const value = (text) => parseInt(text) * (text.includes("MiB") ? 2 ** 20 : 1);
  expect(Object.fromEntries(rows("docs/limits.md").map(([, limit, name]) => [name, value(limit)]))).toEqual(LIMITS);
});

test("every push option is documented", () => {
  const manual = pages.map(read).join("");
  expect(
    [...FOR_OPTIONS, ...DO_OPTIONS].map(([name]) => name).filter((name) => !new RegExp(`\`${name}[=\`]`).test(manual)),
  ).toEqual([]);
});

test("every link between pages leads to a file", () => {
  const links = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, path]) => join(dirname(page), path)),
  );
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
});

test.each([
  ["docs/contributing.md", [schemas.isProposal]],
  ["docs/landing.md", [schemas.isReviewSettings]],
  ["docs/rights.md", [schemas.isAccessSettings, schemas.isGroupSettings]],
])("the examples in %s are valid", async (file, validators) => {
  const examples = [...read(file).matchAll(/```yaml\n([^]*?)```/g)].map(([, text]) => Buffer.from(text));
  for (const [at, validator] of validators.entries()) {
    expect(await readDocument(examples[at], { file, code: "invalid-settings", validator })).not.toEqual({});
  }
});
