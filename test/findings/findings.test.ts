import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { purge } from "../../lib/actions/purge.ts";
import { removeStatuses } from "../../lib/actions/silence.ts";
import { readCommit } from "../../lib/git/commits.ts";
import { readFile } from "../../lib/git/trees.ts";
import { recordOf } from "../../lib/site/project.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { readWithLogs } from "../../lib/text/document.ts";
import { findingViews } from "../../lib/views/findings.ts";
import { isStatusReport } from "../../schemas/index.ts";
import { propertyRuns, useLocalSite } from "../kit/in-process.ts";
import { git } from "../kit/programs.ts";
import { realLog, result, sarif, TESTED } from "../kit/sarif.ts";
import { numbered } from "../kit/site.ts";

const newProject = useLocalSite();

/** Review 1 of a new project, with a commit for each of `changes`. */
async function reviewOf(files, ...changes) {
  const local = await newProject({ files });
  let head = local.tip();
  for (const change of changes) head = await local.commit(head, change);
  await local.submit("alice", head);
  const list = async (request = {}) => findingViews(recordOf(local.project), await readReview(local.repo, 1), request);
  const report = async (log, context = "lint") => {
    await local.propose("mia", 1, { statuses: [{ context, state: "failure", sarif: log }] });
    return list();
  };
  const last = async () => (await local.review(1)).revisions.at(-1);
  const read = async (path, commit = undefined) =>
    (await readFile(local.repo, commit ?? (await last()).head, path)).toString();
  const apply = (items) => local.propose("alice", 1, { apply: items.map((item) => item.id ?? item) });
  const stored = () => git(local.repo.gitDir, "log", "-p", "refs/notes/ci");
  return { local, head, list, report, last, read, apply, stored };
}

const places = (items) => items.map(({ path, line, level }) => `${path}:${line} ${level}`);
const span = (startLine, startColumn, endColumn) => ({ startLine, startColumn, endColumn });

describe("reading a log", () => {
  test("ESLint's own output gives its results and parse errors, without what is suppressed", async () => {
    const { report } = await reviewOf({ "a.c": "" }, TESTED);
    expect(places(await report(realLog("eslint")))).toEqual([
      "src/broken.js:1 error",
      ...Array(3).fill("src/sum all.js:2 error"),
      "src/sum all.js:1 warning",
    ]);
  });

  test("Clang's and GCC's own output is placed, and GCC's fixes apply after wide characters", async () => {
    const { report, apply, read } = await reviewOf({ "a.c": "" }, TESTED);
    expect(places(await report(realLog("clang"), "cc"))).toContain("src/point.c:12 error");
    const items = await report(realLog("gcc"), "cc");
    expect(items.map(({ message }) => message)).toContain("expected ';' before '}' token");
    await apply(items.filter(({ fixable }) => fixable));
    const fixed = TESTED["src/point.c"]
      .replace("->color", "->colour")
      .replace("%d", "%ld")
      .replace("return 0", "return 0;");
    expect(await read("src/point.c")).toBe(fixed);
  });

  test.each([
    ["src/é b.c"],
    ["./src/%C3%A9%20b.c"],
    ["../../src/é b.c"],
    ["/home/ci/src/work/src/é b.c"],
    ["file:///home/ci/build/../src/%C3%A9%20b.c"],
    ["file://host/C:/work/src/é b.c"],
    ["D:\\a\\work\\src\\é b.c"],
    [{ uri: "src/é b.c", uriBaseId: "%SRCROOT%" }],
    [{ uri: "é b.c", uriBaseId: "SRC" }],
    [{ index: 0 }],
  ])("the address %j names the file", async (file) => {
    shared ??= await reviewOf({ "é b.c": "" }, { "src/é b.c": "one\n" });
    const run = {
      originalUriBaseIds: { SRC: { uri: "src/", uriBaseId: "ROOT" }, ROOT: { uri: "file:///ci/" } },
      artifacts: [{ location: { uri: "src/é b.c" } }],
    };
    expect(await shared.report(sarif([result(file, 1)], run))).toMatchObject([{ path: "src/é b.c", changed: true }]);
  });
  let shared;

  test("a file outside the checkout is not taken for one of the same name inside it", async () => {
    const { report } = await reviewOf({ "stdio.h": "" }, { "src/a.c": "one\n", "b.c": "one\n" });
    const uris = ["/ci/src/a.c", "/ci/b.c", "/ci/gen/b.c", "/usr/include/stdio.h"];
    const items = await report(sarif([...uris.map((uri) => result(uri, 1)), { message: { text: "Nowhere" } }]));
    expect(items.map(({ path, outside = false }) => [path, outside])).toEqual([
      ["b.c", false],
      ["src/a.c", false],
      [null, false],
      ["/usr/include/stdio.h", true],
      ["gen/b.c", true],
    ]);
  });

  test("a rule gives the level and the words that a result leaves out", async () => {
    const { report } = await reviewOf({ "a.c": "" }, { "a.c": "one\n" });
    const rule = {
      id: "R1",
      defaultConfiguration: { level: "error" },
      messageStrings: { m: { text: "{{{0}}} is odd" } },
    };
    const results = [
      result("a.c", 1, { ruleIndex: 0, message: { id: "m", arguments: ["x"] } }),
      result("a.c", 1, { kind: "pass" }),
    ];
    expect(await report(sarif(results, { tool: { driver: { rules: [rule] } } }))).toMatchObject([
      { level: "error", rule: "R1", message: "{x} is odd" },
    ]);
  });

  test("a bad log is refused with its cause, and changes nothing", async () => {
    const { report, stored } = await reviewOf({ "a.c": "" }, { "a.c": "one\n" });
    await report(sarif([result("a.c", 1)]));
    const before = await stored();
    for (const [log, cause] of [
      [{}, 'needs the key "version"'],
      [{ version: "1.0.0", runs: [] }, "has version 1.0.0"],
      [
        sarif([result("a.c", "7")]),
        "runs[0].results[0].locations[0].physicalLocation.region.startLine must be a whole",
      ],
      [sarif(Array(50_001).fill(result("a.c", 1))), "the limit is 50000"],
    ])
      await expect(report(log)).rejects.toMatchObject({
        message: expect.stringContaining(cause),
        hint: expect.any(String),
      });
    expect(await stored()).toBe(before);
  });
});

