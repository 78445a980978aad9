// Each test meets a refusal, pastes the commands of its hint into a shell, and looks at where they led.
import { expect, test } from "vitest";
import { hintParts } from "../../lib/text/hints.ts";
import { attempt } from "../kit/programs.ts";
import { numbered } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();

const commandsIn = (text) => hintParts(text).flatMap(({ text, isCommand }) => (isCommand ? [text] : []));

/** Runs the commands that a page would offer for pasting: all of them, or those that `only` matches. */
async function follow(person, { output }, only = /./) {
  const hints = [...output.matchAll(/^remote: +hint: (.*)$/gm)].map(([, hint]) => hint);
  const commands = hints.flatMap(commandsIn).filter((command) => only.test(command));
  expect(commands, output).not.toEqual([]);
  for (const command of commands) {
    const result = await attempt("sh", ["-c", command], person.options());
    expect(result.status, `${command}\n${result.output}`).toBe(0);
  }
}

async function expectReviewOfHead(project, person, number = 1, target = "main") {
  const review = await project.review(number);
  expect([review.target, review.revisions.at(-1).head]).toEqual([target, await person.head()]);
}

test.each(["main", "my-branch"])("pushing %s without the right leads to a review for main", async (branch) => {
  const project = await site.project({ people: ["alice"] });
  const { alice } = project;
  await alice.git("switch", "-qC", branch);
  await alice.commit({ "b.c": "b\n" });
  await follow(alice, await alice.tryGit("push", "origin", branch));
  await expectReviewOfHead(project, alice);
});

test("a local tag that push.followTags sends along leads to the review without the tag", async () => {
  const project = await site.project({ people: ["alice"] });
  const { alice } = project;
  await alice.commit({ "b.c": "b\n" });
  await alice.git("tag", "-am", "Mine", "mine");
  await alice.git("config", "push.followTags", "true");
  await follow(alice, await alice.tryPush("HEAD:refs/for/main"));
  await expectReviewOfHead(project, alice);
  expect(await project.refs()).not.toContain("refs/tags/mine");
});

test("deleting a branch without the right is not told to send it for review", async () => {
  const project = await site.project({ people: ["alice", "ada"] });
  await project.ada.push("HEAD:refs/heads/old");
  const { output } = await project.alice.tryPush(":refs/heads/old");
  expect(output).toMatch(/hint: .*ask/);
  expect(output).not.toContain("refs/for/");
});

test("a review for master, where the default branch is main, leads to one for main", async () => {
  const project = await site.project({ people: ["alice"] });
  const { alice } = project;
  await alice.commit({ "b.c": "b\n" });
  await follow(alice, await alice.tryPush("HEAD:refs/for/master"), /main/);
  await expectReviewOfHead(project, alice);
});

test("a target that does not exist leads to a review that creates it", async () => {
  const project = await site.project({ people: ["alice"] });
  const { alice } = project;
  await alice.commit({ "b.c": "b\n" });
  await follow(alice, await alice.tryPush("HEAD:refs/for/next"), /new-branch/);
  await expectReviewOfHead(project, alice, 1, "next");
});

test("a conflict leads to a revision that lands", async () => {
  const project = await site.project({ files: { "a.c": numbered(9) } });
  const { alice, bob, mia } = project;
  await alice.propose({ "a.c": numbered(9).replace("line 5", "Alice's") });
  await bob.propose({ "a.c": numbered(9).replace("line 5", "Bob's") });
  await mia.do(2, "accept");
  const refusal = await mia.tryDo(1, "accept");
  // Git settles the conflict her way, where she would use an editor.
  await alice.stage({ ".git/info/attributes": "a.c merge=union\n" });
  await follow(alice, refusal);
  await expectReviewOfHead(project, alice);
  expect(await mia.do(1, "accept")).toContain("review 1 landed");
});

test("an accept of an old revision leads to the new one's commits", async () => {
  const project = await site.project();
  const { alice, mia } = project;
  await alice.propose({ "b.c": "b\n" });
  await mia.checkout("refs/reviews/1/1");
  const head = await alice.amend({ "b.c": "better\n" });
  await alice.submit();
  await follow(mia, await mia.tryPush("HEAD:refs/do/1", "accept"), /^git fetch/);
  expect(await mia.git("rev-parse", "FETCH_HEAD")).toBe(head);
});

test("a commit that a push drops can be had back as the warning says", async () => {
  const project = await site.project({ people: ["alice"] });
  const { alice } = project;
  await alice.commit({ "b.c": "b\n" });
  await alice.propose({ "c.c": "c\n" });
  await alice.git("reset", "-q", "--hard", "HEAD~");
  await alice.amend({ "b.c": "better\n" });
  await follow(alice, await alice.tryPush("HEAD:refs/for/main", "review=1"), /cherry-pick/);
  expect(await alice.git("ls-files")).toBe("a.c\nb.c\nc.c");
});

test.each([
  ["send it: git push origin 'HEAD:refs/for/a, b.'", ["git push origin 'HEAD:refs/for/a, b.'"]],
  [
    "git pull --rebase origin v1.2, then git push origin HEAD",
    ["git pull --rebase origin v1.2", "git push origin HEAD"],
  ],
  ["git fetch origin refs/reviews/1/2 brings its commits", []],
  ["ask in a comment", []],
])("the commands in %j", (hint, commands) => {
  expect(commandsIn(hint)).toEqual(commands);
});
