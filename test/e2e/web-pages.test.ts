import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { gareth, git, startServer } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";
import { visitor } from "../kit/visitor.ts";

const site = useSite();
const pageOf = (project, number = 1) => `/p/${project.name}/-/reviews/${number}`;
const linkNamed = (html, text) =>
  new RegExp(`href="([^"#]*)[^"]*"[^>]*>${text}`).exec(html)[1].replaceAll("&amp;", "&");

test("a link signs in once, a password from then on, and signing out ends the session", async () => {
  await site.addUser("pat");
  const path = new URL(await gareth("user", "link", "pat", "--site", site.dir)).pathname;
  const stranger = visitor(site);
  const withCookie = async (answer) => {
    const headers = { cookie: answer.headers.getSetCookie()[0].split(";")[0] };
    return [headers, /name="csrf" value="(\w+)"/.exec((await stranger.get("/", { headers })).html)[1]];
  };
  const first = await stranger.get(path);
  expect(first.headers.getSetCookie()[0]).toMatch(/HttpOnly; SameSite=Lax/);
  expect((await stranger.get(path)).status).toBe(403);
  const [headers, csrf] = await withCookie(first);
  expect((await stranger.post("/user/settings/password", { csrf, password: "short" }, headers)).text).toMatch(
    /8 to 1024 characters/,
  );
  await stranger.post("/user/settings/password", { csrf, password: "correct horse" }, headers);
  expect((await stranger.post("/sign-in", { user: "pat", password: "wrong horse" })).status).toBe(403);
  const second = await stranger.post("/sign-in", {
    user: "Pat@example.org",
    password: "correct horse",
    next: "//elsewhere.example",
  });
  expect(second.headers.get("location")).toBe("/");
  await stranger.post("/sign-out", { csrf }, headers);
  expect((await stranger.get("/dashboard", { headers })).headers.get("location")).toBe("/sign-in?next=%2Fdashboard");
  expect((await stranger.get("/dashboard", { headers: (await withCookie(second))[0] })).status).toBe(200);
});

test("a form needs its session's token and must come from the site, and a refused one gives its text back", async () => {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ "b.c": "b\n" });
  const mia = visitor(site, "mia");
  const actions = `${pageOf(project)}/actions`;
  expect((await mia.post(actions, { do: "accept", csrf: "guess" })).status).toBe(403);
  expect((await mia.post(actions, { do: "accept" }, { origin: "https://elsewhere.example" })).status).toBe(403);
  expect((await visitor(site, "bob").post(actions, { do: "accept" })).text).toMatch(/does not have the right/);
  const byCookie = { method: "POST", body: '{"accept":true}', headers: { "content-type": "application/json" } };
  expect((await mia.get(`/api/1/projects/${project.name}/reviews/1/actions`, byCookie)).status).toBe(403);
  await project.alice.amend({ "b.c": "unseen\n" });
  await project.alice.submit();
  expect((await mia.post(actions, { do: "accept", revision: "1" })).text).toMatch(/has a newer revision/);
  expect((await project.review(1)).state).toBe("open");
  const refused = await mia.post(`${pageOf(project)}/comments`, { path: "b.c", line: "9", body: "An hour of thought" });
  expect(refused.text).toMatch(/line 9 is outside b.c.*An hour of thought/);
});

test("drafts are private, outlive a new revision, and are published once on the revision that they were written on", async () => {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ "b.c": numbered(9) });
  const bob = visitor(site, "bob");
  await bob.post(`${pageOf(project)}/comments`, { revision: "1", path: "b.c", line: "4", body: "Secret\r\nthought" });
  await project.alice.amend({ "b.c": `first\n${numbered(9)}` });
  await project.alice.submit();
  expect((await bob.get(pageOf(project))).html).toMatch(/data-under="\w+-n5".*Secret/s);
  for (const other of ["ada", undefined])
    expect((await visitor(site, other).get(pageOf(project))).text).not.toContain("Secret");
  await Promise.all([1, 2].map(() => bob.post(`${pageOf(project)}/publish`, { revision: "2", vote: "1" })));
  expect(await project.comments(1)).toMatchObject([{ revision: 1, line: 5, body: "Secret\nthought" }]);
  expect((await project.review(1)).votes).toMatchObject([{ user: "bob", value: 1, revision: 2 }]);
});

