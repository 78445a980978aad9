import fc from "fast-check";
import { expect, test } from "vitest";
import { reportStatus } from "../../lib/actions/report-status.ts";
import { parseQuery } from "../../lib/index/query.ts";
import { ReviewIndex } from "../../lib/index/review-index.ts";
import { findReviews, searchReviews } from "../../lib/index/search-reviews.ts";
import { asItStands } from "../../lib/landing/change.ts";
import { editGroups } from "../../lib/site/setup.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { FILTERS } from "../../lib/text/query.ts";
import { reviewView } from "../../lib/views/review.ts";
import { orRefusal, propertyRuns, useLocalSite } from "../kit/in-process.ts";

const newProject = useLocalSite();

const text = (name, line = -1, word = "") =>
  Array.from({ length: 12 }, (_, at) => `${name} ${at}${at === line ? word : ""}\n`).join("");
const PATHS = ["a", "b", "c", "d/e", "d/f", "g/h"];
const FILES = { ...Object.fromEntries(PATHS.map((path) => [path, text(path)])), OWNERS: "* @mia\n" };

function searcher({ project }) {
  const index = new ReviewIndex(":memory:");
  const searchContext = { index, projects: [project], me: null, accounts: async () => [] };
  const search = (query, paging = {}) =>
    searchReviews(searchContext, parseQuery(query, "reviews"), { limit: 100, patience: 60_000, ...paging });
  const numbers = async (query) => (await search(query)).items.map(({ number }) => number).sort((a, b) => a - b);
  const kept = async () => {
    await index.sync(project);
    await index.triage.refresh([project]);
    return index.db.all("SELECT number FROM facts JOIN reviews USING (id) WHERE state = 'open' ORDER BY number");
  };
  return { index, searchContext, search, numbers, kept: async () => (await kept()).map(({ number }) => number) };
}

const setMaintainers = (site, users) =>
  editGroups(site, { message: "Change the maintainers" }, () => new Map([["maintainers", { users }]]));

/** Edits, and the moves of files and folders that make git look beyond a review's own paths. */
function changeOf({ kind, path, line, flag }, word) {
  const moved = (from, to) => ({ [from]: null, [to]: text(from) });
  if (kind === "edit") return { [path]: text(path, line, word) };
  if (kind === "same") return { [path]: text(path, 1, " same") };
  if (kind === "undo") return { [path]: text(path) };
  if (kind === "add") return { [`${flag ? "d" : "g"}/new${line}`]: word };
  if (kind === "rename") return moved(path, `${path}2`);
  if (kind === "edit-renamed") return { [`${path}2`]: text(path, line, word) };
  if (kind === "move-folder") return moved("g/h", "i/h");
  if (kind === "owners") return { OWNERS: flag ? "* @max\n" : "* @mia\n" };
  return { ".gitattributes": flag ? "* merge=union\n" : "" };
}

const KINDS = ["edit", "edit", "edit", "edit", "same", "undo", "add", "rename", "edit-renamed", "move-folder"];
const SETTINGS = [
  {},
  { landing: "rebase", checks: { required: ["ci"] } },
  { landing: "squash", requirements: { votes: [{ value: 2, from: ["group:maintainers"] }] } },
  { landing: "fast-forward" },
  { requirements: { ownersFile: "OWNERS" } },
];
const VERBS = "open open stack revise push push push push pick rewind vote vote accept status configure rights close";
const step = fc.record({
  verb: fc.constantFrom(...VERBS.split(" ")),
  kind: fc.constantFrom(...KINDS, "owners", "attributes"),
  path: fc.constantFrom(...PATHS),
  line: fc.constantFrom(1, 9),
  which: fc.noBias(fc.nat(59)),
  flag: fc.boolean(),
  stage: fc.constantFrom(...FILTERS.stage.choices.slice(0, 6)),
});

