import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chownSync, copyFileSync, existsSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { findProgram } from "../../.scripts/system-programs.js";
import { ENV, eventually, temporaryFolder } from "./programs.ts";
import { freePort } from "./sshd.ts";

const NOBODY = 65534;
const PASSWORD = "correct-horse-1";

/** The path of Gitea. Without one, this says how to get it and returns undefined, for `skipIf`. */
export function findGitea() {
  const folder = join(process.env.GARETH_CONDA ?? join(homedir(), ".cache/gareth-conda"), "gitea");
  const path = existsSync(`${folder}/bin/gitea`) ? `${folder}/bin/gitea` : findProgram("gitea");
  if (!path) console.warn(`Skipping the tests that need gitea; micromamba create -p ${folder} -c conda-forge gitea`);
  return path;
}

const settings = (home, port) => `WORK_PATH = ${home}
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = ${port}
ROOT_URL = http://127.0.0.1:${port}/
DISABLE_SSH = true
OFFLINE_MODE = true
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = OFF
[security]
INSTALL_LOCK = true
[webhook]
ALLOWED_HOST_LIST = loopback
[cron.update_checker]
ENABLED = false
[actions]
ENABLED = false
[indexer]
ISSUE_INDEXER_TYPE = db
[log]
LEVEL = Error
`;

/** Gitea on loopback, with the user tea. It refuses to run as root, so root runs a copy of it as nobody. */
export async function startGitea(installed) {
  const home = temporaryFolder();
  const port = await freePort();
  const isRoot = process.getuid() === 0;
  const program = isRoot ? `${home}/gitea` : installed;
  writeFileSync(`${home}/app.ini`, settings(home, port));
  if (isRoot) {
    copyFileSync(installed, program);
    for (const path of [home, `${home}/app.ini`]) chownSync(path, NOBODY, NOBODY);
  }
  const identity = isRoot ? { uid: NOBODY, gid: NOBODY } : {};
  const options = { cwd: home, env: { ...ENV, HOME: home }, stdio: ["ignore", "ignore", "inherit"], ...identity };
  const child = spawn(program, ["web", "--config", `${home}/app.ini`], options);
  const ended = once(child, "exit");
  const url = `http://127.0.0.1:${port}`;
  const stop = async () => {
    child.kill("SIGKILL");
    await ended;
    rmSync(home, { recursive: true, force: true, maxRetries: 3 });
  };
  const isUp = () =>
    fetch(`${url}/api/healthz`).then(
      ({ ok }) => ok,
      () => false,
    );
  await eventually(isUp, 120).catch(async (error) => {
    await stop();
    throw error;
  });
  const user = ["--username", "tea", "--password", PASSWORD, "--email", "tea@example.org"];
  spawnSync(program, ["admin", "user", "create", "--config", `${home}/app.ini`, ...user], options);
  const api = async (path, body = undefined) => {
    const headers = { authorization: `Basic ${btoa(`tea:${PASSWORD}`)}`, "content-type": "application/json" };
    const answer = await fetch(`${url}/api/v1${path}`, {
      method: body ? "POST" : "GET",
      headers,
      body: JSON.stringify(body),
    });
    if (!answer.ok) throw new Error(`Gitea answered ${answer.status} to ${path}: ${await answer.text()}`);
    return answer.json();
  };
  const withPassword = (address) => address.replace("://", `://tea:${PASSWORD}@`);
  return { url, api, stop, withPassword, home, identity, pid: child.pid, password: PASSWORD };
}
