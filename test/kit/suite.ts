import { spawnSync } from "node:child_process";
import { appendFileSync } from "node:fs";
import { afterAll, beforeAll, expect } from "vitest";
import { findProgram, installCommand } from "../../.scripts/system-programs.js";
import { TestSite } from "./site.ts";

/**
 * One site for a file's tests, each of which makes its own project in it. Indexing its history starts a program every few
 * seconds, so a file that needs that index asks for it.
 */
export function useSite(prepare = undefined, { indexHistory = false } = {}) {
  const site = new TestSite();
  beforeAll(() =>
    site.start((starting) => {
      if (!indexHistory) appendFileSync(`${site.dir}/site.yaml`, "indexHistory: false\n");
      return prepare?.(starting);
    }),
  );
  afterAll(() => site.stop());
  return site;
}

/** Expects a push to fail with this cause and a hint, and to move no ref. Resolves to what it printed. */
export async function expectRefusal(project, push, cause) {
  const before = await project.refs();
  const { status, output } = await push();
  expect(output).toMatch(cause);
  expect(output).toMatch(/^remote: hint: \S/m);
  expect(status).not.toBe(0);
  expect(await project.refs()).toBe(before);
  return output;
}

/**
 * The path of a system program. As root on Debian a missing one is installed. Elsewhere this says how to get it and
 * returns undefined, for `skipIf`; with CI=true it fails instead.
 */
export function systemProgram(program, ...packages) {
  const command = !findProgram(program) && installCommand(packages);
  if (command) spawnSync("flock", command, { stdio: ["ignore", "ignore", "inherit"] });
  const path = findProgram(program);
  if (path) return path;
  const advice = `${program} is missing; on Debian: apt-get install ${packages.join(" ")}`;
  if (process.env.CI === "true") throw new Error(advice);
  console.warn(`Skipping the tests that need it, because ${advice}`);
  return undefined;
}
