import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { garethIn } from "../kit/clone.ts";
import { changeRef, Foreign, gerritComment, gerritUser } from "../kit/foreign.ts";
import { gareth, git, tryGareth } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();

async function gerrit(name) {
  const source = await Foreign.create(site.root);
  const main = await source.add("refs/heads/main", { "a.c": numbered(20) });
  const args = ["import", "gerrit", source.dir, "--project", name, "--site", site.dir];
  const run = async (...flags) => {
    await source.save();
    return JSON.parse(await gareth(...args, "--json", ...flags));
  };
  return {
    source,
    main,
    args,
    run,
    api: (path) => site.api(`/projects/${name}${path}`),
    repo: site.model.repoPath(name),
  };
}

test("a change keeps its number, patch sets, threads, votes, people, topic, state and times", async () => {
  const { source, main, run, api, repo } = await gerrit("whole");
  const first = await source.commit(main, { "a.c": `new\n${numbered(20)}` }, "Add a line\n\nBecause.\n");
  await source.upload(4711, 1, first, {
    footers: ["Topic: lines", `Reviewer: ${gerritUser(2)}`, `CC: ${gerritUser(3)}`],
  });
  const comments = [
    gerritComment("range", 2, { lineNbr: 4, range: { startLine: 3, startChar: 1, endLine: 4, endChar: 2 } }),
    gerritComment("old", 2, { lineNbr: 1, side: 0 }),
    gerritComment("message", 2, { path: "/COMMIT_MSG", lineNbr: 9 }),
    gerritComment("general", 2, { path: "/PATCHSET_LEVEL", unresolved: false }),
  ];
  await source.update(4711, 2, {
    message: "Patch Set 1: Code-Review-1\n\n(4 comments)\n\nNot yet.",
    footers: ["Patch-set: 1", "Label: Code-Review=-1"],
    notes: { [first]: comments },
  });
  const second = await source.commit(main, { "a.c": `new\nnewer\n${numbered(20)}` }, "Add two lines\n\nBecause.\n");
  await source.upload(4711, 2, second);
  const reply = gerritComment("reply", 1, { parentUuid: "range", unresolved: false });
  await source.update(4711, 1, {
    footers: ["Patch-set: 2", "Hashtags: a,b"],
    notes: { [first]: [reply, ...comments] },
  });
  await source.update(4711, 2, {
    footers: ["Patch-set: 2", "Label: Code-Review=+2, 0a1b", `Label: Verified=+1 ${gerritUser(9)}`],
  });
  await source.update(4711, 2, { footers: ["Patch-set: 2", "Status: merged", "Label: SUBM=+1"] });
  source.refs.set("refs/heads/main", second);
  const accounts = join(site.root, "accounts.yaml");
  writeFileSync(accounts, "\ufeff1: Zoë Müller <zoe@example.org>\r\n2: { user: mia, name: Mia }\r\n");

  expect(await run("--accounts", accounts)).toMatchObject({
    taken: { reviews: 1, revisions: 2, "inline comments": 3, replies: 1, votes: 2, landings: 1, statuses: 1 },
    leftOut: [],
  });
  expect(await api("/reviews/4711")).toMatchObject({
    title: "Add two lines",
    description: "Because.",
    state: "merged",
    series: "lines",
    tags: ["a", "b"],
    owner: "gerrit:1",
    reviewers: ["gerrit:mia"],
    cc: ["gerrit:3"],
    createdAt: "2017-07-14T02:43:00.000Z",
    revisions: [{ head: first, base: main }, { head: second }],
    votes: [{ user: "gerrit:mia", value: 2, revision: 2, binding: false }],
    people: { "gerrit:1": { name: "Zoë Müller", email: "zoe@example.org" } },
    statuses: { [second]: { "gerrit:Verified": { state: "success", actor: { user: "gerrit:9" } } } },
  });
  expect((await api("/reviews/4711/comments")).items).toMatchObject([
    { body: "Not yet.", path: null },
    { id: "range", line: 4, endLine: 5, resolved: true },
    { id: "old", line: 1, side: "old" },
    { id: "message", path: "/COMMIT_MSG", line: 3 },
    { id: "general", path: null, body: "Text of general" },
    { id: "reply", replyTo: "range", author: "gerrit:1" },
  ]);
  expect(new Set((await api("/events?since=0")).items.map(({ imported }) => imported))).toEqual(new Set(["gerrit"]));
  expect(JSON.parse(await git(repo, "notes", "--ref=reviews", "show", second))).toMatchObject({ review: 4711 });
  expect(await gareth("verify", repo)).toContain("Intact: 1 review");
});

