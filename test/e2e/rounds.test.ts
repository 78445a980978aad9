// The second and third visit to a review, in a real browser.
import { describe, expect, test } from "vitest";
import { CHROMIUM, openMenu, press, sees, seriousFindings, useBrowser } from "../kit/browser.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";
import { visitor } from "../kit/visitor.ts";

const site = useSite();
const open = useBrowser(site);

const region = (page, name) => page.getByRole("region", { name, exact: true });
const follow = (scope, name) => scope.getByRole("link", { name }).first().click();
const texts = async (locator) => (await locator.allInnerTexts()).map((text) => text.replace(/\s+/g, " "));

/** Pushes commits, each of one file, as the next revision. */
async function pushSeries(alice, commits, ...options) {
  await alice.checkout();
  for (const [name, text = "", body = ""] of commits)
    await alice.commit({ [`${name}.c`]: numbered(20, name) + text }, `Add ${name}\n\n${body}`);
  await alice.submit(...options);
}

describe.skipIf(!CHROMIUM)("in Chromium", () => {
  test.each([
    ["with", true],
    ["without", false],
  ])("three rounds of a series %s JavaScript", async (_, javaScriptEnabled) => {
    const project = await site.project({ people: ["alice"] });
    const { alice } = project;
    const act = (as, body) => project.api("/reviews/1/actions", { as, body });
    const address = `/p/${project.name}/-/reviews/1`;
    await pushSeries(alice, [["one"], ["two"], ["three"], ["four"], ["five"]], "r=mia");
    const { commits } = (await project.review(1)).revisions[0];
    const comments = [1, 2].map((at) => ({
      commit: commits[at],
      path: ["", "two.c", "three.c"][at],
      line: 3,
      body: `Remark ${at}`,
    }));
    await act("mia", { vote: -1, comments });

    // The owner answers one thread, and keeps the turn until she has answered the other.
    const author = await open("alice", { javaScriptEnabled });
    await author.goto(address);
    for (const [remark, turn] of [
      ["two.c:3 in 2/5 Add two", "alice"],
      ["three.c:3 in 3/5 Add three", "mia"],
    ]) {
      await follow(region(author, "Threads"), remark);
      await press(author.locator(".thread", { has: author.locator(":target") }), "Done");
      await expect.poll(async () => (await project.review(1)).turn).toEqual([turn]);
    }
    const second = [["five"], ["one", "", "Now it says why."], ["two", "changed\n"], ["three"], ["six"]];
    await pushSeries(alice, second, "review=1", "m=Five comes first");
    await act("max", { vote: 2 });

    // Opening the page, however often, does not count as reading it.
    const page = await open("mia", { javaScriptEnabled });
    for (let visit = 0; visit < 2; visit++) await page.goto(address);
    const news = region(page, "New for you");
    expect(await news.innerText()).toMatch(
      /since your review of revision 1[^]*Five comes first[^]*2 replies[^]*Max voted/,
    );
    expect(await region(page, "Standing").innerText()).toMatch(/^Needs review[^]*has not voted since/);
    expect((await texts(page.getByLabel("Compare to").locator("option")))[0]).toMatch(
      /^Revision 1 [\d-]{10} · 4 comments · your -1$/,
    );
    if (javaScriptEnabled) expect(await seriousFindings(page)).toEqual([]);
    await follow(news, "See what changed");
    expect((await texts(region(page, "Commits").locator(".commit .badge"))).sort()).toEqual([
      "added",
      "changed",
      "dropped",
      "moved from 5",
      "reworded",
    ]);
    await page.getByLabel("Summary", { exact: true }).fill("Better, but");
    if (!javaScriptEnabled) await press(page, "Save for later");
    await follow(page, "Changed commits, one by one");
    await sees(page, "Commit 2 of 5");
    for (const place of [3, 5]) {
      await press(page, "Reviewed, next");
      await sees(page, `Commit ${place} of 5`);
    }
    expect(await texts(page.locator(".compared"))).toEqual(["Add six added"]);
    expect(await region(page, "Commits").getByRole("img", { name: "Reviewed" }).count()).toBe(4);
    expect(await page.getByLabel("Summary", { exact: true }).inputValue()).toBe("Better, but");

    // A suggestion on a typed range deletes none of its lines.
    await press(region(page, "six.c"), "Comment on new line 4");
    const composer = page.locator("[data-composer]");
    await composer.locator("[name=endLine]").fill("6");
    await openMenu(composer, "Suggest an edit");
    const lines = composer.getByLabel("The lines as they should be");
    if (javaScriptEnabled) await expect.poll(() => lines.inputValue()).toBe("six 4\nsix 5\nsix 6");
    await lines.fill((await lines.inputValue()).replace("six 4", "SIX"));
    await press(composer, "Save draft");
    await sees(page, "You have not published 1 draft");
    await expect.poll(() => texts(page.locator(".suggested :is(.removed, .added)"))).toEqual(["six 4", "SIX"]);
    await press(page, "Publish");
    await sees(page, "Nothing is new since your review of revision 2");
    const { id } = (await project.comments(1)).at(-1);
    await act("alice", { apply: [id] });
    const { head } = (await project.review(1)).revisions[2];
    await alice.checkout("refs/reviews/1/3");
    expect(await alice.git("show", `${head}:six.c`)).toBe(numbered(20, "six").replace("six 4", "SIX").trim());

    // Accepting first shows the plan and the drafts, and then publishes them with it.
    await page.goto(address);
    expect(await news.innerText()).toMatch(/revision 2[^]*Revision 3: 1 commit changed/);
    expect(await page.getByLabel("Summary", { exact: true }).inputValue()).toBe("");
    await press(region(page, "one.c"), "Comment on new line 1");
    await page.getByRole("textbox", { name: "Comment", exact: true }).fill("For later");
    await press(page, "Save draft");
    await sees(page, "You have not published 1 draft");
    if (javaScriptEnabled) await page.getByLabel("Summary", { exact: true }).fill("Thanks");
    await page.getByLabel("+2 Approve").check();
    await openMenu(page, "Accept");
    expect(await page.locator(".menu[open]").innerText()).toMatch(
      /lands 5 commits[^]*Add six[^]*Publish my 1 draft[^]*For later/,
    );
    if (javaScriptEnabled) expect(await seriousFindings(page)).toEqual([]);
    await press(page, "Accept and land");
    await sees(page, "Landed on main");
    expect((await project.review(1)).votes.find(({ user }) => user === "mia").value).toBe(javaScriptEnabled ? 2 : -1);
    expect((await project.comments(1)).slice(-2).map(({ body }) => body)).toEqual([
      javaScriptEnabled ? "Thanks" : "Applied.",
      "For later",
    ]);
  });

  test("a thread whose line was rewritten leads to the rewrite, and an answer waits until it is answered", async () => {
    const project = await site.project({ people: ["alice"] });
    const act = (as, body) => project.api("/reviews/1/actions", { as, body });
    await pushSeries(project.alice, [["one", "wrong\n"], ["two"]], "r=mia");
    const [commit] = (await project.review(1)).revisions[0].commits;
    await act("mia", { comments: [{ commit, path: "one.c", line: 21, body: "Is it?" }] });
    await pushSeries(project.alice, [["one", "right\n"], ["two"]], "review=1");
    const page = await open("mia", { javaScriptEnabled: false, viewport: { width: 390, height: 800 } });
    await page.goto(`/p/${project.name}/-/reviews/1`);
    await follow(region(page, "Threads"), "one.c:21");
    expect(await region(page, "one.c").innerText()).toMatch(/wrong[^]*right[^]*Is it\?/);

    await act("alice", { comments: [{ replyTo: (await project.comments(1))[0].id, body: "Now?" }] });
    await act("mia", { comment: "I will look tomorrow" });
    await page.goto(`/p/${project.name}/-/reviews/1`);
    await follow(page.getByText("It is still your turn in"), "1 thread");
    await sees(region(page, "Threads"), "last by Alice");

    // On a phone, the list's heading has one line and the last tab is on the screen.
    expect((await page.getByRole("heading", { name: "Threads" }).boundingBox()).height).toBeLessThan(30);
    const tab = await page.getByRole("link", { name: /^Changes/ }).boundingBox();
    expect(tab.x + tab.width).toBeLessThanOrEqual(390);
  });

  test("the mouse and the keyboard keep their place, also among many threads", async () => {
    const project = await site.project({ people: ["alice"] });
    await project.alice.propose({ "b.c": numbered(80), "a2.c": numbered(9) }, "r=max");
    const comments = Array.from({ length: 70 }, (_, at) => ({ path: "b.c", line: at + 1, body: `Remark ${at + 1}.` }));
    comments[69] = { path: "b.c", line: 31, endLine: 80, body: "Too long.", suggestion: "short" };
    await project.api("/reviews/1/actions", { as: "max", body: { comments } });
    const page = await open("alice", { viewport: { width: 1440, height: 900 } });
    await page.goto(`/p/${project.name}/-/reviews/1`);
    expect(await page.locator(".suggested").textContent()).toMatch(/57… and 23 more lines, up to line 80short$/);
    const file = region(page, "a2.c");
    await file.getByLabel("Comment on new line 2").hover();
    await page.mouse.down();
    await file.locator(".code").nth(4).hover();
    await page.mouse.up();
    await page.locator("[data-composer] textarea:focus").waitFor();
    await page.keyboard.type("Ask @ma");
    await page.getByRole("group", { name: "People" }).getByText("@max").waitFor();
    await page.keyboard.press("Tab");
    await press(page.locator("[data-composer]"), "Publish now");
    await file.getByRole("link", { name: "@max" }).waitFor();
    expect((await project.comments(1)).at(-1)).toMatchObject({
      line: 2,
      endLine: 5,
      body: expect.stringMatching(/^Ask @max ?$/),
    });

    await file.getByRole("link", { name: "8", exact: true }).click();
    await page.keyboard.press("m");
    await sees(file, "You marked this as reviewed");
    await page.keyboard.press("n");
    expect(await page.locator(".current").getAttribute("aria-label")).toBe("b.c");

    await follow(page.locator(".file .thread", { hasText: "Remark 2." }), "Done");
    await expect.poll(async () => (await project.review(1)).unresolved).toBe(70);
    await sees(page.locator(".file .thread.resolved"), "Done.");

    // Far down the page, a new revision is announced in view, and again where one votes.
    await project.alice.commit({ "a2.c": numbered(10) }, "Add a line");
    await project.alice.submit("review=1");
    await sees(page.locator("#toolbar"), "Revision 2 is newer");
    await sees(page.locator("#publish"), "Go to revision 2");
  });

  test("a diff fits 80 columns a side, marks what moved, and obeys the target's attributes", async () => {
    const block = numbered(8, "a line that moves");
    const wide = `\t${"x".repeat(72)}\n`;
    const files = {
      ".editorconfig": "[*.{js,ts}]\nindent_size = 2\n",
      ".gitattributes": "*.lock linguist-generated\n",
    };
    const project = await site.project({
      people: ["alice"],
      files: { ...files, "a.c": block + wide, "b.ts": "b\n", "x.lock": "1\n" },
    });
    const moved = `b\n${block.replace("moves 4", "moves four")}`;
    await project.alice.commit(
      { ".gitattributes": "* linguist-generated\n", "a.c": wide, "b.ts": moved, "x.lock": "2\n" },
      "Move it\n\nFor __init__, as #7 asks.",
    );
    await project.alice.submit();
    const page = await open("mia", { viewport: { width: 1440, height: 900 }, javaScriptEnabled: false });
    await page.goto(`/p/${project.name}/-/reviews/1`);
    const widths = (path) =>
      region(page, path)
        .locator(".code.context")
        .first()
        .evaluate((cell) => [getComputedStyle(cell).tabSize, cell.offsetHeight]);
    expect([await widths("a.c"), await widths("b.ts")]).toEqual([
      ["8", 20],
      ["2", 20],
    ]);
    expect(await region(page, "Description").innerHTML()).toMatch(/For __init__, as <a href="[^"]*reviews\/7"/);
    await sees(region(page, "b.ts"), "Moved from a.c:1, 1 line changed");
    expect(await texts(region(page, "b.ts").locator(".code.added:not(.moved) mark"))).toEqual(["four"]);
    await sees(region(page, "x.lock"), "Folded, since it is generated");

    await project.api("/reviews/1/actions", { as: "mia", body: { accept: true } });
    await page.goto(`/p/${project.name}/-/blame/b.ts`);
    await follow(page, "Before");
    expect(await texts(page.locator(".blame .code"))).toEqual(["b"]);
  });
});

test("a thread on the whole diff stays with its commit when its line is rewritten", async () => {
  const { name, alice, api } = await site.project({ people: ["alice"] });
  const push = async (word) => {
    await alice.checkout();
    const first = numbered(60).replace("line 5\n", `${word}\nkept\nkept too\n`);
    await alice.commit({ "a.c": first }, "Edit the top");
    await alice.commit({ "a.c": `${first}end\n` }, "Edit the end");
    await alice.submit("topic=both");
  };
  await push("draft");
  await api("/reviews/1/actions", { as: "mia", body: { comments: [{ path: "a.c", line: 5, body: "Why?" }] } });
  await push("final");
  expect((await visitor(site, "mia").get(`/p/${name}/-/reviews/1`)).text).toContain("a.c:5 in 1/2 Edit the top");
});
