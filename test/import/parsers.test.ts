import { rmSync } from "node:fs";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { hashesOf, parseRecord } from "../../lib/import/appraise-notes.ts";
import { threadComments } from "../../lib/import/appraise-threads.ts";
import { Change } from "../../lib/import/gerrit-change.ts";
import { parseNote, readUpdates, splitMessage } from "../../lib/import/gerrit-notedb.ts";
import { People, readAccounts } from "../../lib/import/people.ts";
import { Tally } from "../../lib/import/tally.ts";
import { isUserName } from "../../lib/site/names.ts";
import { isEventBody } from "../../schemas/index.ts";
import { Foreign, gerritUser } from "../kit/foreign.ts";
import { temporaryFolder } from "../kit/programs.ts";

const SEEDED = { seed: 4, numRuns: 200 };
const root = temporaryFolder();
afterAll(() => rmSync(root, { recursive: true }));

test("a change message never passes for footers, whatever it holds", () => {
  const text = fc
    .array(fc.constantFrom("\n", "\n\n", "Status: merged", "Label: Code-Review=+2", "word"))
    .map((parts) => `a${parts.join("")}z`);
  fc.assert(
    fc.property(text, (message) => {
      expect(splitMessage(`Update\n\n${message}\n\nPatch-set: 1\n`)).toEqual({
        message,
        footers: new Map([["patch-set", ["1"]]]),
      });
    }),
    SEEDED,
  );
});

test("any run of Gerrit updates becomes valid events that start with a revision and lose no comment", async () => {
  const source = await Foreign.create(root);
  const base = await source.commit(null, { a: "a\n" }, "Base\n");
  const heads = [
    await source.commit(base, { a: "b\n" }, "One\n"),
    await source.commit(null, { a: "c\n" }, ""),
    "9".repeat(40),
  ];
  const footer = fc.constantFrom(
    ...heads.map((head) => `Commit: ${head}`),
    ...["new", "merged", "abandoned", "odd"].map((status) => `Status: ${status}`),
    ...["Code-Review=+7", "-Code-Review", `Code-Review=-1 ${gerritUser(5)}`, "Verified=-1", "=", ""].map(
      (label) => `Label: ${label}`,
    ),
    ...[
      "Topic: t",
      "Topic:",
      "Hashtags: a,,b",
      "Work-in-progress: true",
      `Reviewer: ${gerritUser(2)}`,
      "Removed: nobody",
    ],
  );
  const odd = (usual) =>
    fc.oneof({ arbitrary: usual, weight: 4 }, { arbitrary: fc.jsonValue({ maxDepth: 1 }), weight: 1 });
  const small = odd(fc.integer({ min: -2, max: 9 }));
  const comment = fc.record({
    key: fc.record({ filename: odd(fc.constantFrom("a", "/COMMIT_MSG", "/MERGE_LIST")), patchSetId: small }),
    side: small,
    lineNbr: small,
    message: odd(fc.string()),
    writtenOn: odd(fc.constant("2020-13-45T00:00:00Z")),
    range: odd(fc.record({ startLine: small, startChar: small, endLine: small, endChar: small })),
  });
  const update = fc.record({
    patchSet: fc.nat(3),
    footers: fc.array(footer, { maxLength: 4 }),
    comments: fc.array(comment, { maxLength: 2 }),
  });
  let number = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(update, { minLength: 1, maxLength: 6 }), async (updates) => {
      let tip = undefined;
      let written = 0;
      number++;
      for (const { patchSet, footers, comments } of updates) {
        const note = comments.map((each) => ({ ...each, key: { ...each.key, uuid: `u${written++}` } }));
        tip = await source.update(number, 1, {
          footers: [`Patch-set: ${patchSet}`, ...footers],
          notes: { [base]: note },
        });
      }
      const change = new Change(
        { repo: source.repo, people: new People("gerrit"), tally: new Tally() },
        number,
        async () => undefined,
      );
      for (const [at, each] of (await readUpdates(source.repo, tip)).entries()) await change.add(each, at);
      const bodies = change.steps.flatMap(({ events }) => events.map(({ body }) => JSON.parse(JSON.stringify(body))));
      expect(bodies.filter((body) => !isEventBody(body))).toEqual([]);
      expect(bodies[0]?.type).toBe(change.opening && "revised");
      expect(bodies.filter(({ type }) => type === "commented")).toHaveLength(change.opening ? written : 0);
    }),
    SEEDED,
  );
  source.repo.close();
});

test("no JSON makes a note's reader throw", () => {
  fc.assert(
    fc.property(fc.jsonValue(), (value) => {
      expect(parseNote(JSON.stringify({ comments: [value] }))).toHaveLength(1);
      expect(
        threadComments([parseRecord(JSON.stringify({ location: value, parent: value, timestamp: value }))]),
      ).toHaveLength(1);
    }),
    SEEDED,
  );
});

test("git-appraise threads stay whole in any order, with repeats and either spelling of the parent", () => {
  const shape = fc.record({
    parent: fc.nat(),
    key: fc.constantFrom("parent", "Parent"),
    hash: fc.nat(2),
    order: fc.nat(),
    text: fc.string(),
  });
  fc.assert(
    fc.property(fc.array(shape, { minLength: 1, maxLength: 12 }), (shapes) => {
      const made = [];
      for (const [at, { parent, key, hash, order, text }] of shapes.entries()) {
        const above = made[parent % (at + 1)];
        const record = parseRecord(
          JSON.stringify({ author: `${at}`, [key]: above && hashesOf(above)[hash], description: text }),
        );
        made.push({ ...record, order, above: above?.fields.author });
      }
      const threaded = threadComments([...made, made[0]].sort((a, b) => a.order - b.order));
      expect(threaded).toHaveLength(made.length);
      for (const [at, { parent, above }] of threaded.entries()) {
        expect(parent?.fields.author).toBe(above);
        expect(threaded.indexOf(parent)).toBeLessThan(at);
      }
    }),
    SEEDED,
  );
});

test("no imported name is one that an account can have", () => {
  fc.assert(
    fc.property(fc.string(), fc.string(), (id, user) => {
      expect(isUserName(new People("gerrit", new Map([[id, { user }]])).actor(id).user)).toBe(false);
    }),
    SEEDED,
  );
});

test("an account map reads alike in UTF-16, and a mistake in it is located", async () => {
  const text = '7: "Zoë <zoe@example.org>"\r\n8: cy@example.org\r\n';
  expect(await readAccounts(Buffer.from(`\ufeff${text}`, "utf16le"), "map")).toEqual(
    new Map([
      ["7", { name: "Zoë", email: "zoe@example.org" }],
      ["8", { email: "cy@example.org" }],
    ]),
  );
  await expect(readAccounts(Buffer.from("7:\n  nmae: Zoe\n"), "map")).rejects.toThrow(/^map:2:3: .*nmae/);
});
