import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { git, run } from "../kit/programs.ts";
import { expectRefusal, systemProgram, useSite } from "../kit/suite.ts";

const sshKeygen = systemProgram("ssh-keygen", "openssh-client");
const site = useSite();

async function moveMain({ mia }) {
  await mia.checkout();
  const tip = await mia.commit({ m: `${Math.random()}\n` });
  await mia.push("HEAD:refs/heads/main");
  return tip;
}

test.each([
  ["merge", ["Change x", "Change y", "Merge review 1: Change x"]],
  ["rebase", ["Change x", "Change y"]],
  ["squash", ["Change x"]],
])("under %s, the preview is exactly what lands, with no trailer added", async (mode, subjects) => {
  const project = await site.project({
    settings: `landing: fast-forward\nbranches:\n  - { match: "m*", landing: ${mode} }\n`,
  });
  const { alice, mia, api, repo } = project;
  await alice.commit({ x: "x\n" });
  await alice.propose({ y: "y\n" });
  const before = await moveMain(project);
  const preview = await api("/reviews/1/preview", { as: "mia" });
  expect(preview.commits.map(({ subject }) => subject)).toEqual(subjects);
  await mia.do(1, "vote=+2", "accept");
  expect((await git(repo, "rev-list", "--reverse", "--topo-order", `${before}..main`)).split("\n")).toEqual(
    preview.commits.map(({ id }) => id),
  );
  expect(await git(repo, "log", "--format=%(trailers)", `${before}..main`)).toBe("");
});

test("a fast-forward project refuses a review that is behind, until it is rebased", async () => {
  const project = await site.project({ settings: "landing: fast-forward\n" });
  await project.alice.propose({ x: "x\n" });
  const before = await moveMain(project);
  await expectRefusal(project, () => project.mia.tryDo(1, "accept"), "takes only fast-forwards");
  await project.mia.do(1, "rebase", "accept");
  expect(await project.tip("main^")).toBe(before);
});

test.skipIf(!sshKeygen).each(["merge", "fast-forward", "rebase"])(
  "under %s, a signed commit on the tip lands as it is",
  async (mode) => {
    const { alice, mia, repo, tip } = await site.project({ settings: `landing: ${mode}\ntrailers: [Accepted-by]\n` });
    const key = `${alice.dir}.key`;
    await run(sshKeygen, ["-q", "-t", "ed25519", "-N", "", "-f", key]);
    writeFileSync(`${key}.allowed`, `* ${await run(sshKeygen, ["-y", "-f", key])}\n`);
    await alice.stage({ x: "x\n" });
    await alice.git("-c", "gpg.format=ssh", "commit", `-S${key}`, "-m", "Signed");
    await alice.submit();
    await mia.do(1, "accept");
    expect(await tip()).toBe(await alice.head());
    await git(repo, "-c", `gpg.ssh.allowedSignersFile=${key}.allowed`, "verify-commit", "main");
  },
);

test("trailers are added where the project asks, after a blank line, to an edited squash message", async () => {
  const { alice, bob, mia, repo } = await site.project({ settings: "landing: squash\ntrailers: [Reviewed-by]\n" });
  await alice.propose({ x: "x\n" });
  await alice.act(1, { squashMessage: "Better subject\n\nProse: with a colon\nand more of it." });
  await bob.do(1, "vote=+1");
  await mia.do(1, "accept");
  const message = await git(repo, "log", "-1", "--format=%B", "main");
  expect(message).toBe("Better subject\n\nProse: with a colon\nand more of it.\n\nReviewed-by: Bob <bob@example.org>");
  expect(await run("git", ["interpret-trailers", "--parse"], { input: `${message}\n` })).toBe(
    "Reviewed-by: Bob <bob@example.org>",
  );
});

test("an accept names a revision, and a veto outlives revisions but binds only from those who may accept", async () => {
  const project = await site.project();
  const { alice, bob, mia, review } = project;
  await alice.propose({ x: "1\n" });
  await bob.do(1, "vote=-2");
  await mia.do(1, "vote=-2");
  await alice.amend({ x: "2\n" });
  await alice.submit();
  expect((await review(1)).blockers.map(({ message }) => message)).toEqual(["mia voted -2 on review 1"]);
  await expectRefusal(project, () => mia.tryPush("FETCH_HEAD:refs/do/1", "vote=0", "accept"), "has a newer revision");
  await mia.do(1, "vote=0", "accept");
  expect((await review(1)).state).toBe("merged");
});

test("with self-merge, a bot opens and accepts in one push or one call", async () => {
  const { name, bob, api, tip } = await site.project();
  await site.append(`  - { allow: self-merge, to: "user:bob", projects: ${name} }\n`);
  await bob.propose({ x: "x\n" }, "accept");
  expect(await tip()).toBe(await bob.head());
  await bob.propose({ y: "y\n" });
  await bob.do(2, "abandon");
  const result = await api("/reviews", { as: "bob", body: { target: "main", head: await bob.head(), accept: true } });
  expect(result).toMatchObject({ opened: [3], review: { state: "merged" } });
});

