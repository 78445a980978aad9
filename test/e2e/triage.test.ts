import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { personalReviewFile } from "../../lib/site/personal.ts";
import { eventually, git, startServer } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";
import { visitor } from "../kit/visitor.ts";

const site = useSite();
let project;

beforeAll(async () => {
  project = await site.project({ people: ["alice", "mia"], files: { "a.c": "one\n" } });
  await project.alice.propose({ "a.c": "two\nthree\n" }, "r=bob", "title=Clashing");
  await project.alice.checkout();
  await project.alice.propose({ "b.c": "b\n" }, "new", "title=Harmless");
  await project.mia.act(2, { vote: 2, statuses: [{ context: "ci", state: "success" }] });
  await project.api("/reviews");
  await project.mia.commit({ "a.c": "four\n" });
  await project.mia.push("HEAD:main");
});

const FACTS = [
  { number: 2, stage: "ready", conflict: false, checks: "success", size: { files: 1, additions: 1, deletions: 0 } },
  { number: 1, stage: "needs-merge", conflict: true, size: { files: 1, additions: 2, deletions: 1 } },
];

test("lists have each review's stage, conflict, checks and size, on the site and in a mirror", async () => {
  const folder = join(site.root, `${project.name}.git`);
  await git(site.root, "clone", "-q", "--mirror", site.remote(project.name), folder);
  const mirror = await startServer("--mirror", folder);
  try {
    for (const { url } of [site, mirror]) {
      const get = async (path) => (await fetch(url + path)).text();
      const items = async (path) => JSON.parse(await get(`/api/1${path}`)).items;
      expect(await items(`/projects/${project.name}/reviews`)).toMatchObject(FACTS);
      expect(await items("/search?q=stage:ready OR (stage:needs-merge author:alice)")).toMatchObject(FACTS);
      expect((await get(`/p/${project.name}`)).replace(/<[^>]*>/g, "")).toMatch(
        /Harmless.*Checks passed\+1 −0Ready to land.*Clashing.*Conflict\+2 −1Needs a rebase/,
      );
      const feed = await get("/search/feed.atom?q=-(stage:ready OR is:draft)");
      expect([feed.includes("Clashing"), feed.includes("Harmless")]).toEqual([true, false]);
    }
  } finally {
    await mirror.stop();
  }
});

test("only their writer finds unpublished drafts, and the dashboard has each review once", async () => {
  const desk = (number) => personalReviewFile({ accounts: site.model.accounts, user: "bob" }, project.name, number);
  const drafts = async (as, query = "has:draft") =>
    (await site.api(`/search?q=${query}`, { as })).items.map((hit) => [hit.number, hit.drafts]);
  await desk(1).change("Draft", (value) => value.drafts.push({ id: "d", revision: 1, comment: { body: "Hm" } }));
  await desk(2).change("Draft", (value) => (value.summary = "Nearly"));
  expect(await drafts("bob")).toEqual([
    [2, 1],
    [1, 1],
  ]);
  expect(await drafts("alice")).toEqual([]);
  expect(await drafts("alice", "harmless")).toEqual([[2, undefined]]);
  expect((await fetch(`${site.url}/api/1/search?q=has:draft`)).status).toBe(400);
  const bob = visitor(site, "bob");
  await bob.post("/user/filters", { name: "Either", query: "clashing OR harmless" });
  const { text } = await bob.get("/dashboard");
  expect(text).toMatch(/My turn 1Clashing.*1 unpublished draft.*Unpublished drafts 1.*Harmless.*Either 02 above/);
  expect(text.match(/Clashing|Harmless/g)).toHaveLength(2);
  expect((await bob.get("/dashboard?project=site")).text).not.toMatch(/Clashing|Harmless/);
  await desk(2).change("Publish", (value) => delete value.summary);
  expect(await drafts("bob", "-has:draft")).toEqual([[2, undefined]]);
});

test("every page has the inbox's unread count, also one that was cached", async () => {
  const bob = visitor(site, "bob");
  const paths = ["/inbox", `/p/${project.name}`, `/p/${project.name}/-/reviews/1`];
  const counts = () =>
    Promise.all(
      paths.map(async (path) => /Inbox(.*?)Projects/.exec((await bob.get(path)).text.split("Dashboard")[1])[1]),
    );
  await eventually(async () => (await counts())[0] !== "");
  expect(await counts()).toEqual(Array(3).fill(" 1 unread"));
  await bob.post("/inbox");
  expect(await counts()).toEqual(["", "", ""]);
});
