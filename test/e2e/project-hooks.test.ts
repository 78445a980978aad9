import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { expectRefusal, useSite } from "../kit/suite.ts";

const site = useSite();

function install({ repo }, name, script) {
  mkdirSync(dirname(`${repo}/hooks/${name}`), { recursive: true });
  writeFileSync(`${repo}/hooks/${name}`, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
}

test.each(["http", "hooks"])(
  "over %s, a project's hooks see landings and direct pushes alike, and no magic ref",
  async (transport) => {
    const project = await site.project({ transport });
    const { alice, mia, repo, tip } = project;
    for (const name of ["pre-receive", "post-receive.d/mail"])
      install(project, name, `echo "${name} $(cat) $GARETH_USER $GIT_PUSH_OPTION_0" | tee -a log`);
    install(project, "update", 'echo "update $* $(git log -1 --format=%s "$3")" >> log');
    const start = await tip();
    await alice.propose({ x: "x\n" });
    expect(await mia.do(1, "accept")).toMatch(/remote: pre-receive [^]*remote: post-receive/);
    const landed = await mia.checkout();
    const pushed = await mia.commit({ m: "m\n" });
    await mia.push("HEAD:refs/heads/main", "own=option");
    const calls = (old, now, option, subject) => [
      `pre-receive ${old} ${now} refs/heads/main mia ${option}`,
      `update refs/heads/main ${old} ${now} ${subject}`,
      `post-receive.d/mail ${old} ${now} refs/heads/main mia ${option}`,
    ];
    expect(readFileSync(`${repo}/log`, "utf8").trim().split("\n")).toEqual([
      ...calls(start, landed, "accept", "Change x"),
      ...calls(landed, pushed, "own=option", "Change m"),
    ]);
  },
);

test("a hook that skips commits which other refs reach still checks a landing, once it ignores review refs", async () => {
  const project = await site.project();
  // As AdaCore's git-hooks do, with hooks.ignore-refs set to the expression in docs/hooks.md.
  const ignored = /ignore-refs = .*,(\S+)/.exec(readFileSync("docs/hooks.md", "utf8"))[1];
  install(
    project,
    "update",
    `known=$(git for-each-ref --format='%(refname)' | grep -Ev '^${ignored}$')
if git log --format=%s "$3" --not $known | grep -v '^PR '; then echo "no PR number" >&2; exit 1; fi`,
  );
  await project.alice.propose({ x: "x\n" });
  await expectRefusal(project, () => project.mia.tryDo(1, "accept"), /hook update refused[^]*no PR number/);
  const refused = await project.api.request("/reviews/1/actions", { as: "mia", body: { accept: true } });
  expect(refused).toMatchObject({
    status: 409,
    body: { code: "hook-declined", detail: expect.stringContaining("no PR number") },
  });
  await project.alice.amend({}, "PR 1: x");
  await project.alice.submit();
  await project.api("/reviews/1/actions", { as: "mia", body: { accept: true } });
  expect(await project.tip()).toBe(await project.alice.head());
});
