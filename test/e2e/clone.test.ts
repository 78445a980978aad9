import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { garethIn, jsonIn, tryIn } from "../kit/clone.ts";
import { attempt, GARETH, gareth, tryGareth } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const site = useSite();
const script = systemProgram("script", "bsdutils");

/** Points a clone at nothing. Resolves to the function that undoes it. */
async function goOffline(person) {
  const url = await person.git("remote", "get-url", "origin");
  await person.git("remote", "set-url", "origin", join(site.root, "nowhere"));
  return () => person.git("remote", "set-url", "origin", url);
}

describe("with no network, after a sync", () => {
  let bob, review, first, synced;
  beforeAll(async () => {
    const project = await site.project({ people: ["alice", "bob", "mia", "max"] });
    const { alice, mia, max } = project;
    ({ bob, review } = project);
    first = await alice.commit({ "b.c": "one\n" }, "Add b");
    await alice.submit("r=bob", "tag=fast");
    await mia.act(1, { vote: 1, comments: [{ path: "b.c", line: 1, body: "Is One enough?" }] });
    await alice.amend({ "b.c": "two\n" });
    await alice.submit();
    await mia.propose({ "b.c": "other\n" }, "title=Rival");
    await garethIn(max, "sync");
    await garethIn(max, "accept", "2");
    synced = await garethIn(bob, "sync");
    await goOffline(bob);
  });

  test("the sync has said what it fetched and which key it pinned", () => {
    expect(synced).toMatch(/^Fetched news of review 1, 2, at journal entry 6\nPinned the site's key SHA256:/);
  });

  test("reviews are listed by state, reviewer and tag", async () => {
    expect(await garethIn(bob, "list", "--state", "all")).toBe(
      "2  merged  mia    main  Rival\n1  open    alice  main  Add b\n",
    );
    expect(await garethIn(bob, "list", "--state=all", "--reviewer", "bob", "--no-color")).toBe(
      "1  open  alice  main  Add b\n",
    );
    expect((await jsonIn(bob, "list", "--tag", "slow")).items).toEqual([]);
  });

  test("a review is shown as the site shows it, with its blockers and comments", async () => {
    expect(await jsonIn(bob, "show", "1")).toEqual(await review(1));
    expect(await garethIn(bob, "show", "1")).toMatch(
      /Blocked: .*conflicts with main[^]*\n {2}> {4}1 \| one\n {4}Is One enough\?/,
    );
  });

  test("two revisions are compared", async () => {
    expect(await garethIn(bob, "diff", "1", "1", "2")).toContain("--- a/b.c\n+++ b/b.c\n@@ -1,1 +1,1 @@\n-one\n+two\n");
  });

  test("a search finds words in titles and comments, in any letter case", async () => {
    expect(await garethIn(bob, "search", "one ENOUGH", "add")).toBe(
      "1  open  Add b\n    mia on b.c:1: Is One enough?\n    names: add-b\n",
    );
  });

  test("a revision is checked out as a branch, which only ever moves forward", async () => {
    await garethIn(bob, "checkout", "1", "1", "-b", "look");
    expect(await bob.git("rev-parse", "look")).toBe(first);
    expect(await tryIn(bob, ["checkout", "1", "-b", "look"])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/has commits that/),
    });
  });

  test("asking for an unknown review suggests a sync", async () => {
    expect(await tryIn(bob, ["show", "3"])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/no review 3\nhint: gareth sync/),
    });
  });

  test("asking for an unknown state is wrong usage", async () => {
    expect((await tryIn(bob, ["list", "--state", "shut"])).status).toBe(2);
  });

  test("the clone verifies", async () => {
    expect(await garethIn(bob, "verify", ".")).toContain("Intact: 2 reviews");
  });
});

test("proposals wait offline, are applied once when sent twice, and stay with the reason when refused", async () => {
  const { alice, bob, review, comments } = await site.project({ people: ["alice", "bob"] });
  await alice.propose({ "b.c": "one\n" });
  await garethIn(bob, "sync");
  const goOnline = await goOffline(bob);
  expect(await garethIn(bob, "comment", "1", "-m", "Hm", "--path", "b.c", "--line", "1")).toContain(
    "Queued for review 1",
  );
  await garethIn(bob, "accept", "1", "--offline");
  await garethIn(bob, "vote", "1", "-1", "-m", "No", "--offline");
  expect(await tryIn(bob, ["comment", "1", "-m", "x", "--path", "b.c", "--line", "9"])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/line 9 is outside/),
  });
  expect((await tryIn(bob, ["sync"])).status).toBe(1);
  await goOnline();

  const outbox = join(bob.dir, ".git/gareth/outbox");
  cpSync(outbox, `${outbox}.before`, { recursive: true });
  expect(await tryIn(bob, ["sync"])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/Refused: .* review 1: accept\nerror: /),
  });
  // As if the answers had been lost on their way back.
  cpSync(`${outbox}.before`, outbox, { recursive: true });
  expect((await tryIn(bob, ["sync"])).stdout).toContain("was applied before");
  expect((await comments(1)).map(({ body }) => body)).toEqual(["Hm", "No"]);
  expect(await jsonIn(bob, "show", "1")).toMatchObject({ votes: (await review(1)).votes, commentCount: 2 });
  const { items } = await jsonIn(bob, "outbox");
  expect(items).toMatchObject([
    { proposal: { accept: true }, refused: [/^error: .*accept/, /^hint:/].map((line) => expect.stringMatching(line)) },
  ]);
  expect(await garethIn(bob, "outbox", "--drop", items[0].id)).toBe("The outbox is empty\n");
});

