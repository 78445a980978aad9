import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { mentionsIn } from "../../lib/notify/audience.ts";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { CHROMIUM, openMenu, press, sees, seriousFindings, useBrowser } from "../kit/browser.ts";
import { delivered } from "../kit/delivery.ts";
import { readMaildir } from "../kit/listeners.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite(({ dir }) => appendFileSync(join(dir, "site.yaml"), "\nmail: { digestMinutes: 0.02 }\n"));
const open = useBrowser(site);

const watch = (project, as, body, path = "") => project.api(`${path}/watch`, { as, body, method: "PUT" });
const inbox = async (as, { name }) =>
  (await site.api("/user/inbox", { as })).items.filter(({ project }) => project === name);
const say = (project, as, comment) => project.api("/reviews/1/actions", { as, body: { comment } });

/** Empties the maildir. Resolves to its mails, and to each recipient's reason. */
async function arrived({ name }) {
  await delivered(site, name);
  const mails = await readMaildir(site.dir);
  rmSync(join(site.dir, "mail"), { recursive: true, force: true });
  return {
    mails,
    told: Object.fromEntries(mails.map((mail) => [mail.recipient.split("@")[0], mail.header("x-gareth-reason")])),
  };
}

test("each level of watching hears what it should", async () => {
  const project = await site.project({ people: ["alice"] });
  await site.addUser("dee");
  await watch(project, "bob", { level: "ignoring" });
  await watch(project, "mia", { level: "watching", paths: ["docs/**"] });
  await watch(project, "max", { level: "watching", branches: ["release/*"] });
  await watch(project, "ada", { level: "watching" });
  await watch(project, "dee", { level: "digest" });
  await project.alice.propose({ "b.c": "b\n" }, "r=bob");
  const { mails, told } = await arrived(project);
  expect(told).toEqual({ ada: "watching", dee: "digest" });
  expect(mails.find(({ recipient }) => recipient.startsWith("dee")).text).toMatch(
    /#1 Change b.c\nhttp\S+\n {2}alice opened it/,
  );
  await project.alice.propose({ "docs/a.md": "a\n" }, "r=dee");
  expect((await arrived(project)).told).toEqual({ ada: "watching", mia: "watching", dee: "reviewer" });
  expect(await inbox("bob", project)).toEqual([]);
  const bad = await project.api.request("/watch", {
    as: "bob",
    method: "PUT",
    body: { level: "watching", paths: ["^("] },
  });
  expect(bad.body.detail).toContain("is not a valid pattern");
});

/** A project with one review by Alice, and no mail waiting. */
async function openedReview() {
  const project = await site.project({ people: ["alice"] });
  await project.alice.propose({ "b.c": "b\n" });
  await arrived(project);
  return project;
}

test("someone who follows a person hears of their new review", async () => {
  const project = await site.project({ people: ["alice"] });
  await site.api("/user/following/alice", { as: "max", method: "PUT" });
  await project.alice.propose({ "b.c": "b\n" });
  expect((await arrived(project)).told).toEqual({ max: "following" });
  await site.api("/user/following/alice", { as: "max", method: "DELETE" });
});

test("a comment reaches the owner, the review's watchers and those it mentions, whose inbox shows it until it is read", async () => {
  const project = await openedReview();
  await watch(project, "ada", { level: "watching" }, "/reviews/1");
  await say(project, "bob", "What does @Mia think? Not `@max`.");
  const { told } = await arrived(project);
  expect(told).toEqual({ alice: "owner", ada: "review", mia: "mentioned" });
  expect(await inbox("mia", project)).toMatchObject([{ review: 1, reason: "mentioned", summary: "bob commented" }]);
  await site.api("/user/inbox", { as: "mia", body: { unread: false, project: project.name } });
  expect(await inbox("mia", project)).toEqual([]);
});

test("one click on a mail's link stops mail about that review, and opening the link does not", async () => {
  const project = await openedReview();
  await watch(project, "ada", { level: "watching" }, "/reviews/1");
  await say(project, "bob", "Why?");
  const { mails } = await arrived(project);
  const mail = mails.find(({ recipient }) => recipient.startsWith("alice"));
  const url = mail.header("list-unsubscribe").slice(1, -1);
  const click = (to) => fetch(to, { method: "POST", body: new URLSearchParams(mail.header("list-unsubscribe-post")) });
  expect(await (await fetch(url)).text()).toContain("Ignore review 1");
  expect((await click(url.replace("/unsubscribe/", "/unsubscribe/A"))).status).toBe(404);
  expect((await site.api("/user/watching", { as: "alice" })).reviews).toEqual([]);
  expect((await click(url)).status).toBe(200);
  await say(project, "bob", "More.");
  expect((await arrived(project)).told).toEqual({ ada: "review" });
});

test("a mention is a name after @ outside code, quotations and addresses", () => {
  const body = "@a, (@b.c). x@y.org `@d`\n> @e\n```\n@f\n```\nhttps://host/@g @H.";
  expect(mentionsIn([{ type: "commented", body }])).toEqual(["a", "b.c", "h"]);
});

test.skipIf(!CHROMIUM)(
  "in a browser, one watches a project, follows its inbox to a review and ignores that",
  async () => {
    const project = await site.project({ people: ["alice"] });
    const page = await open("bob");
    await page.goto(`/p/${project.name}`);
    await openMenu(page, "Watch");
    await page.getByLabel("Every patch").check();
    expect(await seriousFindings(page)).toEqual([]);
    await press(page, "Set watch");
    await sees(page, "Your choice is saved.");
    await project.alice.propose({ "b.c": "b\n" }, "title=<b>Bold</b>");
    await arrived(project);
    await page.getByRole("link", { name: "Inbox" }).click();
    await sees(page, "alice opened it");
    expect(await seriousFindings(page)).toEqual([]);
    await press(page, "<b>Bold</b>");
    await press(page, "Ignore this review");
    await sees(page, "Stop ignoring");
    expect(await inbox("bob", project)).toEqual([]);
    await page.goto("/user/settings/notifications");
    await sees(page, `${project.name} #1`);
    expect(await seriousFindings(page)).toEqual([]);
    await page.goto("/user/settings/hooks");
    await page.getByLabel("Address").fill(`${site.url}/nowhere`);
    await press(page, "Add");
    await sees(page, "is a private address");
  },
);

test("once a project is hidden, its watchers, its inbox items and its public list get nothing", async () => {
  const settings = "lists: [{ address: open@example.org }, { address: inner@example.org, private: true }]\n";
  const project = await site.project({ name: "hush", people: ["alice"], settings });
  await watch(project, "bob", { level: "watching" });
  await project.alice.propose({ "b.c": "b\n" });
  expect(Object.keys((await arrived(project)).told).sort()).toEqual(["bob", "inner", "open"]);
  await editSiteFiles(site.model, { message: "Hide" }, async (read) => ({
    "access.yaml": `${(await read("access.yaml")).replace("to: [everyone]", 'to: [everyone]\n    projects: ["!hush"]')}  - { allow: view, to: ["user:alice"] }\n`,
  }));
  await project.alice.do(1, "comment=For @bob");
  expect((await arrived(project)).told).toEqual({ inner: "list" });
  expect(await inbox("bob", project)).toEqual([]);
});
