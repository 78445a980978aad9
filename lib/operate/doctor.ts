import { chmodSync, existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { exposureWarnings } from "../access/exposure.ts";
import { appendConfig } from "../git/create.ts";
import { requireGitVersion } from "../git/process.ts";
import { findMirrors } from "../mirror/folders.ts";
import { messageOf } from "../refusal.ts";
import { finishRename, unfinishedRename } from "../site/finish-rename.ts";
import { installHooks, outdatedHooks } from "../site/hook-scripts.ts";
import { foreignFiles, siteOwner, unixName } from "../site/ownership.ts";
import type { Project } from "../site/project.ts";
import { projectConfig } from "../site/repositories.ts";
import type { Site } from "../site/site.ts";
import { lastEntry, newHeadOf } from "../store/journal.ts";
import { listed, shellWord } from "../text/wording.ts";

/** Something wrong. Without `repair`, a person has to see to it. */
export interface Ailment {
  problem: string;
  /** It may be meant, so the site counts as sound. */
  isWarning?: boolean;
  repair?: () => Promise<void> | void;
}

const DAY = 86_400_000;

function permissions({ dir }: Site): Ailment[] {
  const secrets = join(dir, "secrets");
  const paths = [secrets, ...readdirSync(secrets).map((name) => join(secrets, name))];
  return paths
    .filter((path) => statSync(path).mode & 0o077)
    .map((path) => ({
      problem: `others can reach ${relative(dir, path)}`,
      repair: () => chmodSync(path, statSync(path).mode & 0o700),
    }));
}

/** The one check that needs nothing of the site but its folder, so that any Unix user can run it. */
export function examineOwnership(dir: string): Ailment[] {
  const owner = siteOwner(dir);
  if (owner === undefined) return [];
  const foreign = foreignFiles(dir, owner).map((path) => relative(dir, path));
  if (foreign.length === 0) return [];
  const name = unixName(owner);
  const command = `chown -R ${shellWord(name)} ${shellWord(resolve(dir))}`;
  return [{ problem: `${name} owns the site, but not ${listed(foreign, 10)}; as root, run: ${command}` }];
}

async function exposure(site: Site): Promise<Ailment[]> {
  const warnings = exposureWarnings(await site.policy(), await site.projectNames());
  return warnings.map((problem) => ({ problem, isWarning: true }));
}

async function settings({ repo, site, name }: Project): Promise<Ailment[]> {
  const wanted = projectConfig(relative(repo.gitDir, join(site.dir, "hooks")));
  const entries = (await repo.run(["config", "--local", "--list", "-z"])).stdout
    .toString()
    .split("\0")
    .map((entry) => entry.split("\n"));
  const isMissing = ([key, value]: readonly [string, string]): boolean => {
    const values = entries.filter(([found]) => found?.toLowerCase() === key.toLowerCase()).map(([, each]) => each);
    if (key === "receive.certNonceSeed") return values.length === 0;
    return /^receive\.(hideRefs|procReceiveRefs)$/.test(key) ? !values.includes(value) : values.at(-1) !== value;
  };
  // In git's settings the last value wins.
  return wanted
    .filter(isMissing)
    .map((pair) => ({
      problem: `${name}: ${pair[0]} is not ${pair[1]}`,
      repair: () => appendConfig(repo.gitDir, [pair]),
    }));
}

async function record({ repo, store, name }: Project): Promise<Ailment[]> {
  const last = await lastEntry(repo);
  if (!last) return [{ problem: `${name} has no journal; restore it from a backup or a mirror` }];
  const head = newHeadOf(last);
  const unfinished =
    (head && repo.refs.target("HEAD") !== head) ||
    existsSync(join(repo.gitDir, "gareth.intent")) ||
    (await store.hasShare()) ||
    last.refs.some((change) => repo.refs.read(change.ref) === change.old);
  return unfinished
    ? [{ problem: `${name}: journal entry ${last.seq} is not fully applied`, repair: () => store.recover() }]
    : [];
}

function leftovers(site: Site, names: string[]): Ailment[] {
  const repos = join(site.dir, "repos");
  const halfMade = readdirSync(repos).filter(
    (name) => name.startsWith(".new-") && statSync(join(repos, name)).mtimeMs < Date.now() - DAY,
  );
  return [
    ...halfMade.map((name) => ({
      problem: `repos/${name} is a copy that was cut off`,
      repair: () => rmSync(join(repos, name), { recursive: true }),
    })),
    ...findMirrors([repos])
      .filter(({ name = "" }) => !names.includes(name))
      .map(({ name }) => ({ problem: `repos/${name}.git is not a listed project; gareth project create lists it` })),
  ];
}

/** Looks a site over, and changes nothing. A check that cannot run is itself an ailment. */
export async function examine(site: Site): Promise<Ailment[]> {
  const ailments: Ailment[] = [];
  const check = async (look: () => Promise<Ailment[] | void> | Ailment[] | void): Promise<void> => {
    try {
      ailments.push(...((await look()) ?? []));
    } catch (error) {
      ailments.push({ problem: messageOf(error) });
    }
  };
  await check(() => requireGitVersion(site.siteProject.repo.refs.format));
  await check(() =>
    outdatedHooks(site.dir).map(({ name }) => ({
      problem: `the hook ${name} is missing, changed or names another installation`,
      repair: () => installHooks(site.dir),
    })),
  );
  await check(() => permissions(site));
  await check(() => void site.secrets.signingKey());
  await check(() =>
    site.secrets.db.handle.pragma("quick_check", { simple: true }) === "ok"
      ? []
      : [{ problem: "secrets/secrets.db is damaged; restore it from a backup" }],
  );
  await check(() => exposure(site));
  const rename = unfinishedRename(site);
  if (rename) {
    // Until then the repositories are not where the list says, and a look at one would finish the rename.
    const problem = `the rename of ${rename.from} to ${rename.to} is not finished`;
    return [...ailments, { problem, repair: () => finishRename(site) }];
  }
  await check(async () => {
    const names = await site.projectNames();
    for (const name of names)
      for (const look of [settings, record]) await check(async () => look((await site.findProject(name))!));
    return leftovers(site, names);
  });
  return ailments;
}