test("what is typed between the quoted lines becomes comments, and a mistake keeps the draft", async () => {
  const { alice, bob, comments, review } = await site.project({ people: ["alice", "bob"] });
  await alice.propose({ "a.c": numbered(60).replace("line 30\n", "thirty\n") });
  await alice.act(1, { comments: [{ path: "a.c", line: 31, body: "Keep this?" }] });
  await garethIn(bob, "sync");
  const edit = (commands) => tryIn(bob, ["review", "1"], { env: { GIT_EDITOR: `sed -i ${commands}` } });
  expect(
    await edit(
      "-e '/30 - line/a Why?' -e '/30 + thirty/a Nice' -e '/Keep this/a Yes.' -e '6a Overall' -e '6a /vote 7'",
    ),
  ).toMatchObject({ status: 1, stderr: expect.stringMatching(/1-1.txt:8: "7" is not a vote/) });
  expect((await edit("-e 's/vote 7/vote +1/' -e 's/$/\\r/'")).status).toBe(0);
  const [question, ...written] = await comments(1);
  expect(written).toMatchObject([
    { body: "Overall", path: null },
    { body: "Why?", line: 30, side: "old" },
    { body: "Nice", line: 30, side: "new" },
    { body: "Yes.", replyTo: question.id },
  ]);
  expect((await review(1)).votes).toMatchObject([{ user: "bob", value: 1 }]);
  expect((await edit("-e ''")).stdout).toContain("Nothing was typed");
});

test("a plain fetch shows at once, and one damaged review hides no other", async () => {
  const { alice, bob } = await site.project({ people: ["alice", "bob"] });
  const numbers = async () => (await jsonIn(bob, "list")).items.map(({ number }) => number);
  await alice.propose({ "b.c": "one\n" });
  await bob.git("fetch", "-q", "origin", "refs/reviews/*:refs/reviews/*");
  expect(await numbers()).toEqual([1]);
  await alice.propose({ "c.c": "one\n" }, "new");
  await bob.git("fetch", "-q", "origin", "refs/reviews/2/*:refs/reviews/2/*");
  expect(await numbers()).toEqual([2, 1]);
  const blob = await bob.git("rev-parse", "refs/reviews/1/meta:review.json");
  rmSync(join(bob.dir, ".git/objects", blob.slice(0, 2), blob.slice(2)));
  expect(await tryIn(bob, ["list"])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^2 .*\n$/),
    stderr: expect.stringMatching(/review 1 cannot be read/),
  });
});

test.skipIf(!script)(
  "a terminal gets the pager and colour, but none of other people's control characters",
  async () => {
    const { alice } = await site.project({ people: ["alice"] });
    await alice.propose({ "b.c": "\x1b[2Jcode\n" }, "title=Evil \x1b]0;x\x07");
    await alice.act(1, { comments: [{ path: "b.c", line: 1, body: "\x9b31m\rover" }] });
    await garethIn(alice, "sync");
    const onTerminal = async (args, env) =>
      (
        await attempt(script, ["-qec", `'${process.execPath}' '${GARETH}' ${args}`, "/dev/null"], {
          cwd: alice.dir,
          env: { TERM: "xterm", ...env },
        })
      ).stdout;
    expect(await onTerminal("show 1", { GIT_PAGER: "sed s/^/paged:/" })).toContain(
      "paged:\x1b[1;33mreview 1: Evil \\x1b]0;x\\x07\x1b[m",
    );
    for (const args of ["show 1", "show 1 --json", "list", "diff 1", "search over", "review 1 --print"]) {
      const shown = await onTerminal(args, { NO_COLOR: "1", GIT_PAGER: "cat" });
      expect(shown.replaceAll("\r\n", "")).toMatch(/^\P{Cc}*(\\x1b|\\u001b)\P{Cc}*$/u);
    }
  },
);

test("completion offers commands and options", async () => {
  const complete = async (...words) =>
    (await tryIn({ dir: site.root }, ["--get-yargs-completions", "gareth", ...words])).stdout;
  expect(await complete("")).toContain("checkout\n");
  expect(await complete("list", "--")).toContain("--reviewer\n");
});