test("a draft can be previewed, edited and discarded, and the choice of layout is kept", async () => {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ "a.c": numbered(59) });
  const max = visitor(site, "max");
  const comments = `${pageOf(project)}/comments`;
  const place = { path: "a.c", side: "old", line: "10" };
  expect((await max.post(`/p/${project.name}/-/preview`, { body: "*so*" })).html).toContain("<em>so</em>");
  const id = (await max.post(comments, { ...place, body: "First try" })).headers.get("location").split("#c-")[1];
  await max.post(comments, { ...place, id, body: "Second try" });
  await max.post("/user/view", { view: "unified" });
  const { html } = await max.get(pageOf(project));
  expect(html).toMatch(/lines unified.*line 10<.*data-under="\w+-o10".*Second try/s);
  expect(html).not.toContain("First try");
  await max.post(comments, { id, do: "discard" });
  expect((await max.get(pageOf(project))).text).not.toContain("Second try");
});

test("between two revisions, the old side takes comments and shows the threads whose lines were changed", async () => {
  const project = await site.project({ people: ["alice", "mia"] });
  const version = (text, above = "") => ({ "a.c": above + numbered(60).replace("line 30\n", `${text}\n`) });
  await project.alice.propose(version("first try"));
  await project.mia.commit(version("line 30", "one\ntwo\n"));
  await project.mia.push("HEAD:main");
  await project.alice.checkout();
  await project.alice.propose(version("second try", "one\ntwo\n"), "review=1");
  const bob = visitor(site, "bob");
  const between = `${pageOf(project)}?from=1&to=2`;
  const [, key] = /id="(\w+)" aria-label="a\.c"/.exec((await bob.get(between)).html);
  const [form] = /data-composer.*?<\/form>/s.exec((await bob.get(`${between}&file=${key}&at=o32`)).html);
  const inputs = [...form.matchAll(/<input[^>]* name="(\w+)"[^>]* value="([^"]*)"/g)].map((match) => match.slice(1));
  await bob.post(`${pageOf(project)}/comments`, {
    ...Object.fromEntries(inputs),
    body: "Better before",
    do: "publish",
  });
  expect(await project.comments(1, "?revision=1")).toMatchObject([
    { revision: 1, side: "new", line: 30, outdated: false },
  ]);
  const { html } = await bob.get(between);
  expect(html).toMatch(/data-under="\w+-o32".*Better before/s);
  expect(html.match(/<article/g)).toHaveLength(1);
});

test("guessing a password is stopped after ten tries", async () => {
  const guesses = Array.from({ length: 11 }, (_, at) =>
    visitor(site).post("/sign-in", { user: "nobody", password: `guess ${at}` }),
  );
  expect((await Promise.all(guesses)).map(({ status }) => status).sort()).toEqual([...Array(10).fill(403), 429]);
});

describe("with markup in every name, message and file", () => {
  const tag = "<img src=x onerror=alert(1)>";
  let project, mia;
  beforeAll(async () => {
    const files = {
      [`${tag}".c`]: `${tag}\u202e\n`,
      "page.html": "<script>alert(1)</script>",
      "logo.svg": "<svg onload='alert(1)'/>",
      "README.md": tag,
    };
    project = await site.project({ people: ["mia"], files });
    await project.mia.push("HEAD:refs/heads/<img/src=x>");
    await project.mia.commit({ [`${tag}".c`]: `${tag}\u202e!\n` }, `${tag}\n\n${tag}`);
    await project.mia.submit();
    const comment = `${tag} [a](javascript:alert(1)) ![b](https://elsewhere.example/b.png) <javascript:alert(1)>`;
    const statuses = [{ context: tag, state: "success", description: tag }];
    await project.mia.act(1, {
      comment,
      tags: [tag],
      series: tag,
      statuses,
      comments: [{ path: `${tag}".c`, line: 1, suggestion: tag }],
    });
    await project.api.request(`/commits/${await project.mia.head()}/statuses`, {
      as: "mia",
      body: { context: "b", state: "success", url: "javascript:alert(1)" },
    });
    mia = visitor(site, "mia");
  });

  test("people's text stays text on every page", async () => {
    const inProject = [
      "",
      "/-/reviews/1",
      "/-/reviews/1/landing",
      "/-/tree",
      "/-/branches",
      "/-/log",
      "/-/compare?to=refs/reviews/1/1",
      `/-/blame/${encodeURIComponent(`${tag}".c`)}`,
    ];
    for (const path of [
      ...inProject.map((each) => `/p/${project.name}${each}`),
      "/",
      `/search?in=code&q=${encodeURIComponent(tag)}`,
    ]) {
      const { status, html, headers } = await mia.get(path);
      expect([path, status]).toEqual([path, 200]);
      expect(html.replace(/="[^"]*"/g, (value) => value.replaceAll("<", "&lt;"))).not.toMatch(
        /<img.src=x|="javascript:|src="https:|\u202e/,
      );
      expect(headers.get("content-security-policy")).toMatch(/default-src 'none'.*script-src 'self';/);
    }
  });

  test("a raw HTML file is served as plain text", async () => {
    const page = await mia.get(`/p/${project.name}/-/raw/page.html`);
    expect(Object.fromEntries(page.headers)).toMatchObject({
      "content-type": "text/plain; charset=utf-8",
      "x-content-type-options": "nosniff",
    });
  });

  test("a raw SVG file is a download that cannot run", async () => {
    const logo = await mia.get(`/p/${project.name}/-/raw/logo.svg`);
    expect(logo.headers.get("content-disposition")).toBe("attachment");
    expect(logo.headers.get("content-security-policy")).toContain("sandbox");
  });
});

