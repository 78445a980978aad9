// isomorphic-git is a second reader of the format. It must give the answers that git gives.
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { git, run } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();
let project;

const READ_ALL = `
  const reviews = await (await import(${JSON.stringify(pathToFileURL("dist/library.js"))})).openReviews(process.argv[1]);
  const all = [];
  for await (const summary of reviews.list()) {
    const { number } = summary;
    all.push({ summary, review: await reviews.get(number), comments: await reviews.comments(number), events: await reviews.events(number) });
  }
  const diff = await reviews.diff(1).then(() => "made", (error) => error.message);
  console.log(JSON.stringify({ all, diff }));
  reviews.close();`;

const readAll = async (path, env = {}) =>
  JSON.parse(await run(process.execPath, ["--input-type=module", "-e", READ_ALL, path], { env }));

beforeAll(async () => {
  project = await site.project();
  const { alice, bob, mia } = project;
  await alice.propose({ "b.c": numbered(9) }, "r=mia");
  await bob.act(1, { vote: -1, comments: [{ path: "b.c", line: 5, body: "Größer?" }] });
  await alice.amend({ "b.c": `first\n${numbered(9)}` });
  await alice.submit();
  await alice.propose({ "c.c": "stacked\n" }, "new");
  await bob.propose({ "d.c": "lands\n" });
  await mia.do(3, "accept", "comment=Thanks");
  await bob.checkout();
  await bob.propose({ "e.c": "goes\n" });
  await bob.do(4, "abandon");
});

const COPIES = {
  "a mirror, packed": async (path) => {
    await git(site.root, "clone", "-q", "--mirror", "--no-local", project.repo, path);
    await git(path, "gc", "-q");
  },
  "a clone with a work tree and loose objects": async (path) => {
    await git(site.root, "clone", "-q", "--no-local", project.repo, path);
    await git(path, "-c", "fetch.unpackLimit=9999", "fetch", "-q", "origin", "refs/reviews/*:refs/reviews/*");
  },
};

test.each(Object.keys(COPIES))("the library reads %s alike with git and without", async (kind) => {
  const path = `${site.root}/${kind.replace(/\W+/g, "-")}`;
  await COPIES[kind](path);
  const withGit = await readAll(path);
  const without = await readAll(path, { PATH: "/nonexistent" });
  expect(withGit.all.map(({ summary }) => summary.state).sort()).toEqual(["abandoned", "merged", "open", "open"]);
  const untried = without.all.flatMap(({ review }) => review.warnings.splice(0));
  expect(untried.map(({ code }) => code)).toEqual(["untried", "untried"]);
  expect(without.all).toEqual(withGit.all);
  expect([withGit.diff, without.diff]).toEqual(["made", expect.stringContaining("needs the git program")]);
});