const REQUIRING_BUILD = "checks: { required: [build] }\n";
const reportBuild = ({ api }, commit, state) =>
  api(`/commits/${commit}/statuses`, { as: "max", body: { context: "build", state, url: "https://ci.example.org/1" } });

test("held accepts queue, survive a restart, and land only the tested commit", async () => {
  const project = await site.project({ settings: REQUIRING_BUILD });
  const { alice, bob, mia, review, tip, repo } = project;
  await alice.propose({ x: "x\n" });
  await bob.propose({ y: "y\n" });
  const before = await moveMain(project);
  await mia.do(2, "accept");
  await mia.do(1, "accept");
  await reportBuild(project, await bob.head(), "success");
  expect([await tip(), (await review(1)).stage, await tip("refs/landing/2^")]).toEqual([
    before,
    "waiting-for-checks",
    before,
  ]);
  await site.restart("SIGKILL");
  const tested = await mia.checkout("refs/landing/2");
  await mia.push("HEAD:refs/do/2", "status=build=success");
  expect([await tip(), await tip("refs/landing/1^")]).toEqual([tested, tested]);
  expect(JSON.parse(await git(repo, "notes", "--ref=ci", "show", tested)).statuses.build.state).toBe("success");
});

test("a failed check releases a held accept, and a second accept lands on the branch as it is by then", async () => {
  const project = await site.project({ settings: REQUIRING_BUILD, people: ["alice", "mia"] });
  const { alice, mia, review, tip, repo } = project;
  await alice.propose({ x: "x\n" });
  const before = await moveMain(project);
  await mia.do(1, "accept");
  await reportBuild(project, await tip("refs/landing/1"), "failure");
  expect(await review(1)).toMatchObject({
    state: "open",
    turn: ["alice"],
    commentCount: 0,
    released: expect.stringContaining("build https://ci.example.org/1"),
  });
  expect([await tip(), await git(repo, "for-each-ref", "refs/landing")]).toEqual([before, ""]);
  await mia.do(1, "accept");
  const moved = await moveMain(project);
  expect(await tip("refs/landing/1^")).toBe(moved);
  await reportBuild(project, await tip("refs/landing/1"), "success");
  expect((await review(1)).landing.acceptedBy.user).toBe("mia");
});

test("someone without the right cannot report a check", async () => {
  const { api, tip } = await site.project({ people: [] });
  const body = { context: "build", state: "success" };
  expect((await api.request(`/commits/${await tip()}/statuses`, { as: "bob", body })).status).toBe(403);
});

test("requirements ask for votes, owners of paths and resolved threads, and the stage follows", async () => {
  const settings = `requirements:
  votes: [{ value: 2, from: "group:maintainers" }]
  owners: [{ paths: "docs/**", from: "user:bob" }]
  resolvedThreads: true
`;
  const project = await site.project({ settings });
  const { alice, bob, mia, review, comments } = project;
  await alice.propose({ "docs/x": "x\n" });
  await alice.do(1, "vote=+2");
  expect(await review(1)).toMatchObject({
    stage: "needs-review",
    suggestedReviewers: ["bob"],
    blockers: [{ code: "votes" }, { code: "owners" }],
  });
  await bob.act(1, { vote: 2, comments: [{ path: "docs/x", line: 1, body: "Hm" }] });
  await expectRefusal(project, () => mia.tryDo(1, "vote=+2", "accept"), "1 unresolved thread");
  expect(await review(1)).toMatchObject({ stage: "needs-changes", turn: ["alice"] });
  await mia.act(1, { vote: 2, comments: [{ replyTo: (await comments(1))[0].id, resolved: true }] });
  expect(await review(1)).toMatchObject({ stage: "ready", blockers: [] });
});

test("rules.lua blocks and suggests in a sandbox, and a broken one blocks until it is repaired", async () => {
  const { alice, mia, review, configure } = await site.project();
  await alice.commit({ x: "x\n" }, 'Say "é" \\ ]]');
  await alice.submit();
  const verdict = async (script) => {
    await configure({ "rules.lua": script });
    const { blockers, suggestedReviewers } = await review(1);
    return [...blockers.map(({ message }) => message), ...suggestedReviewers];
  };
  expect(
    await verdict(
      '\ufeffblock(review.commits[1].subject .. utf8.len("é"))\r\nsuggest(review.files[1] == "x" and "bob")',
    ),
  ).toEqual(['Say "é" \\ ]]1', "bob"]);
  expect(await verdict("block(io or os or require or load or dofile or debug or print or 'none')")).toEqual(["none"]);
  expect(await verdict("while true do pcall(function() while true do end end) end")).toEqual([
    "rules.lua failed: it ran longer than the limit of 2 seconds",
  ]);
  expect((await verdict("local s = ('x'):rep(1 << 28)"))[0]).toContain("bytes of memory");
  expect((await verdict("\nif then"))[0]).toContain("rules.lua:2:");
  expect((await mia.tryDo(1, "accept")).output).toContain("rules.lua failed");
  expect(await verdict("")).toEqual([]);
});
