// The programs that tests need besides Node and git. Runs before any package is installed, so it imports none.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";

/**
 * A library is named by the full path of its folder.
 * @param {string} program
 */
export function findProgram(program) {
  if (program.startsWith("/")) return existsSync(program) ? program : undefined;
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  return spawnSync("sh", ["-c", 'command -v "$0"', program], { env, encoding: "utf8" }).stdout.trim() || undefined;
}

/**
 * The command that installs Debian packages, or undefined for anyone but root on Debian. It takes a lock, because test
 * files run side by side and apt takes one at a time.
 * @param {string[]} packages
 */
export function installCommand(packages) {
  if (packages.length === 0 || process.getuid?.() !== 0 || !existsSync("/etc/debian_version")) return undefined;
  const script = 'apt-get update -q && DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "$@"';
  return ["/run/lock/gareth-tests", "sh", "-c", script, "sh", ...packages];
}

/** Installs in one go what the tests' calls of `systemProgram` would install one by one. */
export async function installForAllTests() {
  const files = readdirSync("test", { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".ts"));
  const calls = files.flatMap((file) => [
    ...readFileSync(`test/${file}`, "utf8").matchAll(/systemProgram\(("[^)]+")\)/g),
  ]);
  /** @type {[string, ...string[]][]} */
  const needs = calls.map(([, names]) => JSON.parse(`[${names}]`));
  const packages = [...new Set(needs.flatMap(([program, ...names]) => (findProgram(program) ? [] : names)))];
  const command = installCommand(packages);
  if (!command) return;
  console.error(`Installing ${packages.join(", ")}.`);
  await once(spawn("flock", command, { stdio: ["ignore", "ignore", "inherit"] }), "exit");
}
