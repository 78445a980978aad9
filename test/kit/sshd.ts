import { spawn } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { userInfo } from "node:os";
import { eventually, run } from "./programs.ts";

export function freePort() {
  return new Promise((resolve) => {
    const probe = createServer().listen(0, "127.0.0.1", () => {
      const { port } = probe.address();
      probe.close(() => resolve(port));
    });
  });
}

/** A key pair, and the environment with which git uses it. */
export async function sshKey(path) {
  await run("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", path]);
  const options =
    "-o IdentitiesOnly=yes -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o LogLevel=ERROR -o BatchMode=yes";
  return {
    line: readFileSync(`${path}.pub`, "utf8").trim(),
    env: { GIT_SSH_COMMAND: `ssh -F /dev/null -i ${path} ${options}` },
  };
}

/** OpenSSH on loopback, for the user who runs the tests, with `<dir>/authorized_keys`. */
export async function startSshd(sshd, dir, config = "") {
  const port = await freePort();
  if (process.getuid() === 0) mkdirSync("/run/sshd", { recursive: true });
  await sshKey(`${dir}/host`);
  const settings = `ListenAddress 127.0.0.1:${port}\nHostKey ${dir}/host\nAuthorizedKeysFile ${dir}/authorized_keys\nPidFile none\nStrictModes no\nUsePAM yes\n`;
  writeFileSync(
    `${dir}/sshd_config`,
    `${config}\n${settings}AcceptEnv GIT_PROTOCOL\nPasswordAuthentication no\nKbdInteractiveAuthentication no\n`,
  );
  const child = spawn(sshd, ["-D", "-e", "-f", `${dir}/sshd_config`], { stdio: ["ignore", "ignore", "pipe"] });
  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  await eventually(() => log.includes("Server listening"));
  return { url: `ssh://${userInfo().username}@127.0.0.1:${port}`, stop: () => child.kill(), log: () => log };
}

/** Sets up gitolite in `home` for keys by user name, and returns their authorized_keys lines. */
export async function setUpGitolite(home, keys, repos) {
  const gitolite = (...args) => run("gitolite", args, { env: { HOME: home, USER: "git" } });
  mkdirSync(home, { recursive: true });
  await gitolite("setup", "-a", "nobody");
  writeFileSync(`${home}/.gitolite/conf/gitolite.conf`, `repo ${repos.join(" ")}\n  RW+ = @all\n`);
  await gitolite("compile");
  const shell = `${await gitolite("query-rc", "GL_BINDIR")}/gitolite-shell`;
  return Object.entries(keys).map(([user, key]) => `command="HOME=${home} ${shell} ${user}",restrict ${key.line}`);
}