test("a repeat adds only what is new, and leaves what was done on the site alone", async () => {
  const { source, main, run, api, repo } = await gerrit("again");
  const change = (parent, text) => source.commit(parent, { "b.c": text }, "Add b\n");
  await source.upload(1, 1, await change(main, "one\n"));
  await source.update(1, 2, { footers: ["Patch-set: 1", "Label: Code-Review=-2"] });
  await run();
  const before = await git(repo, "for-each-ref");
  expect(await run()).toEqual({ taken: {}, unchanged: 1, leftOut: [], adapted: [] });
  expect(await git(repo, "for-each-ref")).toBe(before);
  expect((await api("/reviews/1")).blockers).toEqual([]);

  const alice = await site.clone("again", "alice");
  await alice.do(1, "comment=Seen here");
  expect(await alice.propose({ "c.c": "local\n" })).toBe(2);
  const moved = await source.add("refs/heads/main", { "d.c": "more\n" });
  await source.upload(1, 2, await change(moved, "one\n"));
  await source.update(1, 1, { message: "Abandoned\n\nLater.", footers: ["Patch-set: 2", "Status: abandoned"] });
  await source.update(1, 1, { message: "Restored", footers: ["Patch-set: 2", "Status: new"] });
  await source.upload(2, 1, await change(main, "two\n"));
  expect(await run()).toMatchObject({
    taken: { revisions: 1 },
    leftOut: [{ why: expect.stringMatching(/number/), examples: ["change 2"] }],
  });
  expect(await api("/reviews/1")).toMatchObject({
    state: "open",
    commentCount: 1,
    revisions: [{}, { kind: "rebase" }],
  });
  expect(await api("/reviews/2")).toMatchObject({ owner: "alice" });
  expect(await git(repo, "rev-parse", "main", "refs/review/add-b^")).toBe(`${moved}\n${moved}`);
  expect(await gareth("verify", repo)).toContain("Intact: 2 reviews");
});

test("what cannot be taken is counted and named, and a private change's code stays out", async () => {
  const { source, main, args, api, repo } = await gerrit("gaps");
  const secret = await source.commit(main, { "secret.c": "hidden\n" }, "Secret\n");
  await source.upload(1, 1, secret, { footers: ["Private: true"] });
  const base = await source.commit(main, { "b.c": "b\n" }, "Base\n");
  await source.update(2, 1, { footers: ["Patch-set: 1", "Branch: refs/heads/main", `Commit: ${"1".repeat(40)}`] });
  await source.upload(2, 2, base);
  await source.update(2, 2, {
    footers: ["Patch-set: 2"],
    notes: { ["1".repeat(40)]: [gerritComment("lost", 2, { lineNbr: 3 })], [base]: "Revision: in the old format" },
  });
  await source.upload(3, 1, await source.commit(base, { "c.c": "c\n" }, "On top\n"));
  source.refs.set(changeRef(5, 1), main);
  await source.save();
  const { stdout, stderr } = await tryGareth([...args, "--progress"]);
  expect(stderr).toBe("Importing reviews: 100% (3/3), done.\n");
  expect(stdout.slice(stdout.indexOf("Taken in"))).toBe(`Taken in another form:
       1 comments on a missing patch set or a merge list, kept on the whole review: change 2
Left out:
       1 changes without a meta ref: change 5
       1 patch sets whose commit is missing: change 2,1
       1 notes of inline comments that are missing or not JSON: change 2
       1 private changes and drafts: change 1
`);
  await expect(git(repo, "cat-file", "-e", secret)).rejects.toThrow();
  expect((await api("/reviews/2/comments")).items).toMatchObject([
    { body: "On a.c:3 of patch set 1:\n\nText of lost" },
  ]);
  expect((await api("/reviews/3")).dependsOn).toEqual([2]);
});

