// A maintainer's verbs by each way in: push, command and page, and what lists and mirrors then have.
import { join } from "node:path";
import { expect, test } from "vitest";
import { hintParts } from "../../lib/text/hints.ts";
import { CHROMIUM, openMenu, press, sees, useBrowser } from "../kit/browser.ts";
import { garethIn, jsonIn } from "../kit/clone.ts";
import { delivered } from "../kit/delivery.ts";
import { readMaildir } from "../kit/listeners.ts";
import { attempt, gareth, git } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();
const open = useBrowser(site);

/** Review 1 changes the files a and b, and the branch `old` has another b. */
async function withBranches(settings = undefined) {
  const project = await site.project({ files: { a: "a\n", b: "b\n" }, settings });
  const { alice, mia } = project;
  await mia.push("HEAD:refs/heads/stable");
  await mia.commit({ b: "other\n" });
  await mia.push("HEAD:refs/heads/old");
  await alice.commit({ a: "a, fixed\n" }, "Fix teh a");
  await alice.propose({ b: "b, fixed\n" });
  return project;
}

test("by push: the commands of a failed backport finish it, each branch's list is told, and a mirror has it all", async () => {
  const lists =
    "lists: [{ address: main@example.org, branches: [main] }, { address: stable@example.org, branches: [stable] }]\n";
  const project = await withBranches(lists);
  const { alice, bob, mia } = project;
  await alice.do(1, "target=stable");
  await alice.push("HEAD:refs/for/main", "review=1", "backport=stable,old");
  await alice.do(1, "reword=Fix b", "reword=It was broken.");
  expect(await mia.do(1, "accept")).toMatch(/no backport to old: review 1 conflicts with old in b/);

  const [{ hint }] = (await project.review(1)).failedBackports;
  const [pick, goOn, push] = hintParts(hint).filter(({ isCommand }) => isCommand);
  const paste = ({ text }) => attempt("sh", ["-c", `GIT_EDITOR=true; export GIT_EDITOR; ${text}`], bob.options());
  expect((await paste(pick)).output).toContain("CONFLICT");
  await bob.stage({ b: "other, fixed\n" });
  await paste(goOn);
  await paste(push);
  expect(await project.review(3)).toMatchObject({ backportOf: 1, target: "old", owner: "bob" });
  await mia.do(3, "accept");
  await bob.do(1, "revert", "comment=Too soon");

  await delivered(site, project.name);
  const mails = await readMaildir(site.dir);
  const to = (name) => mails.filter(({ recipient }) => recipient === `${name}@example.org`);
  const said = (name) =>
    to(name)
      .map(({ text }) => text)
      .join("\n");
  expect(said("main")).toMatch(/moved it from main to stable/);
  expect(said("main")).toContain(`    ${pick.text}\n`);
  expect(to("stable").map(({ subject }) => subject)).toContain("[PATCH stable 1/2] Fix teh a");
  expect(said("alice")).toMatch(/opened review 4 to revert it/);

  await git(site.root, "clone", "-q", "--mirror", project.repo, "mirror.git");
  const mirror = { dir: join(site.root, "mirror.git") };
  const { included, ...shown } = await jsonIn(mirror, "show", "1");
  expect(shown).toMatchObject({ backports: [2, 3], reverts: [4] });
  expect(included).toEqual((await project.api("/reviews/1/included")).items);
  expect(included.map(({ name, how }) => `${name} ${how}`)).toEqual(["main landed", "old picked"]);
  expect(await gareth("verify", mirror.dir)).toContain("Intact: 4 reviews");
});

test("by command", async () => {
  const project = await withBranches();
  const { mia } = project;
  await garethIn(mia, "sync");
  await garethIn(mia, "retarget", "1", "stable", "-m", "Teh older branch first");
  const [{ id }] = await project.comments(1);
  await garethIn(mia, "comment", "1", "--edit", id, "-m", "The older branch first");
  await garethIn(mia, "reword", "1", (await project.review(1)).revisions.at(-1).commits[0], "-m", "Fix a");
  await garethIn(mia, "backport", "1", "main");
  await garethIn(mia, "accept", "1");
  await garethIn(mia, "revert", "1");
  expect(await garethIn(mia, "show", "1")).toMatch(
    /Backports: 2\nReverts: +3\n[^]*Branches: +stable\n[^]*\(edited since\)/,
  );
  expect(await git(project.repo, "log", "--format=%s", "-2", "stable")).toBe("Change b\nFix a");
});

test.skipIf(!CHROMIUM)("by page, with JavaScript off", async () => {
  const project = await withBranches();
  const [first] = (await project.review(1)).revisions[0].commits;
  await project.bob.act(1, { comments: [{ path: "a", line: 1, suggestion: "a, mended" }] });
  const page = await open("mia", { javaScriptEnabled: false });
  const address = `/p/${project.name}/-/reviews/1`;
  await page.goto(`${address}?commit=${first}`);
  await page.goto(
    await page
      .locator("td.number a[href*='at=']")
      .first()
      .evaluate((link) => link.href),
  );
  await page.getByLabel("Comment", { exact: true }).first().fill("A tpyo");
  await openMenu(page, "Suggest an edit");
  await page.getByLabel("The lines as they should be").fill("Fix a");
  await press(page.locator("#compose"), "Publish now");
  await openMenu(page, "Correct or withdraw");
  await page.getByLabel("Your comment").fill("A typo");
  await press(page.locator(".correcting"), "Save");
  await sees(page, "Edited");
  await openMenu(page, "2 suggestions");
  await press(page, "Apply as one revision");
  await openMenu(page.getByLabel("Commits").locator("li").last(), "Reword");
  await page
    .getByLabel(/^Message of/)
    .last()
    .fill("Fix b");
  await press(page, "Save as a new revision");
  await openMenu(page, "Move");
  await page.getByRole("radio", { name: "stable" }).check();
  await press(page, "Move this review");
  await openMenu(page, "Backport");
  for (const name of ["main", "old"]) await page.getByRole("checkbox", { name, exact: true }).check();
  await press(page, "Backport when it lands");
  await project.api("/reviews/1/actions", { as: "max", body: { accept: true } });
  await page.goto(address);
  expect(await page.getByLabel("Included in").innerText()).toMatch(/Branches\s+stable/);
  await sees(page.getByLabel("Backports to come"), "conflicts with old in b");
  await openMenu(page, "Revert");
  await press(page, "Open a review that undoes it");
  expect(page.url()).toMatch(/reviews\/3$/);
  expect(await git(project.repo, "log", "--format=%s", "-2", "stable")).toBe("Fix b\nFix a");
  expect(await git(project.repo, "show", "stable:a")).toBe("a, mended");
});