test("an export is greppable, follows changes, and its mbox gives the same trees", async () => {
  const { name, alice, bob } = await site.project({ people: ["alice", "bob"] });
  await alice.commit({ "dos.txt": "a\r\nb\r\n", "latin.txt": Buffer.from("caf\xe9\n", "latin1") }, "Ünïcode subject");
  await alice.commit(
    { "logo.bin": Buffer.from([0, 1, 2, 255]), "no end": "x" },
    "Binary\n\nFrom here on\n---\ndiff --git a/x b/x",
  );
  await alice.git("mv", "a.c", "moved.c");
  await alice.commit({}, "Move");
  await alice.submit();
  const trees = await alice.git("log", "--format=%T %an %at %s");
  await alice.checkout();
  await alice.propose({ "c.c": "int c;\n" });
  const dir = join(site.root, "export");
  const exported = async () => {
    await garethIn(bob, "sync");
    return jsonIn(bob, "export", dir);
  };
  expect(await exported()).toMatchObject({ written: 2 });
  await alice.act(2, { comments: [{ path: "c.c", line: 1, body: "Unused" }] });
  writeFileSync(join(dir, "1.txt"), "untouched");
  expect(await exported()).toMatchObject({ written: 1, unchanged: 1 });
  expect(readFileSync(join(dir, "1.txt"), "utf8")).toBe("untouched");
  expect(readFileSync(join(dir, "2.txt"), "utf8")).toContain("  >    1 | int c;\n    Unused\n");
  await bob.git("am", join(dir, "mbox/1-1.mbox"));
  expect(await bob.git("log", "--format=%T %an %at %s")).toBe(trees);
  expect(await site.api(`/projects/${name}/reviews/1/mbox`)).toBe(readFileSync(join(dir, "mbox/1-1.mbox"), "utf8"));
  await gareth("purge", name, "2", "--revision", "1", "--reason", "A key", "--site", site.dir);
  expect(await exported()).toMatchObject({ written: 1 });
  expect(readFileSync(join(dir, "mbox/2-1.mbox"), "utf8") + readFileSync(join(dir, "2.txt"), "utf8")).not.toContain(
    "int c;",
  );
});

test("a sync after a purge drops what the clone had kept for searching", async () => {
  const { name, alice } = await site.project({ people: ["alice"] });
  await alice.propose({ "b.c": "b\n" }, "description=It is xyzzyclone");
  const inClone = async (...args) => expect((await tryGareth(args, alice.options())).status).toBe(0);
  const holders = async () => (await attempt("grep", ["-rl", "xyzzyclone", ".git/gareth"], alice.options())).stdout;
  await inClone("sync");
  await inClone("search", "xyzzyclone");
  expect(await holders()).not.toBe("");
  await tryGareth(["purge", name, "1", "--text-file", "-", "--reason", "A key", "--site", site.dir], {
    input: "xyzzyclone",
  });
  await inClone("sync");
  expect(await holders()).toBe("");
});

test("a clone's first sync works in a project that has had a purge", async () => {
  const { name, alice, bob } = await site.project({ people: ["alice", "bob"] });
  await alice.propose({ "b.c": "b\n" }, "description=It is xyzzyfirst");
  const purge = ["purge", name, "1", "--text-file", "-", "--reason", "A key", "--site", site.dir];
  expect((await tryGareth(purge, { input: "xyzzyfirst" })).status).toBe(0);
  expect(await tryGareth(["sync"], bob.options())).toMatchObject({ status: 0 });
});

test("the mbox of a revision that merges its target applies to its base", async () => {
  const { alice, bob, mia, api, review } = await site.project();
  await alice.commit({ "b.c": "b\n" });
  await mia.commit({ "c.c": "c\n" });
  await mia.push("HEAD:main");
  await alice.git("pull", "-q", "--no-rebase", "origin", "main");
  await alice.submit();
  expect(await bob.checkout()).toBe((await review(1)).revisions[0].base);
  expect((await attempt("git", ["am"], bob.options(await api("/reviews/1/mbox")))).status).toBe(0);
  expect(await bob.git("rev-parse", "HEAD^{tree}")).toBe(await alice.git("rev-parse", "HEAD^{tree}"));
});

test("a reply sent twice to a thread that a split has moved is applied once", async () => {
  const { alice, comments } = await site.project({ people: ["alice"] });
  const first = await alice.commit({ "b.c": "b\n" });
  await alice.propose({ "c.c": "c\n" });
  await alice.act(1, { comments: ["b.c", "c.c"].map((path) => ({ path, line: 1, body: "Why?" })) });
  await alice.do(1, `split=${first}`);
  const { id } = (await comments(1)).find(({ movedTo }) => movedTo);
  const reply = { id: "once", comments: [{ replyTo: id, body: "Because." }] };
  await alice.act(1, reply);
  expect(await alice.act(1, reply)).toContain("was applied before");
  expect((await comments(2)).filter(({ body }) => body === "Because.")).toHaveLength(1);
});
