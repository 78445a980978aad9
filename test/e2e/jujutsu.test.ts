import { writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { withCurrent } from "../kit/current-programs.ts";
import { attempt } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";

const current = withCurrent("jujutsu", "git");
const site = useSite();

/** A new project, and a Jujutsu clone of it with one described change. */
async function changeBy(user) {
  const project = await site.project({ people: [] });
  const dir = `${site.root}/jj-${project.name}`;
  const env = { ...current, HOME: site.root, JJ_USER: user, JJ_EMAIL: `${user}@example.org` };
  env.GIT_DEFAULT_REF_FORMAT = "files";
  const jj = (...args) => attempt("jj", args, { cwd: dir, env });
  await attempt("jj", ["git", "clone", site.remote(project.name, user), dir], { env });
  writeFileSync(`${dir}/x`, "x\n");
  await jj("describe", "-m", "Add x");
  const upload = (flags = "") =>
    jj("gerrit", "upload", "--remote=origin", "-b=main", ...flags.split(" ").filter(Boolean));
  return { ...project, dir, upload };
}

describe.skipIf(!current)("jj gerrit upload", () => {
  test("opens a review with its people, topic, tag and vote, and revises it", async () => {
    const { upload, review, dir } = await changeBy("alice");
    const flags =
      "--reviewer mia@example.org --cc bob@example.org --topic x-topic --hashtag small --wip -l Code-Review+1";
    expect(await upload(flags)).toMatchObject({ status: 0 });
    expect(await review(1)).toMatchObject({
      name: "x-topic",
      reviewers: ["mia"],
      cc: ["bob"],
      tags: ["small"],
      wip: true,
      votes: [{ user: "alice", value: 1 }],
    });
    writeFileSync(`${dir}/x`, "y\n");
    expect(await upload("--ready --remove-private --no-publish-comments --notify owner")).toMatchObject({ status: 0 });
    expect(await review(1)).toMatchObject({ wip: false, revisions: [{}, {}] });
  });

  test("says which options have no effect, and opens the review", async () => {
    const { upload, review } = await changeBy("alice");
    const { output } = await upload(
      "-l Verified --publish-comments --ignore-attention-set --deadline 5m --custom a:b --trace t --notify owner-reviewers",
    );
    expect(output.match(/has no effect|are told too/g)).toHaveLength(7);
    expect(await review(1)).toMatchObject({ state: "open", votes: [] });
  });

  test("lands a change for someone who may", async () => {
    const { upload, review } = await changeBy("ada");
    expect(await upload("--submit --skip-validation --notify none")).toMatchObject({ status: 0 });
    expect((await review(1)).state).toBe("merged");
  });

  test("publishes nothing that was meant to be private", async () => {
    const { upload, refs } = await changeBy("alice");
    const before = await refs();
    expect((await upload("--private")).output).toContain("there are no private reviews");
    expect(await refs()).toBe(before);
  });
});