test("a diff tells of modes, line ends, renames and images, and an outdated thread keeps its code", async () => {
  const png = (byte) => Buffer.from([0x89, 0x50, 0, byte]);
  const project = await site.project({
    people: ["alice"],
    files: { "a.c": "one\n", "run.sh": "x\n", "old.c": numbered(9), "logo.png": png(1) },
  });
  const { alice } = project;
  await alice.stage({ "a.c": "one\r\n", "old.c": null, "new.c": numbered(9), "logo.png": png(2), "b.c": "doomed\n" });
  await alice.git("update-index", "--chmod=+x", "run.sh");
  await alice.git("commit", "-qm", "All kinds");
  await alice.submit();
  await alice.act(1, { comments: [{ path: "b.c", line: 1, body: "Gone soon" }] });
  const { text, html } = await visitor(site).get(pageOf(project));
  for (const fact of ["line ends LF → CRLF", "file 100644 → executable 100755", "renamed from old.c"])
    expect(text).toContain(fact);
  const images = [...html.matchAll(/<img src="(\/p\/[^"]*)"/g)].map(([, src]) =>
    fetch(site.url + src).then((answer) => answer.arrayBuffer()),
  );
  expect((await Promise.all(images)).map((bytes) => Buffer.from(bytes))).toEqual([png(1), png(2)]);
  await alice.amend({ "b.c": "other\n" });
  await alice.submit();
  expect((await visitor(site, "bob").get(pageOf(project))).text).toMatch(/b\.c:1Outdated1doomed.*Gone soon.*Reply/);
  const ada = visitor(site, "ada");
  const [, id] = /name="id" value="(\w+)".*?Hide this comment/.exec((await ada.get(pageOf(project))).html);
  await ada.post(`${pageOf(project)}/actions`, { do: "hide", id });
  expect((await ada.get(pageOf(project))).text).not.toContain("Gone soon");
});

test("a large review comes in pages, and whatever is folded can be loaded", async () => {
  const project = await site.project({ people: ["alice"] });
  const files = Object.fromEntries(Array.from({ length: 150 }, (_, at) => [`src/f${100 + at}.txt`, `content ${at}\n`]));
  await project.alice.propose({ ...files, "a.c": null, "moved.c": numbered(60), "big.txt": numbered(6000, "row") });
  const { get } = visitor(site);
  const first = await get(pageOf(project));
  expect(first.text).toMatch(/152 files.*renamed from a\.c.*Page 1 of 11/s);
  expect(first.text).not.toMatch(/row 5000|content 149/);
  const start = await get(pageOf(project) + linkNamed(first.html, "Load 6000 changed lines"));
  const end = await get(pageOf(project) + linkNamed(start.html, "Later lines"));
  const rowsOf = ({ html }) => html.match(/row \d+/g);
  expect([...rowsOf(start), ...rowsOf(end), ""].join("\n")).toBe(numbered(6000, "row"));
  expect(rowsOf(await get(pageOf(project) + linkNamed(end.html, "6000")))).toContain("row 6000");
  expect(rowsOf(await get(pageOf(project) + linkNamed(end.html, "Earlier lines")))).toEqual(rowsOf(start));
  expect((await get(pageOf(project) + linkNamed(first.html, '<span class="grow">f249.txt'))).text).toMatch(
    /content 149.*Page 11 of 11/s,
  );
});

