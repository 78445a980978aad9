import { readFileSync } from "node:fs";
import { OPERATOR } from "../access/caller.ts";
import { purge } from "../actions/purge.ts";
import { dropObjects } from "../git/housekeeping.ts";
import { backUp, restore } from "../operate/backup.ts";
import { examine } from "../operate/doctor.ts";
import { fingerprint } from "../store/signature.ts";
import { decodeTypedFile } from "../text/typed-file.ts";
import { listed, plural, short } from "../text/wording.ts";
import { withSite } from "./administer.ts";
import { ordinal } from "./numbers.ts";
import { printData, UsageError, warn } from "./output.ts";

interface Flags {
  site: string;
  json?: boolean;
}

export function backupCommand(args: Flags & { dir: string }): Promise<void> {
  return withSite(args.site, async (site) => {
    const manifest = await backUp(site, args.dir);
    printData(
      args,
      manifest,
      `Backed up ${plural(manifest.projects.length, "project")} to ${args.dir}. It holds the site's secrets.`,
    );
  });
}

export async function restoreCommand(args: Flags & { dir: string }): Promise<void> {
  const manifest = await restore(args.dir, args.site);
  printData(
    args,
    manifest,
    `Restored and verified ${plural(manifest.projects.length, "project")}, as of ${manifest.at}`,
  );
}

export function doctor(args: Flags & { dryRun?: boolean }): Promise<void> {
  return withSite(args.site, async (site) => {
    const items = [];
    for (const { problem, repair } of await examine(site)) {
      if (!args.dryRun) await repair?.();
      items.push({ problem, repaired: !args.dryRun && repair !== undefined });
    }
    const lines = items.map(({ problem, repaired }) => `${repaired ? "repaired" : "problem"}: ${problem}`);
    printData(args, { items, next: null }, lines.join("\n") || "Nothing is wrong.");
    if (items.some(({ repaired }) => !repaired)) process.exitCode = 1;
  });
}

export function rotateKey(args: Flags): Promise<void> {
  return withSite(args.site, async (site) => {
    const key = (): string => site.secrets.signingKey().publicKey;
    await site.secrets.rotate(async () => {
      for (const name of await site.projectNames()) {
        await (await site.findProject(name))!.store.transact(OPERATOR.actor, async (tx) => (tx.entry.key = key()));
      }
    });
    printData(
      args,
      { key: fingerprint(key()) },
      `The site's key is now ${fingerprint(key())}. Mirrors follow by themselves.`,
    );
  });
}

export function purgeCommand(
  args: Flags & {
    project: string;
    review: string;
    reason: string;
    textFile?: string;
    comment?: string;
    revision?: string;
  },
): Promise<void> {
  const { textFile: file, comment, reason } = args;
  const text = file && decodeTypedFile(readFileSync(file === "-" ? 0 : file), { file, code: "invalid-request" }).trim();
  const revision = args.revision === undefined ? undefined : ordinal(args.revision, "--revision");
  if (!text && !comment && !revision) throw new UsageError("give --text-file with some text, --comment or --revision");
  return withSite(args.site, async (site) => {
    const project = await site.project(args.project, OPERATOR);
    // Not through `act`, since an archived project must be purged too.
    const { reviews, moved } = await project.store.transact(OPERATOR.actor, async (tx) => {
      const action = { project, caller: OPERATOR, tx, env: {}, messages: [], moves: [], originals: new Map() };
      return {
        reviews: await purge(action, ordinal(args.review, "the review"), { reason, text, comment, revision }),
        moved: tx.movedRefs(),
      };
    });
    const former = moved.flatMap(({ old }) => old ?? []);
    const kept = await project.store.exclusively(() => dropObjects(project.repo, former, former));
    if (kept.length > 0)
      warn(`warning: other refs still reach ${listed(kept.map(short))}; git for-each-ref --contains names them`);
    const advice =
      "Stop the server, delete the site's index folder, and start it again: both may still hold it. Mirrors and backups do too.";
    printData(args, { reviews, kept }, `Purged it from review ${listed(reviews)}.\n${advice}`);
  });
}
