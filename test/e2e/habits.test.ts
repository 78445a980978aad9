import { expect, onTestFinished, test } from "vitest";
import { run } from "../kit/programs.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const site = useSite();

test.skipIf(!systemProgram("git-review", "git-review"))("git-review uploads, lists and downloads", async () => {
  const name = "team/tool";
  const files = {
    ".gitreview": `[gerrit]\nhost=127.0.0.1\nproject=${name}.git\ndefaultbranch=main\ndefaultremote=origin\n`,
  };
  const { alice, bob, review } = await site.project({ name, files, people: ["alice", "bob"] });
  const gitReview = (person, ...args) => run("git", ["review", ...args], person.options());
  await gitReview(alice, "-s");
  await alice.git("switch", "-qc", "faster");
  const first = await alice.commit({ "b.c": "one\n" }, "Add b\n\nIn prose.");
  expect(await alice.git("log", "-1", "--format=%B")).toMatch(/^Add b\n\nIn prose.\n\nChange-Id: I[0-9a-f]{40}$/);
  await gitReview(alice, "--reviewers", "bob");
  const second = await alice.amend({ "b.c": "two\n" });
  await gitReview(alice);
  expect(await review(1)).toMatchObject({
    name: "faster",
    reviewers: ["bob"],
    revisions: [{ head: first }, { head: second }],
  });

  // Another project's review 1 is newer.
  await (await site.project({ people: ["mia"] })).mia.propose({ "c.c": "c\n" });
  await bob.git("fetch", "-q");
  await gitReview(bob, "-d", "1");
  expect(await gitReview(bob, "-l")).toMatch(/^1 +main +Add b\nFound 1 items/);
  expect([await bob.head(), await bob.git("branch", "--show-current")]).toEqual([second, "review/alice/faster"]);
  await bob.git("remote", "set-url", "origin", `${site.remote(name, "max")}/`);
  await gitReview(bob, "-d", "1,1");
  expect(await bob.head()).toBe(first);
});

test("Gerrit's query answers a visitor alike for a private project and for none", async () => {
  const { name, alice } = await site.project({ people: ["alice"] });
  await alice.propose({ "b.c": "one\n" });
  const ask = async (project) => {
    const response = await fetch(`${site.url}/changes/?q=project:${project}+status:open`);
    return [response.status, await response.text()];
  };
  expect((await ask(name))[1]).toMatch(/^\)\]\}'\n\[\{.*"_number":1/);
  const ada = await site.clone("site", "ada");
  const rules = await ada.git("show", "HEAD:access.yaml");
  await ada.commit({ "access.yaml": rules.replace("everyone", "signed-in") });
  await ada.push("HEAD:main");
  onTestFinished(async () => {
    await ada.commit({ "access.yaml": `${rules}\n` });
    await ada.push("HEAD:main");
  });
  expect((await ask(name))[0]).toBe(401);
  expect((await ask(name))[1].replaceAll(name, "none")).toBe((await ask("none"))[1]);
});

test("Forgejo's topic, in the ref or as an option, names the review that a forced push revises", async () => {
  const { alice, review } = await site.project({ people: ["alice"] });
  await alice.commit({ "b.c": "one\n" });
  await alice.push("HEAD:refs/for/main/my-topic", "title=A title", "description=Some words");
  await alice.checkout();
  const head = await alice.commit({ "c.c": "unrelated\n" });
  await alice.push("HEAD:refs/for/main", "topic=my-topic", "force-push=true");
  expect(await review(1)).toMatchObject({
    title: "A title",
    description: "Some words",
    name: "my-topic",
    revisions: [{}, { head }],
  });
});
