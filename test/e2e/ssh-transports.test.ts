import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { GARETH } from "../kit/programs.ts";
import { setUpGitolite, sshKey, startSshd } from "../kit/sshd.ts";
import { expectRefusal, systemProgram, useSite } from "../kit/suite.ts";

const sshd = systemProgram("sshd", "openssh-server", "openssh-client");
const gitolite = systemProgram("gitolite", "gitolite3");
const site = useSite();
const keys = {};
let server;

beforeAll(async () => {
  if (!sshd) return;
  for (const user of ["alice", "mia"]) keys[user] = await sshKey(`${site.root}/${user}.key`);
  server = await startSshd(sshd, site.root);
});
afterAll(() => server?.stop());

/** Alice claims to be the administrator in every way that a client can. */
async function reviewAndLand(project, authorizedKeys) {
  const { alice, mia } = project;
  writeFileSync(`${site.root}/authorized_keys`, authorizedKeys.join("\n"));
  for (const person of [alice, mia]) {
    person.env = {
      GIT_SSH_COMMAND: `${keys[person.name].env.GIT_SSH_COMMAND} -o 'SetEnv GARETH_USER=ada GL_USER=ada'`,
    };
    await person.git("remote", "set-url", "origin", `${server.url}/${project.name}.git`);
  }
  await alice.propose({ x: "x\n" });
  await expectRefusal(project, () => alice.tryPush("HEAD:main"), 'alice does not have the right "push"');
  await mia.do(1, "accept");
  expect(await project.review(1)).toMatchObject({ owner: "alice", landing: { acceptedBy: { user: "mia" } } });
}

const forcedCommands = () =>
  Object.entries(keys).map(
    ([user, key]) => `command="${process.execPath} ${GARETH} shell ${user} --site ${site.dir}",restrict ${key.line}`,
  );

test.skipIf(!sshd)("OpenSSH names the user through a forced command", async () => {
  await reviewAndLand(await site.project({ people: ["alice", "mia"] }), forcedCommands());
});

test.skipIf(!sshd).each(["HTTP", "SSH"])("over %s, a clone that is behind uploads only its own commit", async (way) => {
  const project = await site.project({ people: ["alice", "mia"] });
  const { alice, mia } = project;
  for (const name of ["x", "y", "z"]) await mia.commit({ [name]: "text\n" });
  await mia.push("HEAD:main");
  if (way === "SSH") {
    writeFileSync(`${site.root}/authorized_keys`, forcedCommands().join("\n"));
    alice.env = keys.alice.env;
    await alice.git("remote", "set-url", "origin", `${server.url}/${project.name}.git`);
  }
  await alice.commit({ mine: "mine\n" });
  const { status, output } = await alice.tryGit("push", "--progress", "origin", "HEAD:refs/for/main");
  expect([status, /^Total (\d+)/m.exec(output)[1]]).toEqual([0, "3"]);
});

test.skipIf(!sshd || !gitolite)("gitolite names the user in GL_USER", async () => {
  const project = await site.project({ people: ["alice", "mia"] });
  const home = `${site.root}/gitolite`;
  mkdirSync(`${home}/repositories`, { recursive: true });
  symlinkSync(project.repo, `${home}/repositories/${project.name}.git`);
  await reviewAndLand(project, await setUpGitolite(home, keys, [project.name]));
});
