import { describe, expect, test } from "vitest";
import { CHROMIUM, openMenu, press, sees, seriousFindings, seriousFindingsIn, useBrowser } from "../kit/browser.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();
const open = useBrowser(site);

const edited = (text = "int thirty = 30;") => ({ "a.c": numbered(60).replace("line 30\n", `${text}\n`) });
const pageOf = (project, number = 1) => `/p/${project.name}/-/reviews/${number}`;
const fileOf = (page, path = "a.c") => page.getByRole("region", { name: path, exact: true });

describe.skipIf(!CHROMIUM)("in Chromium", () => {
  test.each([
    ["with", true],
    ["without", false],
  ])("a review is read, commented on, revised and accepted %s JavaScript", async (_, javaScriptEnabled) => {
    const project = await site.project({ people: ["alice"] });
    await project.alice.propose(edited(), "r=mia");
    const page = await open("mia", { javaScriptEnabled });
    await page.goto("/dashboard");
    await page.getByRole("region", { name: "My turn" }).getByRole("link", { name: "Change a.c" }).first().click();
    await sees(page, "Waiting for you");

    await fileOf(page).getByRole("link", { name: "Show 26 lines" }).click();
    await press(fileOf(page), "Comment on new line 5");
    await page.getByRole("textbox", { name: "Comment" }).fill("Why **five**?");
    await press(page, "Save draft");
    await page.locator(".draft strong", { hasText: "five" }).waitFor();
    await press(fileOf(page), "Comment on new line 30");
    await page.locator("[data-composer] summary").click();
    await page.getByLabel("The lines as they should be").fill("const int thirty = 30;");
    await press(page.locator("[data-composer]"), "Save draft");
    await sees(page, "2 drafts will be published");
    expect(await project.comments(1)).toEqual([]);

    await page.getByLabel("Summary").fill("Two things.");
    await page.getByLabel("-1 Needs changes").check();
    await press(page, "Publish");
    await sees(page, "Mia asked for changes");
    expect(await project.comments(1)).toMatchObject([
      { body: "Two things." },
      { line: 5 },
      { line: 30, suggestion: "const int thirty = 30;" },
    ]);

    const author = await open("alice", { javaScriptEnabled });
    await author.goto(pageOf(project));
    const thread = author.locator(".thread", { hasText: "Why five?" });
    await openMenu(thread, "Reply");
    await thread.getByRole("textbox").fill("It is prime.");
    await thread.getByLabel("Resolve the thread").check();
    await press(thread, "Publish now");
    await thread.getByText("Resolved", { exact: true }).waitFor();
    expect(await thread.locator(".comment:visible").allTextContents()).toEqual([expect.stringContaining("prime")]);
    await press(author, "Apply as a new revision");
    await author.locator("#side .vote.stale").waitFor();

    await page.goto(pageOf(project));
    await page.getByRole("link", { name: "Since I last looked" }).click();
    await page.waitForURL(/from=1/);
    expect(await fileOf(page).locator(".line .code.added").allTextContents()).toEqual(["const int thirty = 30;"]);
    await press(fileOf(page), "Reviewed");
    await sees(page, "You marked this as reviewed");
    await page.getByLabel("+2 Approve").check();
    await press(page, "Publish");
    await sees(page, "Ready to land");
    await openMenu(page, "Accept");
    await press(page, "Accept and land");
    await sees(page, "Landed on main");
    expect(await project.tip()).toBe((await project.review(1)).revisions[1].head);
  });

  test("every verb has a button that needs no JavaScript", async () => {
    const project = await site.project({ people: ["alice", "mia"] });
    await project.alice.commit({ "b.c": "b\n" });
    await project.alice.propose({ "c.c": "c\n" });
    const page = await open("mia", { javaScriptEnabled: false });
    const use = async (menu, button, fields = {}, scope = page) => {
      if (menu) await openMenu(scope, menu);
      for (const [label, value] of Object.entries(fields)) await scope.getByLabel(label, { exact: true }).fill(value);
      await Promise.all([page.waitForEvent("load"), press(scope, button)]);
      return project.review(1);
    };
    await page.goto(pageOf(project));
    const card = (name) => page.getByRole("region", { name, exact: true });
    expect(
      (await use("Add", "Ask to review", { "User names or e-mail addresses": "bob@example.org" }, card("Reviewers")))
        .reviewers,
    ).toEqual(["bob"]);
    expect((await use("", "Remove bob")).reviewers).toEqual([]);
    expect((await use("Add", "Add tags", { "Tags, with commas between": "good first, c" }, card("Tags"))).tags).toEqual(
      ["good first", "c"],
    );
    expect(await use("Edit", "Save", { Title: "Two files", Series: "files" })).toMatchObject({
      title: "Two files",
      series: "files",
    });
    expect((await use("Abandon", "Abandon this review", { Reason: "Later." })).state).toBe("abandoned");
    expect((await use("", "Restore")).state).toBe("open");
    await project.mia.commit({ "d.c": "d\n" });
    await project.mia.push("HEAD:main");
    expect((await use("", "Rebase")).revisions.at(-1).base).toBe(await project.tip());
    expect((await use("Split", "Split here")).dependsOn).toEqual([2]);
    expect((await use("Combine", "Combine them")).absorbed).toEqual([2]);
    expect((await use("Fork", "Open my fork")).forks).toEqual([3]);
    expect(page.url()).toMatch(/reviews\/3$/);

    await project.alice.checkout();
    await project.alice.propose({ "e.c": "e\n" }, "new");
    const upper = await project.alice.propose({ "f.c": "f\n" }, "new");
    await page.goto(pageOf(project, upper));
    await openMenu(page, "Accept");
    await sees(page, "This review depends on 1 open review");
    await use("", "Accept all 2 reviews");
    expect((await project.review(upper - 1)).state).toBe("merged");
  });

  test("a range is commented on, previewed and published from the keyboard", async () => {
    const project = await site.project({ people: ["alice"] });
    await project.alice.propose(edited());
    const page = await open("bob");
    await page.goto(pageOf(project));
    await page.locator(".code.added .s1", { hasText: "int" }).waitFor();
    await page.keyboard.press("?");
    await sees(page.getByRole("dialog"), "Next or previous file");
    // A key that comes before the next frame still goes to the closed help, which keeps the focus until then.
    await page.getByRole("dialog").evaluate((help) => {
      help.close();
      help.querySelector("button").dispatchEvent(new KeyboardEvent("keydown", { key: "n", bubbles: true }));
    });
    for (const key of ["n", "j", "J", "J", "c"]) await page.keyboard.press(key);
    await page.locator("[data-composer] textarea:focus").waitFor();
    await page.keyboard.type("These *three*");
    await press(page.locator("[data-composer]"), "Preview");
    await page.locator(".preview em").waitFor();
    await page.keyboard.press("Control+Enter");
    await sees(page, "1 draft will be published");
    await page.keyboard.press("a");
    await page.keyboard.press("Control+Enter");
    await sees(page, "Your review is published");
    const [comment] = await project.comments(1);
    expect(comment).toMatchObject({ path: "a.c", line: 27, endLine: 29, body: "These *three*" });

    const links = [fileOf(page).getByRole("link", { name: "31" }).last(), page.locator(".comment a:has(time)")];
    const [line, permanent] = await Promise.all(links.map((link) => link.evaluate((a) => a.href)));
    await project.alice.amend({ "a.c": "all new\n" });
    await project.alice.submit("review=1");
    await page.goto(line);
    expect(await page.locator(":target + .code").textContent()).toBe("line 31");
    await page.goto(permanent);
    expect(await page.locator(":target").textContent()).toContain("These three");
  });

  test("news arrives on an open page, which keeps its revision and what is being typed", async () => {
    const project = await site.project({ people: ["alice"] });
    await project.alice.propose(edited());
    const page = await open("mia");
    const front = await open();
    await Promise.all([page.goto(pageOf(project)), front.goto("/")]);
    await press(fileOf(page), "Comment on new line 30");
    await page.getByRole("textbox", { name: "Comment" }).fill("Half a thou");
    const comments = [{ path: "a.c", line: 31, body: "Live remark" }];
    await project.api("/reviews/1/actions", {
      as: "max",
      body: { comments, statuses: [{ context: "build", state: "failure" }] },
    });
    await sees(fileOf(page), "Live remark");
    await sees(page.locator(".standing"), "Failed");
    expect(await page.locator("[data-composer] textarea").first().inputValue()).toBe("Half a thou");

    await site.restart();
    await project.alice.amend(edited("int other;"));
    await project.alice.submit("title=Renamed while away");
    await sees(page, "Go to revision 2");
    await sees(front, "Renamed while away");
    expect(await page.locator("#publish [name=revision]").inputValue()).toBe("1");
    expect(await page.getByText("Accept", { exact: true }).count()).toBe(0);
  });

  test("news takes neither a click nor the focus from the person on the page", async () => {
    const project = await site.project({ people: ["alice"] });
    await project.alice.propose(edited());
    const page = await open("mia");
    await page.goto(pageOf(project));
    const retitle = (title) => project.api("/reviews/1/actions", { as: "alice", body: { title } });
    await page.getByRole("button", { name: "Archive" }).focus();
    await retitle("Second title");
    await sees(page.locator("h1"), "Second title");
    expect(await page.locator(":focus").textContent()).toBe("Archive");

    // A press holds news back for a few seconds only, and a slow machine must not use those up.
    await page.clock.install();
    await page.getByRole("button", { name: "Archive" }).hover();
    await page.clock.pauseAt(Date.now() + 3_600_000);
    await page.mouse.down();
    const renewal = page.waitForEvent("requestfinished", (request) => request.url().includes("?to=1"));
    await Promise.all([renewal, retitle("Third title")]);
    await page.mouse.up();
    await page.getByRole("button", { name: "Unarchive" }).waitFor();
  });

  test("a review is archived from its row of the dashboard, and brought back", async () => {
    const project = await site.project({ people: ["alice"] });
    await project.alice.propose(edited(), "r=max");
    const page = await open("max");
    await page.goto(`/dashboard?project=${project.name}`);
    const reviewing = page.getByRole("region", { name: "My turn" });
    await press(reviewing, "Archive");
    await page.getByText("Archived (1)").click();
    expect(await reviewing.getByText("Change a.c").count()).toBe(0);
    await press(page, "Unarchive");
    await sees(reviewing, "Change a.c");
  });

  test("the search box completes keys and values, and makes bubbles", async () => {
    const project = await site.project({ name: "boxes/one", people: ["bob"] });
    await project.bob.propose({ "box.c": "box\n" });
    const page = await open("mia");
    await page.goto("/");
    await page.keyboard.type("/proj");
    await page.keyboard.press("Tab");
    await page.getByRole("option", { name: "project:boxes/*" }).click();
    await page.keyboard.type("owner:bob -state:merged ");
    expect(await page.locator(".bubble > span").allTextContents()).toEqual([
      "project:boxes/*",
      "owner:bob",
      "-state:merged",
    ]);
    await page.keyboard.press("Enter");
    await sees(page.getByRole("region", { name: "Results" }), "Change box.c");
    await page.getByRole("combobox").focus();
    await page.keyboard.type("-(sta");
    await page.getByRole("option", { name: "stage:" }).click();
    await page.getByRole("option", { name: "stage:ready" }).click();
    await page.keyboard.type("OR is:draft) file:box.c OR tag:x ");
    expect((await page.locator(".bubble > span").allTextContents()).slice(3)).toEqual(["file:box.c"]);
    expect(await page.getByRole("combobox").inputValue()).toBe("-(stage:ready OR is:draft) OR tag:x ");
    await page.keyboard.press("Enter");
    await page.waitForURL(/ready/);
    await sees(page.getByRole("region", { name: "Results" }), "Change box.c");
    await page.getByRole("combobox").fill("onwer:bob");
    await page.keyboard.press("Enter");
    await sees(page, "did you mean owner:?");
  });

  test("no page has a serious axe finding, and none is wider than a phone", async () => {
    const project = await site.project({
      people: ["alice"],
      files: { "a.c": numbered(60), "README.md": "# Hello\n\n- [x] done\n" },
    });
    await project.alice.propose({ "b.c": "b\n" });
    await project.alice.propose(edited('int thirty = f("x"); /* why */'), "new", "r=ada");
    const proposal = {
      vote: -1,
      tags: ["c"],
      statuses: [{ context: "ci", state: "success", url: "https://ci.example.org" }],
    };
    await project.api("/reviews/2/actions", {
      as: "max",
      body: { ...proposal, comments: [{ path: "a.c", line: 30, body: "See `f`", suggestion: "x" }] },
    });
    const under = (base, ...paths) => paths.map((path) => base + path);
    const consent = "client_id=a4792ccc-144e-407e-86c9-5e7d8d9c3269&response_type=code&code_challenge=x";
    const others = [
      ...under(`/p/${project.name}`, "", "/-/tree", "/-/blame/a.c", "/-/log", "/-/branches", "/-/settings"),
      ...under("/user/settings", "", "/password", "/emails", "/keys", "/tokens", "/applications"),
      ...under("/admin", "/users", "/users/mia", "/groups", "/rights", "/applications"),
      ...under("/", "", "dashboard", "search?q=line&in=code", "u/alice", "sign-in", "reset-password", "projects/new"),
      `/login/oauth/authorize?${consent}`,
    ];
    const page = await open("ada");
    const findings = [];
    const look = async (path, findingsOf) => {
      await page.setViewportSize({ width: 1400, height: 1600 });
      findings.push(...(await findingsOf(page, path)));
      await page.setViewportSize({ width: 360, height: 700 });
      if ((await page.evaluate(() => document.documentElement.scrollWidth)) > 360) findings.push(`${path} is too wide`);
    };
    await page.goto(pageOf(project, 2));
    await page.locator(".code .s6").waitFor();
    for (const colorScheme of ["dark", "light"]) {
      await page.emulateMedia({ colorScheme });
      await look("the review", seriousFindings);
    }
    await page.goto("/search?q=thirty+state:open");
    await look("the search", seriousFindings);
    for (const path of others) await look(path, seriousFindingsIn);
    expect(findings).toEqual([]);
  });
});
