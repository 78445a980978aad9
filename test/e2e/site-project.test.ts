import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { gareth, git, run, tryGareth } from "../kit/programs.ts";
import { expectRefusal, useSite } from "../kit/suite.ts";

const site = useSite();
const siteRefs = { refs: () => git(site.model.repoPath("site"), "for-each-ref") };
const [RULES, GROUPS] = [...readFileSync("docs/rights.md", "utf8").matchAll(/```yaml\n([^]*?)```/g)].map(
  ([, text]) => text,
);

async function pushSiteFiles(files) {
  const ada = await site.clone("site", "ada");
  await ada.commit(files);
  return ada.push("HEAD:main");
}

beforeAll(() => site.project({ name: "secret/merger", people: [] }));

test("under the manual's example rules, visitors cannot read the names of private projects", async () => {
  expect(await pushSiteFiles({ "access.yaml": RULES, "groups.yaml": GROUPS })).not.toContain("warning");
  expect((await fetch(`${site.url}/p/site/-/tree/projects/secret`)).status).toBe(404);
  expect(await gareth("doctor", "--site", site.dir)).toBe("Nothing is wrong.");
});

test("rules that show a private project's name get a warning from the push, doctor and project create", async () => {
  const warning = /warning: visitors may not view secret\/merger, but can read the name in site/;
  const rules = RULES.replace(', "!site"', "");
  expect(await pushSiteFiles({ "access.yaml": rules, "groups.yaml": GROUPS })).toMatch(warning);
  expect(await gareth("doctor", "--site", site.dir)).toMatch(warning);
  expect((await tryGareth(["project", "create", "secret/next", "--site", site.dir])).stderr).toContain("secret/next");
});

test("moving a project's listing is refused, and the hinted command renames the project", async () => {
  const project = await site.project({ name: "p", people: [] });
  const ada = await site.clone("site", "ada");
  await ada.git("mv", "projects/p.yaml", "projects/q.yaml");
  await ada.commit({}, "Rename p");
  const output = await expectRefusal(siteRefs, () => ada.tryPush("HEAD:main"), "p would be gone, and q would be empty");
  const tip = await project.tip();
  await gareth(.../the operator runs: gareth (.*)/.exec(output)[1].split(" "));
  expect(await git(site.model.repoPath("q"), "rev-parse", "main")).toBe(tip);
});

test("a push that removes a listing says so, and the listing brings the project back", async () => {
  const project = await site.project({ name: "old", people: ["alice"] });
  await project.alice.propose({ x: "x\n" });
  expect(await pushSiteFiles({ "projects/old.yaml": null })).toContain("this takes old off the site");
  await pushSiteFiles({ "projects/old.yaml": "{}\n" });
  expect((await project.review(1)).state).toBe("open");
});

test("a review that adds a project is no rename of one that was listed meanwhile", async () => {
  const ada = await site.clone("site", "ada");
  await site.project({ people: [] });
  expect(await ada.propose({ "projects/added.yaml": "{}\n" })).toBe(1);
});

test("a url with a path is refused with the way out", async () => {
  const dir = `${site.root}/below`;
  await gareth("init", dir);
  await run("sh", ["-c", `echo "url: https://example.org/review" >> ${dir}/site.yaml`]);
  expect((await tryGareth(["doctor", "--site", dir])).stderr).toMatch(
    /site.yaml:\d+:\d+: .*has a path[^]*host name of its own/,
  );
});