test("a new review does not take the number of a private change", async () => {
  const { source, main, run } = await gerrit("numbers");
  await source.upload(1, 1, await source.commit(main, { "b.c": "b\n" }, "Public\n"));
  await source.upload(5, 1, await source.commit(main, { "c.c": "c\n" }, "Secret\n"), { footers: ["Private: true"] });
  await run();
  expect(await (await site.clone("numbers", "alice")).propose({ "d.c": "d\n" })).toBe(6);
});

test("Gerrit's words about votes on any label are left out, and its placeholders for accounts become names", async () => {
  const { source, main, run, api } = await gerrit("words");
  await source.upload(1, 1, await source.commit(main, { "b.c": "b\n" }, "Add b\n"));
  const messages = [
    "Patch Set 1: Verified+1",
    "Patch Set 1: -Verified Code-Review+2 Commit-Queue+1\n\nBuild passed.",
    "Uploaded patch set 1: Verified+1.\n\nOutdated Votes:\n* Code-Review+1 (copy condition: is:MIN)",
    "Removed Verified+1 by <GERRIT_ACCOUNT_7>, not by <GERRIT_ACCOUNT_8>",
    "Removed cc <GERRIT_ACCOUNT_7>.",
    "Patch Set 1: I would rather not",
  ];
  for (const message of messages) await source.update(1, 2, { message, footers: ["Patch-set: 1"] });
  const accounts = join(site.root, "words.yaml");
  writeFileSync(accounts, "7: Zoë Müller <zoe@example.org>\n");
  await run("--accounts", accounts);
  expect((await api("/reviews/1/comments")).items.map(({ body }) => body)).toEqual([
    "Build passed.",
    "Removed Verified+1 by Zoë Müller, not by Gerrit User 8",
    "Patch Set 1: I would rather not",
  ]);
});

test("a patch set's ref that its change never names is counted, and nothing rests on it", async () => {
  const { source, main, run, api } = await gerrit("stray");
  await source.upload(1, 1, await source.commit(main, { "b.c": "one\n" }, "Add b\n"));
  const stray = await source.commit(main, { "b.c": "two\n" }, "Add b\n");
  source.refs.set(changeRef(1, 2), stray);
  await source.upload(2, 1, await source.commit(stray, { "c.c": "c\n" }, "On top\n"));
  expect((await run()).leftOut).toEqual([
    { why: "patch sets that their change never names", count: 1, examples: ["change 1,2"] },
  ]);
  expect((await api("/reviews/2")).dependsOn).toEqual([]);
});

test("a repository without changes is refused, and leaves no project", async () => {
  const { source, args } = await gerrit("none");
  await source.save();
  expect(await tryGareth(args)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/no refs\/changes.*\nhint: .*--mirror/),
  });
  expect((await site.api.request("/projects/none")).status).toBe(404);
});

test("hundreds of changes arrive in batches, and every ref of them is found", async () => {
  const { source, main, run, api, repo } = await gerrit("many");
  for (let change = 1; change <= 360; change++)
    await source.upload(change, 1, await source.commit(main, { "b.c": `${change}\n` }, `Change ${change}\n`), {
      footers: ["Status: abandoned"],
    });
  expect((await run()).taken).toMatchObject({ reviews: 360 });
  expect(await run()).toMatchObject({ taken: {}, unchanged: 360 });
  expect(await api("/reviews/251")).toMatchObject({ title: "Change 251", state: "abandoned" });
  const alice = await site.clone("many", "alice");
  expect(await garethIn(alice, "sync")).toContain("360 reviews");
  for (const copy of [repo, alice.dir]) expect(await gareth("verify", copy)).toContain("Intact: 360 reviews");
});
