// What must not grow with the number of reviews, each against the same at 1,000.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { createProject } from "../../lib/site/setup.ts";
import { Site } from "../../lib/site/site.ts";
import { git, startServer, temporaryFolder } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";
import { FormClient } from "../kit/form-client.ts";
import { compare, peakMemory, SIZES } from "./measure.ts";
import { seededSite } from "./sites.ts";

const size = SIZES.at(-1);
const root = temporaryFolder();

async function served(count) {
  const site = await seededSite(count);
  const server = await startServer("--site", site.dir);
  const api = apiClient(() => `${server.url}/api/1`, site.tokens);
  while ((await api("/projects/big/reviews?limit=1")).indexing);
  const model = await Site.open(site.dir);
  return { ...site, server, api, model, count, browser: await FormClient.signedIn({ url: server.url, model }, "bob") };
}

const small = await served(1000);
const large = await served(size);
const bothSizes = (title, step, options) =>
  compare(`${title}, at ${size} against 1000`, {
    work: (round) => step(large, round),
    baseline: (round) => step(small, round),
    ...options,
  });
const comment = ({ api, count }, round) =>
  api(`/projects/big/reviews/${1 + ((round * 7919) % count)}/actions`, {
    as: "bob",
    body: { comment: `Round ${round}` },
  });
/** A write before each round keeps pages from being answered from a cache. */
const changing = {
  target: 2,
  prepare: (round) =>
    Promise.all(
      [small, large].map((site) => comment(site, round).then(() => site.api("/projects/big/reviews?limit=1"))),
    ),
};

await bothSizes("a comment by API", comment, { target: 1.5 });
await bothSizes("the list of open reviews", ({ browser }) => browser.get("/p/big"), changing);
await bothSizes("the dashboard", ({ browser }) => browser.get("/dashboard"), changing);
for (const query of ["parser cache", "owner:alice state:open", "case777", "file:lexer/*"]) {
  await bothSizes(
    `a search for "${query}"`,
    ({ api }) => api(`/search?in=reviews&limit=20&q=${encodeURIComponent(query)}`),
    changing,
  );
}

if (!(await large.model.findProject("bare"))) await createProject(large.model, "bare", { from: large.repo });
const url = (project) => `${large.server.url}/${project}.git`;
const clone = (project, round) => git(root, "clone", "-q", "--bare", url(project), join(root, `${project}-${round}`));
await compare(`a clone at ${size} against the same code with no reviews`, {
  work: (round) => clone("big", round),
  baseline: (round) => clone("bare", round),
  target: 1.5,
});
const fetch = (project) => git(join(root, `${project}-0`), "fetch", "-q", url(project), "+refs/heads/*:refs/heads/*");
await compare("a fetch of branches, likewise", {
  work: () => fetch("big"),
  baseline: () => fetch("bare"),
  target: 1.5,
});
console.log(`peak memory of serve at ${size}: ${peakMemory(large.server.pid)} MB`);

for (const { server, model } of [small, large]) await server.stop().then(() => model.close());
await bothSizes(
  "server start, to its first list",
  async ({ dir }) => {
    const server = await startServer("--site", dir);
    await (await globalThis.fetch(`${server.url}/api/1/projects/big/reviews`)).text();
    await server.stop("SIGKILL");
  },
  { target: 1.5, rounds: 5 },
);
rmSync(root, { recursive: true });