test("a long log that was cut off is refused as broken, not as too large", async () => {
  const status = JSON.stringify({ context: "lint", state: "failure", sarif: sarif(Array(9000).fill(result("a", 1))) });
  const kind = { file: "body", code: "invalid-request", validator: isStatusReport };
  await expect(readWithLogs(Buffer.from(status.slice(0, -9)), kind)).rejects.toThrow("body is not JSON");
});

describe("a review's findings", () => {
  const files = { "a.c": numbered(30), "b.c": "one\n" };
  const change = { "a.c": numbered(30).replace("line 20", "twenty") };

  test("come with those on changed lines first, are no comments, and go with their context's next status", async () => {
    const { local, report, list } = await reviewOf(files, change);
    await report(sarif([result("b.c", 1, { level: "error" }), result("a.c", 2, { level: "error" })]));
    const items = await report(sarif([result("a.c", 20, { level: "note" })]), "style");
    expect(places(items)).toEqual(["a.c:20 note", "a.c:2 error", "b.c:1 error"]);
    expect(await local.review(1)).toMatchObject({ commentCount: 0, unresolved: 0 });
    expect(places(await report(sarif([result("a.c", 3)])))).toEqual(["a.c:20 note", "a.c:3 warning"]);
    expect(places(await report(undefined, "style"))).toEqual(["a.c:3 warning"]);
    expect(await git(local.repo.gitDir, "ls-tree", "-r", "refs/notes/ci", "findings")).not.toContain("\n");
    await local.submit("alice", await local.commit(local.tip(), { "a.c": "other\n" }), { review: 1 });
    expect([(await list()).length, (await list({ revision: 1 })).length]).toEqual([0, 1]);
  });

  test("lose a purged text, go with a purged revision, and go with a silenced user's statuses", async () => {
    const { local, head, report, list, stored } = await reviewOf(files, change);
    await report(sarif([result("a.c", 20, { text: "hunter2 is weak", fix: [[{ startLine: 20 }, "hunter2!"]] })]));
    await local.as(undefined, (action) => purge(action, 1, { reason: "A password", text: "hunter2" }));
    expect(await list()).toMatchObject([{ message: "[purged] is weak" }]);
    expect(await stored()).not.toContain("hunter2");
    await local.as(undefined, ({ tx }) => removeStatuses(tx, [head], "mia"));
    expect(await git(local.repo.gitDir, "ls-tree", "-r", "refs/notes/ci", "findings")).toBe("");
    await local.as(undefined, (action) => purge(action, 1, { reason: "Its code", revision: 1 }));
    expect(await stored()).not.toContain("is weak");
  });
});

