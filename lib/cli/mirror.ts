import { setTimeout as sleep } from "node:timers/promises";
import { exportReviews } from "../mirror/export.ts";
import { mirrorProject, originsAt } from "../mirror/mirror.ts";
import { promote } from "../mirror/promote.ts";
import { followRename, renamedFirst } from "../mirror/renames.ts";
import { explanationOf, messageOf, Refusal } from "../refusal.ts";
import { listed, plural, shellWord } from "../text/wording.ts";
import { inClone } from "./in-clone.ts";
import { ordinal } from "./numbers.ts";
import { jsonText, print, printData, warn, warnOfDamage } from "./output.ts";
import { progressMeter, transferMeter } from "./progress.ts";
import { describeFollowed, type SyncFlags } from "./sync.ts";

interface MirrorFlags extends SyncFlags {
  url: string;
  dir: string;
  follow?: boolean;
  interval: string;
}

/** The origin cannot be reached just now, which a follower waits out. */
const isPassing = (error: unknown): boolean => error instanceof Refusal && ["failed", "busy"].includes(error.code);

/** Updates each project once. `said` holds the last failure of each, so that a follower does not repeat it. */
async function round(args: MirrorFlags, said: Map<string, string>, first: boolean): Promise<void> {
  const origins = await originsAt(args.url, args.dir);
  const items = [];
  for (const origin of renamedFirst(origins)) {
    const { path } = origin;
    try {
      const progress = progressMeter("Checking the journal", args.progress);
      const options = { key: args.key, progress, transferProgress: transferMeter(args.progress) };
      const renamedFrom = await followRename(args.dir, origin, options);
      if (renamedFrom && !args.json) print(`${path}: renamed from ${renamedFrom}`);
      const followed = await mirrorProject(origin, options);
      said.delete(path);
      if (!first && followed.entries === 0 && !renamedFrom) continue;
      items.push({ path, renamedFrom, ...followed });
      if (!args.json) print(`${path}: ${describeFollowed(followed)}`);
    } catch (error) {
      if (path === args.dir) throw error;
      if (said.get(path) !== messageOf(error)) explanationOf(error).forEach((line) => warn(`${path}: ${line}`));
      said.set(path, messageOf(error));
      items.push({ path, error: messageOf(error) });
      if (!args.follow || !isPassing(error)) process.exitCode = 1;
    }
  }
  if (args.json && (first || items.length > 0)) process.stdout.write(jsonText({ items, next: null }));
}

export async function mirror(args: MirrorFlags): Promise<void> {
  const seconds = ordinal(args.interval, "--interval");
  const said = new Map<string, string>();
  const stop = new AbortController();
  for (const signal of args.follow ? ["SIGINT", "SIGTERM"] : []) process.once(signal, () => stop.abort());
  await round(args, said, true);
  while (
    args.follow &&
    (await sleep(Math.min(seconds, 86_400) * 1000, true, { signal: stop.signal }).catch(() => false))
  ) {
    try {
      await round(args, said, false);
      said.delete("");
    } catch (error) {
      if (!isPassing(error)) throw error;
      if (!said.has("")) warn(`warning: ${messageOf(error)}; trying again every ${plural(seconds, "second")}`);
      said.set("", messageOf(error));
    }
  }
}

export async function promoteCommand(args: { mirrors: string[]; site: string; json?: boolean }): Promise<void> {
  const promotion = await promote(args.mirrors, args.site);
  const { key, projects, rules, missing } = promotion;
  if (!rules) warn("warning: with no mirror of the project site, the rules are a new site's: everyone may view");
  if (missing.length > 0) warn(`warning: there was no mirror of ${listed(missing)}, which will start empty`);
  const lines = [
    ...projects.map(({ name, entry, previousKey }) => `${name}: journal entry ${entry} takes over from ${previousKey}`),
    `Made the site ${args.site}. Its key is ${key}; tell those who keep mirrors`,
    `Next: gareth user add NAME --email ADDRESS --group admins --site ${shellWord(args.site)}`,
  ];
  printData(args, promotion, lines.join("\n"));
}

export function exportCommand(args: { dir: string; json?: boolean; progress?: boolean }): Promise<void> {
  return inClone(async ({ repo }) => {
    const result = await exportReviews(repo, args.dir, progressMeter("Writing reviews", args.progress));
    warnOfDamage(result.damaged);
    printData(args, result, `Wrote ${plural(result.written, "review")} to ${args.dir}; ${result.unchanged} unchanged`);
    if (result.damaged.length > 0) process.exitCode = 1;
  });
}
