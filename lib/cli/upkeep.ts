import { readFileSync } from "node:fs";
import { OPERATOR } from "../access/caller.ts";
import { backUp, restore } from "../operate/backup.ts";
import { type Ailment, examine, examineOwnership } from "../operate/doctor.ts";
import { type PurgeOutcome, purgeSite } from "../operate/purge/purge-site.ts";
import { fingerprint } from "../store/signature.ts";
import { decodeTypedFile } from "../text/typed-file.ts";
import { listed, plural } from "../text/wording.ts";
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

async function treat(args: Flags & { dryRun?: boolean }, ailments: Ailment[]): Promise<void> {
  const items = [];
  for (const { problem, repair, isWarning } of ailments) {
    if (!args.dryRun) await repair?.();
    items.push({ problem, repaired: !args.dryRun && repair !== undefined, warning: isWarning });
  }
  const lines = items.map(
    ({ problem, repaired, warning }) => `${repaired ? "repaired" : warning ? "warning" : "problem"}: ${problem}`,
  );
  printData(args, { items, next: null }, lines.join("\n") || "Nothing is wrong.");
  if (items.some(({ repaired, warning }) => !repaired && !warning)) process.exitCode = 1;
}

export function doctor(args: Flags & { dryRun?: boolean }): Promise<void> {
  // Files of the wrong user can keep the site from opening, and root can still be told which they are.
  const foreign = examineOwnership(args.site);
  if (foreign.length > 0) return treat(args, foreign);
  return withSite(args.site, async (site) => treat(args, await examine(site)));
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

function describePurge({ reviews, drafts, mails, remains }: PurgeOutcome): string {
  const lines = [reviews.length > 0 ? `Purged it from review ${listed(reviews)}.` : "No review was changed."];
  if (drafts.length > 0) lines.push(`Purged it from the drafts of ${listed(drafts)}.`);
  if (mails > 0) lines.push(`Deleted ${plural(mails, "mail")} from the site's maildir.`);
  lines.push(
    remains.length > 0
      ? `It remains in ${plural(remains.length, "place")} of the site, as the warnings say.`
      : "A search of the whole site finds it no more.",
    "Mail that was sent, backups, mirrors and clones may still have it.",
  );
  return lines.join("\n");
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
    const number = ordinal(args.review, "the review");
    const outcome = await purgeSite(site, project, number, { reason, text, comment, revision });
    for (const { path, where } of outcome.remains) warn(`warning: it remains in ${path}: ${where}`);
    printData(args, outcome, describePurge(outcome));
  });
}