describe("applying", () => {
  test("fixes give the text that replacing their characters gives, in any order", async () => {
    const { local, report, apply, read } = await reviewOf({ start: "" }, { a: "start\n" });
    const text = (minLength) => fc.string({ unit: fc.constantFrom("x", "x", "é", " ", "\n"), minLength, maxLength: 6 });
    const pieces = fc.array(fc.tuple(text(1), text(0), text(0)), { minLength: 1, maxLength: 4 });
    const agrees = async (parts) => {
      let before = "";
      let after = "";
      const results = parts.map(([kept, gone, put]) => {
        const region = { charOffset: before.length + kept.length, charLength: gone.length };
        before += kept + gone;
        after += kept + put;
        return result("a", 1, { fix: [[region, put]] });
      });
      fc.pre(before !== after);
      await local.submit("alice", await local.commit(local.tip(), { a: before }), { review: 1 });
      await apply((await report(sarif(results))).toReversed());
      expect(await read("a")).toBe(after);
    };
    await fc.assert(fc.asyncProperty(pieces, agrees), propertyRuns(12, 3));
  });

  test("suggestions on code and on a message, and fixes, become one revision, each in its own commit", async () => {
    const twins = "\ufeffx = 1\r\nx = 1\r\nx = 1\r\n";
    const { local, report, apply, read, last } = await reviewOf({ start: "" }, { a: twins }, { b: "one\ntwo\n" });
    const [first] = (await last()).commits;
    const comments = await local.propose("bob", 1, {
      comments: [
        { body: "Why?", commit: first, path: "/COMMIT_MSG", line: 1, suggestion: "Add a\n\nIt was missing." },
        { body: "More", path: "b", line: 2, suggestion: "two\nthree" },
        { body: "Name", path: "a", line: 2, suggestion: "y = 1" },
      ],
    });
    const fixes = [span(1, 1, 2), span(1, 5, 6), span(3, 5, 6), span(3, 5, 6)];
    await apply([
      ...comments,
      ...(await report(sarif(fixes.map((region) => result("a", region.startLine, { fix: [[region, "z"]] }))))),
    ]);
    const { number, commits } = await last();
    expect([number, commits.length, (await local.review(1)).unresolved]).toEqual([2, 2, 0]);
    expect((await readCommit(local.repo, commits[0])).message).toBe("Add a\n\nIt was missing.\n");
    expect(await read("a", commits[0])).toBe("\ufeffz = z\r\ny = 1\r\nx = z\r\n");
    expect(await read("b")).toBe("one\ntwo\nthree\n");
  });

  test("a fix of an earlier revision still applies, once", async () => {
    const { report, apply, read } = await reviewOf({ start: "" }, { a: "one\ntwo\n" });
    const [first, second] = await report(
      sarif([1, 2].map((line) => result("a", line, { fix: [[span(line, 1, 1), `// ${line}\n`]] }))),
    );
    await apply([first]);
    await apply([second]);
    await expect(apply([second])).rejects.toMatchObject({ code: "nothing-new" });
    expect(await read("a")).toBe("// 1\none\n// 2\ntwo\n");
  });

  test("what overlaps, does not fit or was replaced is refused, and makes no revision", async () => {
    const { local, report, apply, last } = await reviewOf({ start: "" }, { a: "one\n😀 two\n" });
    const regions = [span(1, 1, 3), span(1, 2, 4), span(2, 3, 4), span(9, 1, 2)];
    const items = await report(
      sarif([...regions.map((region) => result("a", 1, { fix: [[region, "z"]] })), result("a", 2)]),
    );
    const [comment] = await local.propose("bob", 1, {
      comments: [{ body: "Or", path: "a", line: 1, suggestion: "uno" }],
    });
    await expect(apply(items.slice(0, 2))).rejects.toThrow("change the same text");
    await expect(apply([items[0], comment])).rejects.toThrow("change the same text");
    await expect(apply([items[2]])).rejects.toThrow("names no certain place in a");
    await expect(apply([items[3]])).rejects.toThrow("names no certain place in a");
    await expect(apply([items[4]])).rejects.toThrow("has no fix");
    await expect(local.propose("bob", 1, { apply: [items[0].id] })).rejects.toMatchObject({ code: "forbidden" });
    await report(sarif([]));
    await expect(apply([items[0]])).rejects.toThrow("has no finding");
    expect((await last()).number).toBe(1);
  });
});
