import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import type { Repository } from "../git/repository.ts";
import { listedProjects, readListing } from "./settings.ts";

/** The projects that have been renamed, each with the names that lead to it. */
export type Renames = Map<string, string[]>;

export async function readRenames(repo: Repository, commit: string | null): Promise<Renames> {
  const renames: Renames = new Map();
  for (const name of (await listedProjects(repo, commit)).keys()) {
    const { formerNames } = await readListing(repo, commit, name);
    if (formerNames) renames.set(name, formerNames);
  }
  return renames;
}

export const bearerOf = (renames: Renames, former: string): string | undefined =>
  [...renames].find(([, names]) => names.includes(former))?.[0];

const namesFile = ({ gitDir }: Repository): string => join(gitDir, "gareth", "names");

/** What a copy has learned of its project's names from checked journal entries, the present one last. */
export function namesOfCopy(repo: Repository): string[] {
  return existsSync(namesFile(repo)) ? readFileSync(namesFile(repo), "utf8").split("\n").filter(Boolean) : [];
}

export function setNamesOfCopy(repo: Repository, names: string[]): Promise<void> {
  const distinct = names.filter((name, at) => names.lastIndexOf(name) === at);
  return replaceFile(namesFile(repo), distinct.map((name) => `${name}\n`).join(""));
}
