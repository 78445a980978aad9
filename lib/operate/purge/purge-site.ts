import { OPERATOR } from "../../access/caller.ts";
import { type Purge, purge, type Purged } from "../../actions/purge.ts";
import { Refusal } from "../../refusal.ts";
import type { Project } from "../../site/project.ts";
import type { Site } from "../../site/site.ts";
import { codeObjects, descriptionsLeft, linesElsewhere, linesOf } from "./code.ts";
import { cleanDatabases } from "./databases.ts";
import { newAction } from "../../actions/action.ts";
import { purgeDrafts } from "./drafts.ts";
import { searchFiles } from "./files.ts";
import { purgeMaildir } from "./maildir.ts";
import { sweepRepositories } from "./repositories.ts";
import { type Remnant, Sought } from "./sought.ts";

export interface PurgeOutcome {
  /** The reviews that were rewritten. */
  reviews: number[];
  /** The users whose drafts were. */
  drafts: string[];
  /** How many mails were deleted from the site's maildir. */
  mails: number;
  /** The former values of the project's refs that other refs still reach. */
  kept: string[];
  /** Every place in the site that still has what was to go. */
  remains: Remnant[];
}

/** Not through `act`, since an archived project must be purged too. */
function rewriteRecord(project: Project, number: number, request: Purge): Promise<Purged & { formerTips: string[] }> {
  return project.store.transact(OPERATOR.actor, async (tx) => {
    const action = newAction({ project, caller: OPERATOR, tx, env: {} });
    const purged = await purge(action, number, request);
    return { ...purged, formerTips: tx.movedRefs().flatMap(({ old }) => old ?? []) };
  });
}

/**
 * Rewrites the record, cleans all that is derived from it, and then searches the whole site. The cleaning does not depend
 * on the rewrite having changed anything, so a purge of a text that was cut off can be run again. It closes the site.
 */
export async function purgeSite(site: Site, project: Project, number: number, request: Purge): Promise<PurgeOutcome> {
  const purged = await rewriteRecord(project, number, request);
  const { reviews, commits, formerTips } = purged;
  const drafts = await purgeDrafts(site, project.name, purged);
  const objects = await codeObjects(project.repo, commits);
  const lines = await linesOf(project.repo, commits);
  const descriptions = await descriptionsLeft(project, purged.family, commits);
  const sought = new Sought([...purged.texts, ...purged.formerNames], objects);
  const formerTipsOf = new Map([
    [project.repo.gitDir, formerTips],
    [site.accounts.repo.gitDir, [...drafts.values()]],
  ]);
  const { remains, kept, removed } = await sweepRepositories(site, sought, formerTipsOf);
  await cleanDatabases(site, project, sought);
  const mail = purgeMaildir(site.dir, { project: project.name, reviews: purged.family, sought, lines });
  remains.push(...mail.remains, ...descriptions);
  remains.push(...(await linesElsewhere(project, purged.family, lines)));
  site.close();
  remains.push(...(await searchFiles(site, sought)));
  if (reviews.length + drafts.size + removed + mail.removed + remains.length === 0) {
    const cause = `neither review ${number} nor anything else in the site holds that`;
    throw new Refusal("nothing-new", cause, "the text must match exactly, letter case included");
  }
  return { reviews, drafts: [...drafts.keys()], mails: mail.removed, kept, remains };
}
