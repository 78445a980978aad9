import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { editYaml } from "../../lib/site/edit-yaml.ts";
import { propertyRuns } from "../kit/in-process.ts";

const FILE = `# top
a: one # after a
# before b
b: &shared
    - one # first
    # between
    - two
c: *shared
d:
    a: [one, two] # flow
    b:
        - a: 1 # inner
          b: two
# end
`;

const scalar = fc.constantFrom("one", "two", "true", "a: b", "# no comment", "", 1, 2, true);
const record = (value) => fc.dictionary(fc.constantFrom("a", "b", "c", "d"), value, { noNullPrototype: true });
const value = fc.oneof(
  scalar,
  fc.array(fc.oneof(scalar, record(scalar)), { minLength: 2, maxLength: 3 }),
  record(scalar),
);

test("an edited file reads as wanted, and keeps every comment", () => {
  const before = parse(FILE);
  const edit = fc.property(record(fc.option(value, { nil: undefined })), (changes) => {
    const after = JSON.parse(JSON.stringify({ ...before, ...changes }));
    const text = editYaml("f.yaml", Buffer.from(FILE), before, after);
    expect(parse(text)).toEqual(after);
    for (const comment of FILE.match(/# .*/g)) expect(text).toContain(comment);
  });
  fc.assert(edit, propertyRuns(100, 1));
});

test("a file that is not changed stays as it is", () => {
  expect(editYaml("f.yaml", Buffer.from(FILE), parse(FILE), parse(FILE))).toBe(FILE);
});
