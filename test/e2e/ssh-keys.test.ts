import { randomBytes } from "node:crypto";
import { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { userInfo } from "node:os";
import { beforeAll, expect, test } from "vitest";
import { eventually, GARETH, run } from "../kit/programs.ts";
import { freePort, sshKey, startSshd } from "../kit/sshd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const sshd = systemProgram("sshd", "openssh-server", "openssh-client");
const gitReview = systemProgram("git-review", "git-review");
const port = await freePort();
const site = useSite(({ dir }) => appendFileSync(`${dir}/site.yaml`, `ssh: { port: ${port} }\n`));
const keys = {};

beforeAll(async () => {
  for (const user of sshd ? ["alice", "bob", "stranger"] : []) {
    keys[user] = await sshKey(`${site.root}/${user}.key`);
    if (user !== "stranger") await site.api("/user/keys", { as: user, body: { key: keys[user].line } });
  }
});

async function pushAndFetch(url) {
  const { name, alice, bob, review } = await site.project({ people: ["alice", "bob"] });
  for (const person of [alice, bob]) {
    person.env = keys[person.name].env;
    await person.git("remote", "set-url", "origin", `${url}/${name}.git`);
  }
  await alice.propose({ large: randomBytes(5_000_000) });
  expect(await bob.checkout("refs/reviews/1/1")).toBe(await alice.head());
  expect((await review(1)).owner).toBe("alice");
  expect((await bob.tryDo(1, "accept")).output).toContain("bob does not have the right");
  bob.env = keys.stranger.env;
  expect((await bob.tryGit("fetch")).output).toContain("Permission denied");
}

test.skipIf(!sshd)("the built-in server knows users by their keys", () =>
  pushAndFetch(`ssh://anyone@127.0.0.1:${port}`),
);

test.skipIf(!sshd)("OpenSSH knows them through AuthorizedKeysCommand", async () => {
  // sshd insists on a program that root owns, wherever Node is installed.
  const command = `AuthorizedKeysCommand /usr/bin/env ${process.execPath} ${GARETH} authorized-keys %f --site ${site.dir}`;
  const server = await startSshd(sshd, site.root, `${command}\nAuthorizedKeysCommandUser ${userInfo().username}`);
  await pushAndFetch(server.url).finally(server.stop);
});

test.skipIf(!sshd || !gitReview)("git-review uploads, lists and downloads over the built-in server", async () => {
  const { name, alice } = await site.project({ people: ["alice"] });
  const bin = `${site.root}/bin`;
  const options = keys.alice.env.GIT_SSH_COMMAND.slice(4);
  await run("sh", [
    "-c",
    `mkdir ${bin}; for p in ssh scp; do printf '#!/bin/sh\\nexec /usr/bin/%s ${options} "$@"\\n' $p > ${bin}/$p; done; chmod +x ${bin}/*`,
  ]);
  alice.env = { PATH: `${bin}:${process.env.PATH}` };
  await alice.git("remote", "add", "gerrit", `ssh://alice@127.0.0.1:${port}/${name}`);
  await alice.commit(
    { ".gitreview": `[gerrit]\nhost=127.0.0.1\nport=${port}\nproject=${name}\ndefaultbranch=main\n` },
    "Use git-review",
  );
  await alice.git("review");
  expect(readFileSync(`${alice.dir}/.git/hooks/commit-msg`, "utf8")).toContain("Change-Id");
  expect(await alice.git("review", "-l")).toMatch(/1 +main +Use git-review/);
  const head = await alice.head();
  await alice.git("review", "-d", "1");
  expect([await alice.head(), await alice.git("branch", "--show-current")]).toEqual([
    head,
    expect.stringMatching(/^review\/alice/),
  ]);
});

test.skipIf(!sshd)("a server that is told to stop first finishes a push to the SSH address on its pages", async () => {
  const { name, repo, bob, tip } = await site.project({ people: ["bob"] });
  await site.append('  - { allow: push, to: "user:bob" }\n');
  const arrived = `${site.root}/arrived`;
  const go = `${site.root}/go`;
  writeFileSync(`${repo}/hooks/pre-receive`, `#!/bin/sh\ntouch ${arrived}\nuntil [ -e ${go} ]; do sleep 0.05; done\n`, {
    mode: 0o755,
  });
  const [url] = /ssh:[^"<]*/.exec(await (await fetch(`${site.url}/p/${name}`)).text());
  bob.env = keys.bob.env;
  const head = await bob.commit({ x: "x\n" });
  const push = bob.tryGit("push", url, "HEAD:main");
  await eventually(() => existsSync(arrived));
  const stopped = site.server.stop();
  const isRefused = () =>
    new Promise((resolve) => {
      const socket = connect(port, "127.0.0.1", () => {
        socket.destroy();
        return resolve(false);
      }).on("error", () => resolve(true));
    });
  await eventually(isRefused);
  writeFileSync(go, "");
  await stopped;
  expect([(await push).status, await tip()]).toEqual([0, head]);
});
