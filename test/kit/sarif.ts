import { readFileSync } from "node:fs";

/** What ESLint 10, GCC 16 or Clang 16 wrote about `TESTED`, in a checkout at /builds/job. */
export const realLog = (tool) => JSON.parse(readFileSync(`test/fixtures/sarif/${tool}.sarif`, "utf8"));

export const TESTED = {
  "src/point.c":
    'struct point { int colour; };\n\nint shade(struct point *p)\n{\n\tint unused;\n\tconst char *s = "é😀漢e\u0301"; return p->color + s[0];\n}\n\nint main(void)\n{\n\tprintf("%d\\n", 1L);\n\treturn 0\n}\n',
  "src/sum all.js":
    "var total = 1;\nif (total == 2) console.log(missing);\n// eslint-disable-next-line no-var\nvar quiet = total;\n",
  "src/broken.js": "let = = 1\n",
};

export const sarif = (results, run = {}) => ({
  version: "2.1.0",
  runs: [{ tool: { driver: { name: "lint" } }, results, ...run }],
});

/** `fix` is a list of regions, each with the text for it. */
export function result(file, startLine, { text = `On line ${startLine}`, fix = undefined, ...more } = {}) {
  const artifactLocation = typeof file === "string" ? { uri: file } : file;
  const replacements = fix?.map(([deletedRegion, text]) => ({ deletedRegion, insertedContent: { text } }));
  return {
    message: { text },
    locations: [{ physicalLocation: { artifactLocation, region: { startLine } } }],
    fixes: fix && [{ artifactChanges: [{ artifactLocation, replacements }] }],
    ...more,
  };
}
