import { chmodSync, symlinkSync, rmSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { git } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { expectRefusal, useSite } from "../kit/suite.ts";

const site = useSite();

const changed = (file) =>
  file.hunks.flatMap(({ lines }) =>
    lines.filter(({ kind }) => kind !== "context").map(({ kind, text }) => (kind === "added" ? "+" : "-") + text),
  );
const edited = (changes) =>
  Object.entries(changes).reduce((text, [line, now]) => text.replace(`line ${line}\n`, now), numbered(60));

describe("a commit with every kind of file change", () => {
  let bob, api, comments, diff;
  beforeAll(async () => {
    const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
    const files = {
      "run.sh": "x\n",
      link: "was a file\n",
      ends: "a\nb\n",
      old: numbered(30, "moved"),
      source: numbered(30, "copied"),
      wide: utf16("one\n"),
      words: "return total + 1;\n",
    };
    const project = await site.project({ files, people: ["alice", "bob"] });
    const { alice } = project;
    ({ bob, api, comments } = project);
    chmodSync(`${alice.dir}/run.sh`, 0o755);
    rmSync(`${alice.dir}/link`);
    symlinkSync("run.sh", `${alice.dir}/link`);
    await alice.stage({
      ends: "a\r\nb\r\n",
      old: null,
      "né w": files.old,
      copy: files.source,
      source: `${files.source}more\n`,
      wide: utf16("twø\n"),
      words: "return count + 1;\n",
      image: Buffer.from([0, 1, 2]),
      latin: Buffer.from("café\n", "latin1"),
    });
    await alice.git("update-index", "--add", "--cacheinfo", `160000,${"1".repeat(40)},module`);
    await alice.git("commit", "-qm", "Everything");
    await alice.submit();
    diff = Object.fromEntries((await api("/reviews/1/diff?to=1")).files.map((file) => [file.path, file]));
  });

  test("each file is listed for what happened to it", () => {
    expect(diff).toMatchObject({
      "run.sh": { status: "modified", oldMode: "100644", newMode: "100755", hunks: [] },
      link: { status: "type-changed", oldMode: "100644", newMode: "120000" },
      ends: { lineEnds: { old: "lf", new: "crlf" } },
      "né w": { status: "renamed", oldPath: "old" },
      copy: { status: "copied", oldPath: "source" },
      image: { binary: true, hunks: [] },
      words: { hunks: [{ lines: [{ changed: [[7, 12]] }, { changed: [[7, 12]] }] }] },
    });
  });

  test("links, submodules, and files in UTF-16 or Latin-1 are shown as text", () => {
    expect(["link", "wide", "latin", "module"].map((path) => changed(diff[path]))).toEqual([
      ["-was a file", "+run.sh"],
      ["-one", "+twø"],
      ["+café"],
      [`+Subproject commit ${"1".repeat(40)}`],
    ]);
  });

  test("a change of line ends can be ignored", async () => {
    expect((await api("/reviews/1/diff?path=ends&whitespace=ignore-eol")).files[0].hunks).toEqual([]);
  });

  test("a mode, a link, an image and a submodule can be commented on", async () => {
    await bob.act(1, { comments: ["run.sh", "link", "image", "module"].map((path) => ({ path, body: "Why?" })) });
    expect(await comments(1)).toHaveLength(4);
  });
});

test("a huge file is folded and can be loaded alone, and context can be widened", async () => {
  const { alice, api } = await site.project();
  await alice.propose({ huge: numbered(50_000), "a.c": edited({ 30: "thirty\n" }) });
  expect((await api("/reviews/1/diff")).files).toMatchObject([
    { hunks: [{ oldLines: 7 }] },
    { folded: true, additions: 50_000, hunks: [] },
  ]);
  expect((await api("/reviews/1/diff?path=huge")).files[0].hunks[0].lines).toHaveLength(50_000);
  expect((await api("/reviews/1/diff?context=1000&path=a.c")).files[0].hunks[0].oldLines).toBe(60);
});

test("a rebase onto other changes in the same file shows no change, and keeps votes and comments", async () => {
  const { alice, bob, mia, api, review, comments } = await site.project();
  await alice.propose({ "a.c": edited({ 39: "mine\n" }) });
  await bob.act(1, {
    vote: 1,
    comments: [
      { path: "a.c", line: 39, body: "Here" },
      { path: "/COMMIT_MSG", line: 1, body: "There" },
    ],
  });
  await mia.commit({ "a.c": edited({ 2: "upstream\nadds\n" }) });
  await mia.push("HEAD:main");
  await alice.git("pull", "--rebase", "origin", "main");
  expect(await alice.submit()).toBe(1);
  expect(await api("/reviews/1/diff?from=1&to=2")).toMatchObject({
    files: [],
    commits: [{ status: "same", new: await alice.head() }],
  });
  expect((await review(1)).votes[0].stale).toBe(false);
  expect(await comments(1)).toMatchObject([
    { line: 40, outdated: false },
    { line: 1, commit: await alice.head(), outdated: false },
  ]);
  await alice.amend({ "a.c": edited({ 2: "upstream\nadds\n", 39: "still mine\n" }) });
  await alice.submit();
  expect((await api("/reviews/1/diff?from=1&to=3")).files.map(changed)).toEqual([["-mine", "+still mine"]]);
  expect((await review(1)).votes[0].stale).toBe(true);
});

test("after a rebase with a conflict, only the resolution shows", async () => {
  const { alice, mia, api } = await site.project();
  await alice.propose({ "a.c": edited({ 39: "mine\n" }) });
  await mia.commit({ "a.c": edited({ 2: "far away\n", 39: "theirs\n" }) });
  await mia.push("HEAD:main");
  await alice.checkout();
  await alice.propose({ "a.c": edited({ 2: "far away\n", 39: "both\n" }) }, "review=1");
  const { files } = await api("/reviews/1/diff?from=1&to=2");
  expect([files[0].conflict, files.map(changed)]).toEqual([true, [["-mine", "+both"]]]);
});

test("a comment follows its line through an insertion and a rename, and is outdated when the line goes", async () => {
  const { alice, bob, comments } = await site.project();
  const text = edited({ 39: "mine\n" });
  await alice.propose({ "a.c": text });
  await alice.amend({ "a.c": numbered(19, "above") + text });
  await alice.submit();
  const late = await bob.act(1, { revision: 1, comments: [{ path: "a.c", line: 39, body: "Off by one?" }] });
  expect(late).toContain("review 1 now has revision 2");
  expect(await comments(1)).toMatchObject([{ revision: 1, line: 58 }]);
  await alice.amend({ "a.c": null, "b.c": text });
  await alice.submit();
  expect(await comments(1)).toMatchObject([{ path: "b.c", line: 39, outdated: false }]);
  await alice.amend({ "b.c": edited({ 39: "" }) });
  await alice.submit();
  const [gone] = await comments(1);
  expect([gone.outdated, gone.quote.at(-1)]).toEqual([true, { line: 39, text: "mine" }]);
  await alice.act(1, { comments: [{ replyTo: gone.id, body: "Removed." }] });
  expect(await comments(1, "?revision=2")).toMatchObject([{ line: 58, outdated: false }, { line: 58 }]);
});

test("commits are paired across revisions, and one can be compared with its earlier form, message included", async () => {
  const { alice, api } = await site.project();
  const kept = await alice.commit({ x: numbered(20) });
  const before = await alice.commit({ y: numbered(20, "y") });
  await alice.submit();
  const after = await alice.amend({ y: numbered(21, "y") }, "Change y\n\nNow with a reason.");
  const added = await alice.commit({ z: "z\n" });
  await alice.submit();
  expect((await api("/reviews/1/diff?from=1&to=2")).commits.map(({ subject, ...pair }) => [subject, pair])).toEqual([
    ["Change x", { old: kept, new: kept, status: "same" }],
    ["Change y", { old: before, new: after, status: "changed", reworded: true }],
    ["Change z", { old: null, new: added, status: "added" }],
  ]);
  const one = await api(`/reviews/1/diff?from=1&commit=${after}`);
  expect([one.files.map(changed), changed(one.message)]).toEqual([[["+y 21"]], ["+", "+Now with a reason."]]);
});

test("a merge commit is shown against the automatic merge", async () => {
  const { alice, mia, api } = await site.project();
  await mia.commit({ m: "m\n" });
  await mia.push("HEAD:main");
  await alice.commit({ x: "x\n" });
  await alice.git("pull", "--no-rebase", "origin", "main");
  const merge = await alice.amend({ hidden: "slipped in\n" });
  await alice.submit();
  expect((await api(`/reviews/1/diff?commit=${merge}`)).files.map(({ path }) => path)).toEqual(["hidden"]);
  expect((await api("/reviews/1/diff")).files.map(({ path }) => path)).toEqual(["hidden", "x"]);
});

test("a suggested edit becomes a revision, in the commit that brought the line", async () => {
  const project = await site.project();
  const { alice, bob, review, comments } = project;
  await alice.commit({ x: "one\r\nteh\r\n" });
  await alice.propose({ y: "y\n" });
  await bob.act(1, { comments: [{ path: "x", line: 2, suggestion: "the\nend" }] });
  const [{ id }] = await comments(1);
  expect(await git(project.repo, "log", "-1", "--format=%b", "refs/reviews/1/meta")).toMatch(
    /Suggested edit:\n +the\n +end/,
  );
  await expectRefusal(project, () => bob.tryDo(1, `apply=${id}`), "only its owner");
  await alice.do(1, `apply=${id}`);
  await alice.checkout("refs/reviews/1/2");
  expect(await alice.git("show", "HEAD~:x")).toBe("one\r\nthe\r\nend");
  expect(await review(1)).toMatchObject({
    unresolved: 0,
    revisions: [{}, { commits: [expect.any(String), await alice.head()] }],
  });
  await expectRefusal(project, () => alice.tryDo(1, `apply=${id}`), "have changed");
});

test("commits that a script made in one second are not taken for rewrites of each other", async () => {
  const { alice } = await site.project();
  alice.env = { GIT_AUTHOR_DATE: "1700000000 +0000", GIT_COMMITTER_DATE: "1700000000 +0000" };
  const numbers = [];
  for (const [files, message] of [
    [{ "a.c": edited({ 1: "one\n" }) }, "First"],
    [{ "a.c": edited({ 50: "fifty\n" }) }, "Second"],
    [{ z: "z\n" }, "Second"],
  ]) {
    await alice.checkout();
    await alice.commit(files, message);
    numbers.push(await alice.submit());
  }
  expect(numbers).toEqual([1, 2, 3]);
});
