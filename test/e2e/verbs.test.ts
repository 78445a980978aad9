import { describe, expect, test } from "vitest";
import { git } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();

describe.each(["http", "hooks"])("over %s", (transport) => {
  test("a review is opened, revised, voted on and landed", async () => {
    const { name, alice, bob, mia, review, tip, repo } = await site.project({ transport });
    const first = await alice.commit({ "b.c": "one\n" }, "Add b\n\nIt was missing.");
    expect(await alice.push("HEAD:refs/for/main", "r=bob")).toContain(
      [
        "remote: review 1: Add b (open)",
        `remote:   ${site.url}/p/${name}/-/reviews/1`,
        "remote:   opened for main as add-b",
        `remote:   pushed revision 1 (1 commit, ${first.slice(0, 10)})`,
        "remote:   asked bob to review",
        "remote:   nothing blocks it; it waits to be accepted",
      ].join("\n"),
    );
    await bob.do(1, "vote=-1", "comment=Say two");
    const second = await alice.amend({ "b.c": "two\n" });
    expect(await alice.submit()).toBe(1);
    expect(await review(1)).toMatchObject({
      title: "Add b",
      description: "It was missing.",
      owner: "alice",
      state: "open",
      turn: ["bob"],
      revisions: [{ head: first }, { number: 2, head: second, base: await tip(), commits: [second] }],
      votes: [{ user: "bob", value: -1, revision: 1, stale: true }],
    });
    await mia.do(1, "vote=+2", "accept");
    expect(await tip()).toBe(second);
    expect(JSON.parse(await git(repo, "notes", "--ref=reviews", "show", second))).toMatchObject({
      review: 1,
      revision: 2,
      acceptedBy: { user: "mia" },
    });
    const log = await git(repo, "log", "--reverse", "--format=%an: %s", "refs/reviews/1/meta");
    expect(log.split("\n")).toEqual([
      "Alice: alice opened review 1 for main: Add b",
      "Bob: bob voted -1 on revision 1",
      `Alice: alice pushed revision 2 (1 commit, ${second.slice(0, 10)})`,
      "Mia: mia voted +2 on revision 2",
    ]);
  });

  test("comments go on the review, a file, a line, a range and the message, and threads resolve", async () => {
    const { alice, bob, comments, review } = await site.project({ transport });
    await alice.propose({ "a.c": numbered(61) });
    await bob.act(
      1,
      `comment: Two things.
comments:
  - { path: a.c, body: Whole file }
  - { path: a.c, line: 61, body: "Off by one?" }
  - { path: a.c, line: 2, endLine: 4, side: old, body: Range }
  - { path: /COMMIT_MSG, line: 1, body: Say why. }
`,
    );
    const written = await comments(1);
    expect(written.map(({ path, line, endLine }) => [path, line, endLine])).toEqual([
      [null, null, null],
      ["a.c", null, null],
      ["a.c", 61, null],
      ["a.c", 2, 4],
      ["/COMMIT_MSG", 1, null],
    ]);
    await alice.do(1, `reply-to=${written[2].id}`, "comment=Done.", "resolve");
    expect((await comments(1)).at(-1)).toMatchObject({
      author: "alice",
      replyTo: written[2].id,
      line: 61,
      resolved: true,
    });
    expect((await review(1)).unresolved).toBe(3);
  });

  test("a proposal sent twice is applied once", async () => {
    const { alice, bob, comments } = await site.project({ transport });
    await alice.propose({ "b.c": "b\n" });
    await bob.act(1, { id: "7c0e", comment: "Once" });
    expect(await bob.act(1, { id: "7c0e", comment: "Once" })).toContain("applied before");
    expect(await comments(1)).toHaveLength(1);
  });

  test("a name is fetchable while the review is open, and returns with a restore", async () => {
    const { alice, bob, review } = await site.project({ transport });
    const head = await alice.commit({ "b.c": "b\n" });
    await alice.push("HEAD:refs/for/main/faster%cc=mia,title=Faster%20parser,wip");
    expect(await review(1)).toMatchObject({ title: "Faster parser", cc: ["mia"], stage: "draft" });
    const fetched = async () => {
      await bob.git("fetch", "--prune", "origin", "+refs/review/*:refs/remotes/review/*");
      return bob.git("for-each-ref", "--format=%(refname:short) %(objectname)", "refs/remotes/review");
    };
    expect(await fetched()).toBe(`review/faster ${head}`);
    await alice.do(1, "abandon");
    expect(await fetched()).toBe("");
    await alice.do(1, "restore", "ready");
    expect(await fetched()).toBe(`review/faster ${head}`);
  });

  test("two reviews of different parts of one file both land, the second by a merge commit", async () => {
    const { alice, bob, mia, repo, tip } = await site.project({ transport });
    await alice.propose({ "a.c": numbered(60).replace("line 2\n", "two\n") });
    await bob.propose({ "a.c": numbered(60).replace("line 50\n", "fifty\n") });
    await mia.do(1, "accept");
    await mia.do(2, "accept");
    expect([await tip("main^1"), await tip("main^2")]).toEqual([await alice.head(), await bob.head()]);
    expect(await git(repo, "show", "main:a.c")).toMatch(/two[^]*fifty/);
  });

  test("accepting a review for a new branch creates it", async () => {
    const { alice, mia, tip } = await site.project({ transport });
    await alice.commit({ "b.c": "b\n" });
    await alice.push("HEAD:refs/for/releases/2", "new-branch");
    await alice.amend({ "b.c": "c\n" });
    await alice.push("HEAD:refs/for/releases/2");
    await mia.do(1, "accept");
    expect(await tip("releases/2")).toBe(await alice.head());
  });

  test("a direct push closes the review whose commits it brings", async () => {
    const { alice, mia, review, api } = await site.project({ transport });
    await alice.propose({ "b.c": "b\n" });
    await mia.checkout("refs/reviews/1/1");
    await mia.commit({ "c.c": "c\n" });
    expect(await mia.push("HEAD:refs/heads/main")).toContain("review 1 landed on main");
    expect(await review(1)).toMatchObject({ state: "merged", landing: { method: "push" } });
    expect((await api("/reviews?state=open")).items).toEqual([]);
  });
});

