// Builds a landing again, and compares it with the commits that the branch got.
import { pathsOf, spanFrom } from "../diff/span.ts";
import { attributesOf } from "../git/attributes.ts";
import { type Commit, readCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { listChanges } from "../git/tree-diff.ts";
import { findEntry, isBlob } from "../git/trees.ts";
import { type Built, METHODS, type Step } from "../landing/methods.ts";
import { isBlocker, unrelatedHistory } from "../landing/obstacles.ts";
import type { TargetSettings } from "../site/settings.ts";
import { foldersAbove } from "../text/paths.ts";
import { listed, short } from "../text/wording.ts";

export type Recomputed = { built: Built; commits: string[]; fault?: undefined } | { fault: string };

/** What git's own words for a way of merging are, as against the name of a driver. */
const BUILT_IN = ["unspecified", "set", "unset", "text", "binary", "union"];

/** The message, and what it would be without each further one of the trailers that a landing may add. */
export function withoutTrailers(message: string, { trailers = [] }: TargetSettings): string[] {
  const lines = message.trimEnd().split("\n");
  const versions = [message];
  while (trailers.some((key) => lines.at(-1)?.startsWith(`${key}: `))) {
    lines.pop();
    versions.push(`${lines.join("\n").trimEnd()}\n`);
  }
  return versions;
}

interface Comparison {
  scratch: Repository;
  settings: TargetSettings;
  /** Files whose content cannot be told here. */
  skipped: string[];
}

/** Who committed it and when is the site's to say, as are the trailers. */
async function differenceOf(
  { scratch, settings, skipped }: Comparison,
  wanted: Commit,
  found: Commit,
  isMergeCommit: boolean,
): Promise<string | undefined> {
  if (wanted.parents.length !== found.parents.length) return "has other parents";
  const changes = await listChanges(scratch, wanted.tree, found.tree, { count: false });
  const paths = changes.map(({ path }) => path).filter((path) => !skipped.includes(path));
  if (paths.length > 0) return `differs in ${listed(paths, 5)}`;
  if (!withoutTrailers(found.message, settings).some((each) => each.trimEnd() === wanted.message.trimEnd()))
    return "has another message";
  const credit = ({ author: { name, email }, otherHeaders }: Commit): string => [name, email, otherHeaders].join("\n");
  return isMergeCommit || credit(wanted) === credit(found) ? undefined : "has another author";
}

async function compare(comparison: Comparison, built: Built, landed: string): Promise<Recomputed> {
  const { scratch, settings } = comparison;
  const isCopied = settings.landing === "rebase" || settings.landing === "squash";
  const written = new Set(isCopied ? built.commits : built.method === "merge" ? [built.commit] : []);
  const counterparts = new Map<string, string>();
  for (const pending = [[built.commit, landed] as const]; pending.length > 0;) {
    const [wantedOid, foundOid] = pending.pop()!;
    if (wantedOid === foundOid || counterparts.get(wantedOid) === foundOid) continue;
    if (!written.delete(wantedOid)) return { fault: `${short(foundOid)} stands where ${short(wantedOid)} should` };
    const [wanted, found] = await Promise.all([readCommit(scratch, wantedOid), readCommit(scratch, foundOid)]);
    const difference = await differenceOf(comparison, wanted, found, built.method === "merge");
    if (difference) return { fault: `${short(foundOid)} ${difference}` };
    counterparts.set(wantedOid, foundOid);
    pending.push(...wanted.parents.map((parent, at) => [parent, found.parents[at]!] as const));
  }
  return { built, commits: built.commits.map((oid) => counterparts.get(oid) ?? oid) };
}

export async function recompute(
  step: Step,
  settings: TargetSettings,
  landed: string,
  skipped: string[] = [],
): Promise<Recomputed> {
  const { scratch, tip, strays, bases, review } = step;
  const method = METHODS[tip === null && strays.length > 0 ? "fast-forward" : settings.landing];
  const outcome = tip !== null && bases.length === 0 ? unrelatedHistory(review) : await method(step);
  return isBlocker(outcome) ? { fault: outcome.message } : compare({ scratch, settings, skipped }, outcome, landed);
}

/** The files that both sides changed and that a driver merges, with its name. Only the site has such programs. */
async function drivenFiles(repo: Repository, step: Step): Promise<{ path: string; value: string }[]> {
  const { bases, commits, tip, attributesFrom } = step;
  if (tip === null || attributesFrom === null) return [];
  const onTarget = new Set(await pathsOf(repo, spanFrom(bases, tip)));
  const paths = (await pathsOf(repo, spanFrom(bases, commits.at(-1)!.oid))).filter((path) => onTarget.has(path));
  const files = new Map<string, string>();
  for (const folder of new Set(paths.flatMap(foldersAbove))) {
    const entry = await findEntry(repo, attributesFrom, `${folder}.gitattributes`);
    if (isBlob(entry)) files.set(folder, entry.oid);
  }
  const attributes = files.size > 0 ? await attributesOf(repo, files, paths, ["merge"]) : [];
  return attributes.filter(({ value }) => !BUILT_IN.includes(value));
}

/** Checks all of a landing but the files that a merge driver made. Undefined if it has none. */
export async function recomputeWithoutDrivers(
  repo: Repository,
  step: Step,
  settings: TargetSettings,
  landed: string,
): Promise<{ recomputed: Recomputed; skipped: string[] } | undefined> {
  const driven = await drivenFiles(repo, step);
  if (driven.length === 0) return undefined;
  const drivers = [...new Set(driven.map(({ value }) => value))];
  const skipped = driven.map(({ path }) => path);
  return repo.scratch(async (scratch) => {
    scratch.env.GIT_CONFIG_COUNT = String(drivers.length);
    for (const [at, name] of drivers.entries()) {
      scratch.env[`GIT_CONFIG_KEY_${at}`] = `merge.${name}.driver`;
      scratch.env[`GIT_CONFIG_VALUE_${at}`] = "cat %B >> %A";
    }
    return { recomputed: await recompute({ ...step, scratch }, settings, landed, skipped), skipped };
  });
}