describe("browsing a repository", () => {
  let project, head;
  const at = async (path) => (await visitor(site).get(`/p/${project.name}/-/${path}`)).html;
  beforeAll(async () => {
    const settings =
      "links:\n  tracker: https://bugs.example.org/\n  patterns:\n    - { match: 'PR [\\w+-]+/(\\d+)', url: 'https://bugs.example.org/$1' }\n";
    project = await site.project({
      name: "wiki/extensions/Cite",
      people: ["alice", "mia"],
      settings,
      files: { "doc/README.md": "[up](../a%20b.c)\n", "a b.c": "one\n" },
    });
    head = await project.alice.commit({ "a b.c": "one\ntwo\n" }, "Add two\n\nFixes PR c++/12345.");
    await project.alice.submit();
    await project.mia.do(1, "accept");
    await project.mia.git("tag", "-am", "First", "v1");
    await project.mia.push("v1");
    await site.project({ name: "wiki/skins/Vector", people: [] });
  });

  test("a landed commit leads to its review, and a pattern in its message becomes a link", async () => {
    expect(await at(`commit/${head}`)).toMatch(
      /reviews\/1">Review 1.*href="https:\/\/bugs.example.org\/12345"[^>]*>PR c\+\+\/12345</s,
    );
  });

  test("a relative link in a README leads to the file", async () => {
    expect(await at("tree/doc")).toContain(`href="/p/${project.name}/-/tree/a%20b.c"`);
  });

  test("a raw file is given as it was at a tag", async () => {
    expect(await at("raw/a%20b.c?at=v1")).toBe("one\n");
  });

  test("blame names the commit of each line", async () => {
    expect(await at("blame/a%20b.c")).toMatch(/>Start<.*one.*>Add two<.*two/s);
  });

  test("the log has a graph, and the review that landed each commit", async () => {
    expect(await at("log")).toMatch(/<svg class="graph".*Add two.*reviews\/1">#1.*Start/s);
  });

  test("tags are listed with their commits", async () => {
    expect(await at("tags")).toMatch(/>v1<.*Start/s);
  });

  test("a comparison shows the commits and their diff", async () => {
    expect(await at("compare?from=v1&to=main")).toMatch(/Add two.*class="code added">two/s);
  });

  test("a revision that looks like one of git's options is not found", async () => {
    expect(await at("tree?at=--output=x")).toContain("has no branch, tag or commit");
  });

  test("a pattern in the address lists only the projects that match", async () => {
    const { text } = await visitor(site).get("/p/wiki/extensions/*");
    expect(text).toContain("wiki/extensions/Cite");
    expect(text).not.toContain("wiki/skins/Vector");
  });

  test("a link pattern that is no regular expression is refused with its line", async () => {
    const refused = await project.configure({
      "review.yaml": "links:\n  patterns:\n    - { match: '(', url: 'https://x.example' }\n",
    });
    expect(refused.output).toMatch(/review.yaml:3:\d+: .*not a valid regular expression/);
  });
});

test("the dashboard keeps stars and filters, and an archived review is away until someone responds", async () => {
  await site.addUser("kim");
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ "b.c": "b\n" }, "r=kim", "title=Quiet one");
  const kim = visitor(site, "kim");
  const board = async (query = "") => (await kim.get(`/dashboard${query}`)).text;
  expect(await board()).toMatch(/My turn 1Quiet one.*Reviewing 01 above/);
  expect(await board("?project=site")).toMatch(/My turn 0/);
  await kim.post(`${pageOf(project)}/archive`, { archived: "yes" });
  await project.api("/reviews/1/actions", { as: "kim", body: { comment: "My own remark" } });
  expect(await board()).toMatch(/Reviewing 0.*Archived \(1\)/);
  expect((await project.review(1)).reviewers).toEqual(["kim"]);
  await project.api("/reviews/1/actions", { as: "alice", body: { comment: "Ping" } });
  await kim.post(`/p/${project.name}/-/star`, { starred: "yes" });
  await kim.post(`/p/${project.name}/-/star`, { starred: "yes", commit: await project.tip() });
  await kim.post("/user/filters", { name: "Hushed", query: "quiet state:open" });
  expect(await board()).toMatch(
    new RegExp(`Quiet one.*Hushed 01 above.*Starred projects${project.name}.*Starred commitsStart`),
  );
  expect((await kim.post("/user/filters", { name: "Bad", query: "state:sleepy" })).status).toBe(400);
});

test("a mirror shows the same review, with no way to change it", async () => {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ "b.c": "b\n" });
  await project.alice.act(1, { comments: [{ path: "b.c", line: 1, body: "Travels along" }] });
  const folder = join(site.root, `${project.name}.git`);
  await git(site.root, "clone", "-q", "--mirror", site.remote(project.name), folder);
  const mirror = await startServer("--mirror", folder);
  const paths = [pageOf(project), "/", "/search?q=travels", "/u/alice"];
  const pages = await Promise.all(paths.map(async (path) => (await fetch(mirror.url + path)).text())).finally(
    mirror.stop,
  );
  expect(pages[0]).toContain("Travels along");
  for (const html of pages)
    expect([html.includes("Change b.c"), html.includes('method="post"')]).toEqual([true, false]);
});

test("script and styles are under 60 kB compressed", () => {
  const sizes = ["script.js", "style.css"].map((name) => gzipSync(readFileSync(`dist/assets/${name}`)).length);
  expect(sizes[0] + sizes[1]).toBeLessThan(60_000);
});
