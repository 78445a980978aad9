// npm run bench -- triage [--sizes 1000,N] [--repo PATH]
// Lists and searches that need each review's stage: on seeded sites of two sizes, or on a real history.
import { appendFileSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { OPERATOR } from "../../lib/access/caller.ts";
import { act } from "../../lib/actions/act.ts";
import { pushDirectly } from "../../lib/actions/push-directly.ts";
import { submit } from "../../lib/actions/submit.ts";
import { identity, writeCommit } from "../../lib/git/commits.ts";
import { packObjects } from "../../lib/git/housekeeping.ts";
import { editTree, fileEntry, treeOf } from "../../lib/git/trees.ts";
import { addUser, createProject, initSite } from "../../lib/site/setup.ts";
import { Site } from "../../lib/site/site.ts";
import { FormClient } from "../kit/form-client.ts";
import { git, startServer, temporaryFolder } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";
import { compare, flag, peakMemory, quantile, SIZES } from "./measure.ts";
import { seededSite } from "./sites.ts";

async function timed(work) {
  const start = performance.now();
  await work();
  return Math.round(performance.now() - start);
}

const moveBranch = (project, branch, commit) =>
  act({ project, caller: OPERATOR }, (action) =>
    pushDirectly(action, [{ ref: `refs/heads/${branch}`, old: action.tx.ref(`refs/heads/${branch}`), new: commit }]),
  );

async function served(dir, tokens, name) {
  const server = await startServer("--site", dir);
  const api = apiClient(() => `${server.url}/api/1`, tokens);
  const model = await Site.open(dir);
  const search = (query) => api(`/search?limit=20&q=${encodeURIComponent(query)}`, { as: "bob" });
  const browser = await FormClient.signedIn({ url: server.url, model }, "bob");
  const judgeAll = async () => {
    while ((await search("stage:waiting-for-checks")).indexing) await sleep(100);
  };
  const stop = () => server.stop().then(() => model.close());
  while ((await search("state:combined")).indexing);
  return { server, api, search, browser, judgeAll, stop, project: await model.findProject(name) };
}

async function pushFile({ project }, path) {
  const { repo } = project;
  const tip = repo.refs.read("refs/heads/main");
  const tree = await editTree(repo, await treeOf(repo, tip), [[path, fileEntry(repo, `${Date.now()}\n`)]]);
  const author = identity({ name: "mia", email: "mia@example.org" }, new Date());
  const commit = writeCommit(repo, { tree, parents: [tip], author, committer: author, message: "Move on\n" });
  await repo.objects.flush();
  await moveBranch(project, "main", commit);
}

async function atScale() {
  const sites = [];
  for (const count of [1000, SIZES.at(-1)]) {
    const { dir, tokens } = await seededSite(count);
    const site = await served(dir, tokens, "big");
    console.log(`judging all open reviews of ${count} that had no facts: ${await timed(site.judgeAll)} ms`);
    sites.push(site);
  }
  const [small, large] = sites;
  const bothSizes = (title, step, prepare) =>
    compare(`${title}, at ${SIZES.at(-1)} against 1000`, {
      work: () => step(large),
      baseline: () => step(small),
      prepare: (round) => Promise.all(sites.map((site) => prepare(site, round))),
      target: 2,
    });
  // The index has then read the journal, and no facts have been looked at.
  const pushing = (pathOf) => (site, round) => pushFile(site, pathOf(round)).then(() => site.search("state:combined"));
  const elsewhere = pushing(() => "notes.txt");
  const shared = pushing((round) => `${["parser", "lexer", "cache", "index"][round % 4]}/token.c`);
  await bothSizes("a push to the target", (site) => pushFile(site, "notes.txt"), elsewhere);
  for (const site of sites) await site.judgeAll();
  await bothSizes("the list of open reviews after a push", ({ browser }) => browser.get("/p/big"), elsewhere);
  await bothSizes("the dashboard after a push", ({ browser }) => browser.get("/dashboard"), elsewhere);
  await bothSizes(
    "the API's list after a push",
    ({ api }) => api("/projects/big/reviews?state=open&limit=20"),
    elsewhere,
  );
  const queries = ["stage:needs-merge", "stage:waiting-for-checks", "author:alice", "has:draft"];
  for (const query of [...queries, "owner:alice OR reviewer:bob", "state:open -(owner:alice OR stage:ready)"])
    await bothSizes(`a search for "${query}" after a push`, ({ search }) => search(query), elsewhere);
  await bothSizes(
    "a stage that no review has, after a push to one of the 128 files",
    ({ judgeAll }) => judgeAll(),
    shared,
  );
  console.log(`peak memory of serve: ${peakMemory(large.server.pid)} MB`);
  for (const site of sites) {
    // The other benchmarks share these sites, and loose objects would slow their clones.
    await packObjects(site.project.repo);
    await site.stop();
  }
}

/** The topics that the last merges brought in become reviews, and then those merges land one after another. */
async function onHistory(source) {
  const root = temporaryFolder();
  const dir = join(root, "site");
  const model = await initSite(dir);
  appendFileSync(join(dir, "site.yaml"), "indexHistory: false\n");
  const { token } = await addUser(model, { user: "bob", name: "Bob", email: "bob@example.org" }, []);
  const project = await createProject(model, "real", { from: source });
  const log = await git(source, "log", "--first-parent", "--merges", "--reverse", "-300", "--format=%H %P");
  const merges = log.split("\n").map((line) => line.split(" "));
  const start = merges[0][1];
  await moveBranch(project, "line", start);
  const caller = await model.user("bob");
  for (const [, , head] of merges) {
    const base = await git(source, "merge-base", start, head).catch(() => start);
    const commits = await git(source, "rev-list", "--parents", `${base}..${head}`);
    if (commits.split("\n").some((line) => line.split(" ").length > 2)) continue;
    await act({ project, caller }, (action) => submit(action, { target: "line", head, new: true })).catch(() => {});
  }
  model.close();
  const site = await served(dir, { bob: token }, "real");
  const list = () => site.browser.get("/p/real");
  const open = async () => (await site.api("/projects/real/reviews?state=open&limit=500")).items;
  const isWhole = async () => !(await list()).text.includes(">Open</span>");
  console.log(`the first list: ${await timed(list)} ms`);
  console.log(
    `until it has every stage: ${await timed(async () => {
      while (!(await isWhole()));
    })} ms more`,
  );
  console.log(`judging the rest: ${await timed(site.judgeAll)} ms, of ${(await open()).length} open reviews`);
  const times = { "the list": [], "a search of all stages after that": [], "the list again": [] };
  for (const [merge] of merges.slice(0, 21)) {
    await moveBranch(site.project, "line", merge);
    await site.search("state:combined");
    for (const [at, step] of [list, site.judgeAll, list].entries()) Object.values(times)[at].push(await timed(step));
  }
  for (const [title, each] of Object.entries(times))
    console.log(`after a landing, ${title}: ${quantile(each, 0.5)} ms, at most ${quantile(each, 1)} ms`);
  const items = await open();
  let differing = 0;
  for (const { number, stage } of items)
    if ((await site.api(`/projects/real/reviews/${number}`)).stage !== stage) differing++;
  const conflicts = items.filter(({ conflict }) => conflict).length;
  console.log(`of ${items.length} open reviews, ${conflicts} conflict, and ${differing} differ from their own view`);
  await site.stop();
  rmSync(root, { recursive: true });
}

await (flag("repo") ? onHistory(resolve(flag("repo"))) : atScale());
