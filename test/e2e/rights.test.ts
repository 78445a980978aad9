import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { attempt, git } from "../kit/programs.ts";
import { expectRefusal, useSite } from "../kit/suite.ts";

const site = useSite();
const siteProject = { refs: () => git(site.model.repoPath("site"), "for-each-ref") };

test("a private project answers exactly like one that does not exist", async () => {
  await editSiteFiles(site.model, { message: "Hide" }, async (read) => ({
    "access.yaml": `${(await read("access.yaml")).replace("to: [everyone]", 'to: [everyone]\n    projects: ["!secret/**"]')}  - { allow: view, to: "user:alice", projects: "secret/**" }\n`,
  }));
  const { alice } = await site.project({ name: "secret/one", people: ["alice"] });
  await alice.propose({ x: "x\n" });
  const answers = (name) =>
    Promise.all(
      [undefined, "bob"].flatMap((as) => [
        site.api
          .request(`/projects/${encodeURIComponent(name)}/reviews/1`, { as })
          .then(({ status, body }) => [status, body]),
        site.api
          .request(`/projects/${encodeURIComponent(name)}/reviews/1/actions`, { as, body: { vote: 1 } })
          .then(({ status, body }) => [status, body]),
        attempt("git", ["ls-remote", site.remote(name, as)]).then(({ output }) => output),
      ]),
    ).then((all) => JSON.stringify(all).replaceAll(name, "NAME"));
  expect(await answers("secret/one")).toBe(await answers("secret/two"));
  const listed = async (as) => (await site.api("/projects", { as })).items.map(({ name }) => name);
  expect([await listed("bob"), await listed("alice")]).toEqual([["site"], ["secret/one", "site"]]);
  expect((await alice.tryDo(1, "r=bob")).output).toContain('no user "bob" who may view');
});

test("settings that are invalid are refused with file, line and cause", async () => {
  const ada = await site.clone("site", "ada", "hooks");
  const rules = readFileSync(`${ada.dir}/access.yaml`, "utf8");
  const line = rules.split("\n").length;
  for (const [files, cause] of [
    [{ "access.yaml": `${rules}  - { allow: acept, to: everyone }\n` }, `access.yaml:${line}:7: rules[`],
    [{ "access.yaml": `${rules}  - { allow: push, to: "group:maintainer" }\n` }, 'there is no group "maintainer"'],
    [{ "access.yaml": `${rules}  - { allow: push, to: everyone, branches: "^(" }\n` }, "is not a valid pattern"],
    [{ "access.yaml": "rules: []\n" }, "without an administrator"],
    [{ "projects/x.yaml": "descripton: x\n" }, "projects/x.yaml:1:1: unknown key"],
  ]) {
    await ada.git("reset", "-q", "--hard", "origin/main");
    await ada.commit(files);
    await expectRefusal(siteProject, () => ada.tryPush("HEAD:main"), cause);
  }
  const project = await site.project({ people: [] });
  await expectRefusal(
    project,
    () => project.configure({ "review.yaml": "\nlanding: octopus\n" }),
    "review.yaml:2:1: landing must be one of",
  );
});

test("rights change by review, which only an administrator can accept; adding a project needs create-project", async () => {
  await site.append('  - { allow: create-project, to: "user:mia", projects: "tools/*" }\n');
  const [alice, mia, ada] = await Promise.all(["alice", "mia", "ada"].map((name) => site.clone("site", name)));
  const propose = async (files) => {
    await alice.checkout();
    return alice.propose(files);
  };
  const raise = await propose({
    "groups.yaml": readFileSync(`${alice.dir}/groups.yaml`, "utf8").replace("- max", "- max\n      - alice"),
  });
  await expectRefusal(siteProject, () => mia.tryDo(raise, "accept"), '"administer"');
  const other = await propose({ "projects/other.yaml": "{}\n" });
  await expectRefusal(siteProject, () => mia.tryDo(other, "accept"), '"create-project" on other');
  await mia.do(await propose({ "projects/tools/new.yaml": "description: New\n" }), "accept");
  expect(await site.api("/projects/tools%2Fnew")).toMatchObject({ description: "New" });
  const first = await site.clone("tools/new", "alice");
  await first.propose({ x: "x\n" });
  expect((await first.tryPush("HEAD:refs/heads/main")).status).not.toBe(0);
  await ada.do(raise, "accept");
  expect(await first.push("HEAD:refs/heads/main")).toContain("review 1 landed");
});
