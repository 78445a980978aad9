import { spawn } from "node:child_process";
import { accessSync, constants, existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { type Environment, operatorEnvironment } from "./environment.ts";
import type { Repository } from "./repository.ts";

export interface HookRun {
  args?: string[];
  input?: string;
  env: Environment;
  say: (line: string) => void;
  timeoutSeconds: number;
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    // Gitolite links its own update hook into every repository. It decides rights, which Gareth does here.
    return statSync(path).isFile() && !realpathSync(path).endsWith("/.gitolite/hooks/common/update");
  } catch {
    return false;
  }
}

/** `hooks/<name>`, then the programs in `hooks/<name>.d` by name. */
export function hookPrograms(repo: Repository, name: string): string[] {
  const single = join(repo.gitDir, "hooks", name);
  const more = existsSync(`${single}.d`) ? readdirSync(`${single}.d`).sort() : [];
  const paths = [single, ...more.filter((file) => !file.endsWith("~")).map((file) => join(`${single}.d`, file))];
  return paths.filter((path) => existsSync(path) && isProgram(path));
}

/** Runs a program as git runs a hook. Resolves to why it failed, or to undefined. */
export function runHookProgram(repo: Repository, path: string, run: HookRun): Promise<string | undefined> {
  return new Promise((resolve) => {
    const env = { ...operatorEnvironment(run.env), GIT_DIR: "." };
    // The shell joins the two outputs in order and, like git, runs a script that has no #! line.
    const args = ["-c", 'exec "$0" "$@" 2>&1', path, ...(run.args ?? [])];
    const child = spawn("sh", args, { cwd: repo.gitDir, env, detached: true, stdio: ["pipe", "pipe", "ignore"] });
    let failure: string | undefined;
    const timer = setTimeout(() => {
      if (child.exitCode === null) {
        failure = `ran longer than the limit of ${run.timeoutSeconds} seconds`;
        process.kill(-child.pid!, "SIGKILL");
      }
      child.stdout.destroy();
    }, run.timeoutSeconds * 1000);
    createInterface({ input: child.stdout, crlfDelay: Infinity }).on("line", run.say);
    child.stdin.on("error", () => undefined).end(run.input);
    child.on("error", (error) => (failure = error.message));
    child.on("close", (status, signal) => {
      clearTimeout(timer);
      resolve(failure ?? (status === 0 ? undefined : `ended with ${signal ?? `status ${status}`}`));
    });
  });
}