async function take(local, each, views, tips) {
  const { verb, which, flag } = each;
  const open = views.filter(({ state }) => state === "open");
  const view = open[which % open.length];
  const { head, base } = view?.revisions.at(-1) ?? {};
  const commit = (parent, by = "alice") => local.commit(parent, changeOf(each, ` ${local.clock}`), { by });
  if (verb === "open" || !view) return local.submit("alice", await commit(tips[which % tips.length]), { new: true });
  if (verb === "stack") return local.submit("bob", await commit(head, "bob"), { new: true });
  if (verb === "revise") return local.submit(view.owner, await commit(base), { review: view.number });
  if (verb === "push") return local.setRef("refs/heads/main", await commit(local.tip(), "mia"));
  if (verb === "pick") return local.setRef("refs/heads/main", view.revisions[0].head);
  if (verb === "rewind") return local.setRef("refs/heads/main", tips[which % tips.length]);
  if (verb === "vote") return local.propose(flag ? "max" : "mia", view.number, { vote: [2, 2, 1, -1, -2][which % 5] });
  if (verb === "accept") return local.propose("mia", view.number, { accept: true, withDependencies: true });
  if (verb === "configure") return local.configure(SETTINGS[which % SETTINGS.length]);
  if (verb === "rights") return setMaintainers(local.project.site, flag ? ["mia", "max"] : ["mia"]);
  if (verb === "close") return local.propose(view.owner, view.number, flag ? { abandon: true } : { wip: !view.wip });
  const report = { context: "ci", state: flag ? "success" : "failure" };
  return local.as("mia", (action) => reportStatus(action, view.hold?.candidate?.commit ?? head, report));
}

async function viewsOf({ project, repo }) {
  const views = [];
  for (let number = 1; repo.refs.read(`refs/reviews/${number}/meta`); number++)
    views.push(await reviewView(project, await asItStands(project, await readReview(repo, number))));
  return views;
}

test("lists and stage: agree with each review's own view, whatever has happened around it", async () => {
  const walk = fc.tuple(fc.constantFrom(...SETTINGS), fc.array(step, { minLength: 30, maxLength: 30 }));
  let outlived = 0;
  const property = fc.asyncProperty(fc.noBias(walk), async ([settings, steps]) => {
    const local = await newProject({ files: FILES, settings });
    const { index, search, numbers, kept } = searcher(local);
    const tips = [local.tip()];
    let views = [];
    for (const [at, each] of steps.entries()) {
      await orRefusal(take(local, at < 6 ? { ...each, verb: at % 2 ? "vote" : "open" } : each, views, tips));
      if (!tips.includes(local.tip())) {
        tips.push(local.tip());
        outlived += (await kept()).length;
      }
      views = await viewsOf(local);
      // Some changes go unseen until more have followed.
      if (each.which % 4 === 0) continue;
      const where = (test) => views.filter(test).map(({ number }) => number);
      const [query, isHit] = each.flag
        ? [`stage:${each.stage}`, ({ stage }) => stage === each.stage]
        : [`-(stage:${each.stage} OR owner:bob)`, ({ stage, owner }) => stage !== each.stage && owner !== "bob"];
      expect(await numbers(query)).toEqual(where(isHit));
      expect(index.count(local.project.name, "open")).toBe(where(({ state }) => state === "open").length);
      const listed = (await search("")).items.toSorted((a, b) => a.number - b.number);
      expect(listed.map(({ stage, conflict }) => [stage, !!conflict])).toEqual(
        views.map(({ stage, blockers }) => [stage, blockers.some(({ code }) => code === "conflict")]),
      );
    }
    index.close();
  });
  await fc.assert(property, { ...propertyRuns(2, 7), endOnFailure: true });
  expect(outlived).toBeGreaterThan(0);
});

/** A review of each of these changes, all behind the target. */
async function behind(changes, settings = undefined) {
  const local = await newProject({ files: FILES, settings });
  const base = local.tip();
  const push = async (files) => local.setRef("refs/heads/main", await local.commit(local.tip(), files));
  await push({ other: "1\n" });
  for (const files of changes) await local.submit("alice", await local.commit(base, files), { new: true });
  return { local, push, ...searcher(local) };
}

