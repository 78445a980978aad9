// Runs before any package is installed, so it imports none.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, lstatSync, readFileSync, writeFileSync } from "node:fs";

const STAMP = "node_modules/.gareth-installed";

/**
 * Runs a program on this terminal, and ends this process if it fails.
 * @param {string} program
 * @param {string[]} args
 */
export function run(program, args) {
  const { status, error } = spawnSync(program, args, { stdio: "inherit" });
  if (error) console.error(`error: could not run ${program}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** Installs the locked packages, unless they are there already. */
export function install() {
  // Linked packages belong to another checkout, and npm would empty them.
  if (lstatSync("node_modules", { throwIfNoEntry: false })?.isSymbolicLink()) return;
  const wanted = createHash("sha1").update(readFileSync("package-lock.json")).update(process.versions.modules);
  const stamp = wanted.digest("hex");
  if (existsSync(STAMP) && readFileSync(STAMP, "utf8") === stamp) return;
  console.error("Installing packages. Where SQLite has no prebuilt binary, compiling it takes about two minutes.");
  run("npm", ["ci", "--include=dev", "--no-audit", "--no-fund"]);
  writeFileSync(STAMP, stamp);
}
