import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { ENV } from "./programs.ts";

/**
 * An environment whose PATH starts with packages that .ci/conda-programs has installed. Without them this says so and
 * returns undefined, for `skipIf`; where GARETH_CONDA is set, as in CI, it fails instead.
 */
export function withCurrent(...packages) {
  const home = process.env.GARETH_CONDA ?? join(homedir(), ".cache/gareth-conda");
  const folders = packages.map((name) => join(home, name, "bin"));
  if (folders.every((folder) => existsSync(folder))) return { PATH: [...folders, ENV.PATH].join(":") };
  const advice = `the current ${packages.join(" and ")} from conda-forge is missing; .ci/conda-programs installs it`;
  if (process.env.GARETH_CONDA) throw new Error(advice);
  console.warn(`Skipping the tests that need it, because ${advice}`);
  return undefined;
}
