import { expect, test } from "vitest";
import { git, run } from "../kit/programs.ts";
import { expectRefusal, useSite } from "../kit/suite.ts";

const site = useSite();

/** Runs the command at the end of a refusal's hint, as the person would paste it. */
async function followHint(person, output) {
  const [, command] = /^remote: hint: .*?(git fetch .*)$/m.exec(output);
  return run("sh", ["-c", command], person.options());
}

async function stackOfTwo(alice) {
  const lower = await alice.commit({ x: "x\n" });
  await alice.commit({ y: "y\n" });
  await alice.submit("each");
  return lower;
}

test("a head stands for the commits beneath it, and not for one that its dependency gained since", async () => {
  const project = await site.project();
  const { alice, mia, repo } = project;
  const lower = await stackOfTwo(alice);
  await mia.checkout("refs/reviews/2/1");
  await alice.git("checkout", "-q", lower);
  await alice.propose({ unseen: "unseen\n" }, "review=1");
  const accept = () => mia.tryPush("HEAD:refs/do/2", "accept", "with-dependencies");
  await followHint(mia, await expectRefusal(project, accept, "would land revision 2 of review 1"));
  expect(await git(repo, "ls-tree", "--name-only", "main")).toBe("a.c\nunseen\nx\ny");
});

test("an accept from an open page is refused once a dependency on another branch is declared", async () => {
  const project = await site.project();
  const { name, alice, bob, mia, api } = project;
  await mia.push("HEAD:refs/heads/stable");
  await bob.commit({ s: "s\n" });
  await bob.push("HEAD:refs/for/stable");
  await stackOfTwo(alice);
  const cookie = `gareth_session=${site.sessionCookie("mia").value}`;
  const address = `${site.url}/p/${name}/-/reviews/3`;
  const page = await (await fetch(address, { headers: { cookie } })).text();
  const field = (key) => new RegExp(`name="${key}" value="([^"]+)"`).exec(page)[1];
  await alice.do(3, "depends=1");
  const before = await project.refs();
  const body = new URLSearchParams({
    do: "accept",
    dependencies: "yes",
    revision: "1",
    plan: field("plan"),
    csrf: field("csrf"),
  });
  const answer = await fetch(`${address}/actions`, { method: "POST", headers: { cookie, origin: site.url }, body });
  expect([answer.status, await project.refs()]).toEqual([409, before]);
  const renewed = await (await fetch(`${address}?to=1&plan=${field("plan")}`, { headers: { cookie } })).text();
  expect(renewed).toContain("has changed since you opened the page");
  const { targets } = await api("/reviews/3/preview");
  expect(targets.map(({ target, reviews }) => [target, reviews])).toEqual([
    ["stable", [1]],
    ["main", [2, 3]],
  ]);
  await expectRefusal(project, () => mia.tryDo(3, "accept", "with-dependencies"), "review 1 on stable");
});

test("restoring a review does not let an old revision stand for a newer one", async () => {
  const project = await site.project();
  const { alice, mia } = project;
  await alice.propose({ x: "1\n" });
  await mia.checkout("refs/reviews/1/1");
  await alice.amend({ x: "2\n" });
  await alice.submit();
  await alice.do(1, "abandon");
  await expectRefusal(project, () => mia.tryPush("HEAD:refs/do/1", "restore", "accept"), "has a newer revision");
});

test("pushing an old revision for review with accept does not land the newer one", async () => {
  const project = await site.project();
  const { alice, mia } = project;
  await alice.propose({ x: "1\n" });
  await mia.checkout("refs/reviews/1/1");
  await alice.amend({ x: "2\n" });
  await alice.submit();
  await expectRefusal(project, () => mia.tryPush("HEAD:refs/for/main", "accept"), "has a newer revision");
});

test("a head that two revisions share needs the revision's number", async () => {
  const project = await site.project();
  const { alice, mia, api, tip } = project;
  await stackOfTwo(alice);
  await mia.checkout("refs/reviews/2/1");
  await alice.do(2, "combine=1");
  expect((await api("/reviews/2/diff?from=1")).files.map(({ path }) => path)).toEqual(["x"]);
  const output = await expectRefusal(
    project,
    () => mia.tryPush("HEAD:refs/do/2", "vote=+2", "accept"),
    "-o revision=2",
  );
  await followHint(mia, output);
  expect(await tip()).toBe(await alice.head());
});

