import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { configText } from "./config-file.ts";
import { type Environment, type GitConfig, operatorEnvironment } from "./environment.ts";

/** The git commands that talk to another repository. */
export const NETWORK_COMMANDS = ["clone", "fetch", "push", "ls-remote", "credential"];

/** As `git config --list` spells them. `safe.directory` is what reaches another user's repository by its path. */
const NEEDED =
  /^((http|credential|url|ssh|protocol)\.|core\.(sshcommand|askpass|gitproxy)$|safe\.directory$|transfer\.credentialsinurl$)/;

function readNeeded(env: Environment): Record<"system" | "global", GitConfig> {
  const args = ["config", "--list", "--show-scope", "-z"];
  const { stdout } = spawnSync("git", args, { env: { ...env, GIT_DIR: "/dev/null" }, encoding: "utf8" });
  const needed: Record<"system" | "global", GitConfig> = { system: [], global: [] };
  for (const [, scope, key = "", value = "true"] of (stdout ?? "").matchAll(/(\w+)\0([^\n\0]+)(?:\n([^\0]*))?\0/g)) {
    if (NEEDED.test(key)) needed[scope === "system" ? "system" : "global"].push([key, value]);
  }
  return needed;
}

/**
 * Gives one run of an isolated git the operator's proxies, certificates, credentials and SSH command. They go in files,
 * so that each keeps its rank among git's settings and reaches the programs that git starts.
 */
export function lendNetworkSettings(): { env: Environment; release(): void } {
  const operator = operatorEnvironment();
  const { system, global } = readNeeded(operator);
  // Credential helpers keep their own files there.
  const env: Environment = { XDG_CONFIG_HOME: operator.XDG_CONFIG_HOME };
  if (system.length + global.length === 0) return { env, release: () => undefined };
  const folder = mkdtempSync(join(tmpdir(), "gareth-"));
  env.GIT_CONFIG_SYSTEM = join(folder, "system");
  env.GIT_CONFIG_GLOBAL = join(folder, "global");
  writeFileSync(env.GIT_CONFIG_SYSTEM, configText(system));
  writeFileSync(env.GIT_CONFIG_GLOBAL, configText(global));
  return { env, release: () => rmSync(folder, { recursive: true, force: true }) };
}