test("a landing or a status drops only the facts of the reviews that it can concern", async () => {
  const { local, push, search, kept } = await behind(["a", "b", "d/e"].map((path) => ({ [path]: text(path, 1, "!") })));
  const size = { files: 1, additions: 1, deletions: 1 };
  expect((await search("")).items).toMatchObject(Array(3).fill({ stage: "needs-review", conflict: false, size }));
  await push({ a: text("a", 1, "?"), "d/f": "f\n" });
  expect(await kept()).toEqual([2, 3]);
  const { head } = (await local.review(2)).revisions[0];
  await local.as("mia", (action) => reportStatus(action, head, { context: "ci", state: "failure" }));
  expect(await kept()).toEqual([3]);
  expect((await search("")).items).toMatchObject([{ number: 3 }, { checks: "failure" }, { conflict: true }]);
});

test.each([
  ["a file that was renamed changes", { a: text("a", 1, "!") }, { a: null, z: text("a") }, { z: text("a", 1, "?") }],
  ["its folder is renamed", { "g/new": "new\n" }, { c: "c\n" }, { "g/h": null, "i/h": text("g/h") }],
  ["a folder that it renames grows", { "g/h": null, "i/h": text("g/h") }, { c: "c\n" }, { "g/new": "new\n" }],
  ["a file takes its folder's name", { "new/x": "x\n" }, { c: "c\n" }, { new: "file\n" }],
  [
    "an attribute goes",
    { a: text("a", 1, "!") },
    { a: text("a", 1, "?"), ".gitattributes": "a merge=union\n" },
    { ".gitattributes": "" },
  ],
])("a review gains a conflict when %s, though the push has none of its files", async (_, change, before, after) => {
  const { push, numbers } = await behind([change]);
  await push(before);
  expect(await numbers("stage:needs-merge")).toEqual([]);
  await push(after);
  expect(await numbers("stage:needs-merge")).toEqual([1]);
});

test("a stage follows its voter's rights, the owners file, a dependency and a plugin's gate", async () => {
  const { local, push, numbers } = await behind([{ a: "a\n" }], { requirements: { ownersFile: "OWNERS" } });
  const { site } = local.project;
  await local.submit("bob", await local.commit((await local.review(1)).revisions[0].head, { b: "b\n" }), { new: true });
  await local.propose("mia", 2, { vote: 1 });
  const isReady = async () => (await numbers("stage:ready")).includes(2);
  const disable = (disabled) => site.accounts.update("mia", "Change", () => ({ disabled }));
  const gate = () => ["closed for the night"];
  for (const [spoil, mend] of [
    [() => disable(true), () => disable(false)],
    [() => push({ OWNERS: "* @max\n" }), () => push({ OWNERS: "* @mia\n" })],
    [() => local.propose("alice", 1, { abandon: true }), () => local.propose("alice", 1, { restore: true })],
    [() => site.extensions.gates.set("night", gate), () => site.extensions.gates.clear()],
  ]) {
    expect(await isReady()).toBe(true);
    await spoil();
    expect(await isReady(), String(spoil)).toBe(false);
    await mend();
  }
  expect(await isReady()).toBe(true);
});

test("a search by stage that runs out of time says so, and its pages together miss nothing", async () => {
  const changes = Array.from({ length: 30 }, (_, at) => ({ [at % 3 ? `new${at}` : "a"]: `${at}\n` }));
  const { push, index, searchContext } = await behind(changes);
  await push({ a: "taken\n" });
  const pages = [];
  do {
    const paging = { limit: 4, patience: 0, cursor: pages.at(-1)?.cursor };
    pages.push(await findReviews(searchContext, parseQuery("stage:needs-merge,ready", "reviews"), paging));
  } while (pages.at(-1).cursor);
  index.close();
  expect(pages.flatMap(({ items }) => items.map(({ number }) => number))).toEqual([
    28, 25, 22, 19, 16, 13, 10, 7, 4, 1,
  ]);
  expect(pages.slice(0, -1).every(({ items, indexing }) => items.length === 4 || indexing)).toBe(true);
});