test("a plan's id outlives the target's moving on, and a vote on another plan is refused", async () => {
  const project = await site.project();
  const { alice, bob, mia, api, review } = project;
  await alice.propose({ x: "1\n" });
  const { id } = await api("/reviews/1/preview");
  await mia.commit({ m: "m\n" });
  await mia.push("HEAD:main");
  await bob.do(1, "vote=+1", `plan=${id}`);
  await alice.amend({ x: "2\n" });
  await alice.submit();
  const answer = await api.request("/reviews/1/actions", { as: "mia", body: { vote: 2, plan: id } });
  expect([answer.status, JSON.stringify(answer.body)]).toEqual([409, expect.stringContaining("newer-revision")]);
  const { plan } = await review(1);
  await mia.do(1, "accept", `plan=${plan}`);
  expect(JSON.parse(await git(project.repo, "notes", "--ref=reviews", "show", "main")).plan).toBe(plan);
});

test("the answer to a push names the commit of someone else that it drops, and so does the page", async () => {
  const { name, alice, mia } = await site.project();
  await alice.propose({ x: "1\n" });
  await mia.checkout("refs/reviews/1/1");
  const appended = await mia.commit({ test: "a test\n" }, "Add a test");
  await mia.submit("review=1");
  await alice.amend({ x: "2\n" });
  const words = `dropped ${appended.slice(0, 10)} "Add a test", which mia pushed`;
  const output = await alice.push("HEAD:refs/for/main");
  expect(output).toContain(`warning: review 1 ${words}`);
  expect(await (await fetch(`${site.url}/p/${name}/-/reviews/1`)).text()).toContain(words.replaceAll('"', "&quot;"));
  await run("sh", ["-c", /(git fetch .*)$/m.exec(output)[1]], alice.options());
  expect(await alice.push("HEAD:refs/for/main")).not.toContain("dropped");
});

test("a commit that was amended in a shallow clone cannot land, and a merge of unrelated history can", async () => {
  const project = await site.project();
  const { alice, bob, mia, repo } = project;
  await alice.propose({ x: "1\n" });
  await alice.git("fetch", "-q", "--depth=1", "origin", "refs/reviews/1/1");
  await alice.amend({ x: "2\n" });
  expect(await alice.push("HEAD:refs/for/main", "review=1")).toContain("shares no history with main");
  await expectRefusal(project, () => mia.tryDo(1, "accept"), "shallow clone");
  await bob.git("switch", "-q", "--orphan", "vendor");
  await bob.commit({ vendored: "v\n" });
  await bob.git("switch", "-q", "main");
  await bob.git("merge", "-q", "--allow-unrelated-histories", "vendor");
  await mia.do(await bob.submit(), "accept");
  expect(await git(repo, "ls-tree", "--name-only", "main")).toBe("a.c\nvendored");
});

test("a commit that reaches the target by a direct push leaves the diff, the commits and the mbox", async () => {
  const { alice, mia, api, review } = await site.project();
  const first = await alice.commit({ x: "x\n" });
  await alice.propose({ y: "y\n" });
  await mia.checkout("refs/reviews/1/1");
  await mia.push(`${first}:refs/heads/main`);
  expect((await api("/reviews/1/diff")).files.map(({ path }) => path)).toEqual(["y"]);
  expect((await review(1)).revisions).toMatchObject([{ base: first, commits: [await alice.head()] }]);
  expect((await api("/reviews/1/mbox")).match(/^Subject: .*/gm)).toEqual(["Subject: [PATCH] Change y"]);
});

test("a message goes through the mbox and git am unchanged", async () => {
  const { alice, bob, api } = await site.project();
  const message = "Change x\n\nIt was wrong.\n\nFrom now on it is right.\nDate: some day.\n----\nThe end.";
  await alice.commit({ x: "x\n" }, message);
  await alice.submit();
  await run("git", ["am"], bob.options(await api("/reviews/1/mbox")));
  expect(await bob.git("log", "-1", "--format=%B")).toBe(message);
});

test("a review for a branch that was deleted does not bring the branch back", async () => {
  const project = await site.project();
  const { name, alice, bob, mia } = project;
  await site.append(`  - { allow: force-push, to: "user:mia", projects: ${name} }\n`);
  await mia.push("HEAD:refs/heads/old");
  await alice.commit({ x: "x\n" });
  await alice.push("HEAD:refs/for/old");
  await mia.push(":refs/heads/old");
  await bob.commit({ y: "y\n" });
  await expectRefusal(project, () => bob.tryPush("HEAD:refs/for/old"), "has no branch old");
});
