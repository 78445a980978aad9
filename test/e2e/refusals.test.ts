import { beforeAll, describe, expect, test } from "vitest";
import { attempt } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { expectRefusal, useSite } from "../kit/suite.ts";

const site = useSite();

describe.each(["http", "hooks"])("over %s", (transport) => {
  // A refusal changes nothing, so these share one project.
  let project;
  beforeAll(async () => {
    project = await site.project({ transport });
    await project.alice.propose({ "a.c": numbered(61) });
    await project.bob.commit({ "bob.c": "not reviewed\n" });
  });

  test.each([
    ["a malformed proposal", ({ bob }) => bob.tryAct(1, "vote: [1\n"), /proposal:2:1: /],
    ["an unknown key", ({ bob }) => bob.tryAct(1, "vote: 1\ncoment: x\n"), 'proposal:2:1: unknown key "coment"'],
    [
      "a proposal that names its own actor",
      ({ bob }) => bob.tryAct(1, { vote: 2, actor: "mia" }),
      'unknown key "actor"',
    ],
    ["an empty proposal", ({ bob }) => bob.tryAct(1, {}), "asks for nothing"],
    ["a vote of 3", ({ bob }) => bob.tryDo(1, "vote=3"), "vote must be <= 2"],
    ["an unknown option", ({ bob }) => bob.tryPush("HEAD:refs/for/main", "titel=x"), 'unknown option "titel"'],
    ["a missing review", ({ bob }) => bob.tryPush("HEAD:refs/do/9", "vote=1"), "there is no review 9"],
    ["a missing revision", ({ bob }) => bob.tryAct(1, { revision: 4, vote: 1 }), "has no revision 4"],
    ["a missing branch", ({ bob }) => bob.tryPush("HEAD:refs/for/mian"), "did you mean refs/for/main?"],
    ["an unknown reviewer", ({ bob }) => bob.tryPush("HEAD:refs/for/main", "r=nobody"), 'no user "nobody"'],
    [
      "a line outside the file",
      ({ bob }) => bob.tryAct(1, { vote: 1, comments: [{ path: "a.c", line: 62, body: "x" }] }),
      "line 62 is outside a.c, which has 61 lines",
    ],
    [
      "a missing file",
      ({ bob }) => bob.tryAct(1, { comments: [{ path: "z.c", line: 1, body: "x" }] }),
      "there is no file z.c",
    ],
    [
      "a reply to no comment",
      ({ bob }) => bob.tryAct(1, { comments: [{ replyTo: "abc", body: "x" }] }),
      "has no comment abc",
    ],
    [
      "a vote on a commit that is no revision",
      ({ bob }) => bob.tryPush("HEAD:refs/do/1", "vote=+1"),
      "is not the head of any revision",
    ],
    ["the same commits again", ({ alice }) => alice.tryPush("HEAD:refs/for/main"), "nothing is new"],
    ["commits that the target has", ({ mia }) => mia.tryPush("HEAD:refs/for/main"), "nothing to review"],
    ["a direct push without the right", ({ bob }) => bob.tryPush("HEAD:main"), 'bob does not have the right "push"'],
    [
      "an accept without the right",
      ({ bob }) => bob.tryDo(1, "vote=+1", "accept"),
      'bob does not have the right "accept"',
    ],
    ["accepting one's own review", ({ alice }) => alice.tryDo(1, "accept"), '"self-merge"'],
    ["abandoning someone else's review", ({ bob }) => bob.tryDo(1, "abandon"), "only its owner alice"],
    ["a push to a review's ref", ({ bob }) => bob.tryPush("+HEAD:refs/reviews/1/meta"), "only the site writes"],
    ["a push to the notes", ({ mia }) => mia.tryPush("HEAD:refs/notes/ci"), "only the site writes"],
    ["a maintainer's push to the settings", ({ mia }) => mia.tryPush("HEAD:refs/meta/config"), '"administer"'],
  ])("%s is refused with its cause and a hint", async (_, push, cause) => {
    await expectRefusal(project, () => push(project), cause);
  });

  test("a conflict is refused with its files and the way out, which works", async () => {
    const own = await site.project({ transport });
    const { alice, bob, mia } = own;
    await alice.propose({ "a.c": "alice\n" });
    await bob.propose({ "a.c": "bob\n" });
    await mia.do(1, "accept");
    expect((await own.review(2)).stage).toBe("needs-merge");
    const output = await expectRefusal(own, () => mia.tryDo(2, "accept"), "error: review 2 conflicts with main in a.c");
    expect(output).toContain(
      "git pull --no-rebase origin main, resolve, then git push origin HEAD:refs/for/main -o review=2",
    );
    await bob.tryGit("pull", "--no-rebase", "origin", "main");
    await bob.commit({ "a.c": "both\n" }, "Merge main");
    await bob.submit("review=2");
    await mia.do(2, "accept");
    expect(await own.tip("main^2")).toBe(await bob.head());
    await expectRefusal(own, () => mia.tryDo(2, "vote=+1"), "review 2 is merged");
  });

  test("dropping commits needs force-push", async () => {
    const own = await site.project({ transport, people: ["mia", "ada"] });
    for (const person of [own.mia, own.ada]) await person.amend({ "x.c": person.name });
    await expectRefusal(own, () => own.mia.tryPush("+HEAD:main"), '"force-push"');
    await own.ada.push("+HEAD:main");
    expect(await own.tip()).toBe(await own.ada.head());
  });
});

test("with no known user, a push by path is refused and its objects stay out", async () => {
  const project = await site.project({ transport: "hooks", people: ["alice"] });
  const head = await project.alice.commit({ "b.c": "b\n" });
  project.alice.env = {};
  await expectRefusal(project, () => project.alice.tryPush("HEAD:refs/for/main"), "did not say who you are");
  project.alice.env = { GARETH_USER: "stranger" };
  await expectRefusal(project, () => project.alice.tryPush("HEAD:refs/for/main"), 'no user "stranger"');
  expect((await attempt("git", ["cat-file", "-e", head], { cwd: project.repo })).status).not.toBe(0);
});

test("over HTTP a push needs a valid token, and the token alone says who pushes", async () => {
  const { name, alice, review } = await site.project({ people: ["alice"] });
  await alice.commit({ "b.c": "b\n" });
  for (const remote of [site.remote(name), site.remote(name).replace("://", "://alice:wrong@")]) {
    expect((await alice.tryGit("push", remote, "HEAD:refs/for/main")).output).toMatch(
      /could not read Username|Authentication failed/,
    );
  }
  await alice.git("push", site.remote(name, "alice").replace("alice:", "ada:"), "HEAD:refs/for/main");
  expect((await review(1)).owner).toBe("alice");
});