test("a plain clone brings no review refs, and shallow and partial clones can open reviews", async () => {
  const { name, alice, mia, review } = await site.project();
  await mia.commit({ "m.c": "m\n" });
  await mia.push("HEAD:main");
  await alice.propose({ "b.c": "b\n" });
  expect(await (await site.clone(name, "bob")).git("for-each-ref")).not.toMatch(/review|notes/);
  for (const [at, flag] of ["--depth=1", "--filter=blob:none"].entries()) {
    alice.dir = `${site.root}/${name}-${at}`;
    await git(site.root, "-c", "protocol.version=2", "clone", flag, site.remote(name, "alice"), alice.dir);
    expect((await review(await alice.propose({ [`${at}.c`]: flag }))).revisions[0].commits).toEqual([
      await alice.head(),
    ]);
  }
});

test("a project's name may hold slashes, spaces and accents", async () => {
  const { alice, review } = await site.project({ name: "mediawiki/extensions/Écho [old]", people: ["alice"] });
  await alice.commit({ "b.c": "b\n" });
  const page = await fetch(/http\S+reviews\/1/.exec(await alice.push("HEAD:refs/for/main"))[0]);
  expect(await page.text()).toContain((await review(1)).title);
});

test("other people's control characters do not reach a terminal", async () => {
  const { alice, bob } = await site.project();
  await alice.commit({ "b.c": "b\n" }, "Ring \x1b[2J\\n the bell");
  await alice.submit();
  expect(await bob.do(1, "vote=+1")).toContain("review 1: Ring \\x1b[2J\\n the bell");
});
