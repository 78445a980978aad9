import type { CiNote, StatusReport } from "../../schemas/index.ts";
import { requireRight } from "../access/caller.ts";
import { sourceAt } from "../findings/regions.ts";
import { findingsIn, type Tested } from "../findings/sarif.ts";
import { toStore } from "../findings/stored.ts";
import type { Repository } from "../git/repository.ts";
import { findEntry, isBlob } from "../git/trees.ts";
import { Refusal } from "../refusal.ts";
import { FIRST_FORMAT } from "../review/format.ts";
import type { Project } from "../site/project.ts";
import { CI_NOTES_REF } from "../store/layout.ts";
import { findingsPath, readStatuses, withoutFindings } from "../store/notes.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Transaction } from "../store/transaction.ts";
import { countedFindings } from "../text/findings.ts";
import { oneLine, plural, short } from "../text/wording.ts";
import type { Action } from "./action.ts";

function testedIn(repo: Repository, commit: string): Tested {
  return {
    hasFile: async (path) => isBlob(await findEntry(repo, commit, path)),
    async lineOf(path, region) {
      const source = await sourceAt(repo, commit, path);
      const range = source?.rangeOf(region, "utf-16");
      return range && source!.lineAt(range.start);
    },
  };
}

async function isStagedIn(project: Project, tx: Transaction, commit: string, set: string): Promise<boolean> {
  const held = await project.openReviews.find(tx, [KEYS.held]);
  return held.some(({ hold }) => hold?.candidate?.commit === commit && hold.candidate.together === set);
}

/** Replaces one context's status and findings on a commit, given by its full or abbreviated id. Returns all its statuses. */
export async function reportStatus(
  { tx, caller, project, messages, reported }: Action,
  id: string,
  report: StatusReport,
): Promise<CiNote["statuses"]> {
  requireRight(caller, "report-status", project.name);
  const found = await tx.repo.objects.info(id.toLowerCase());
  if (found?.type !== "commit")
    throw new Refusal("not-found", `${project.name} has no commit ${id}`, "report on a commit that the project has");
  const { state, url, description, together } = report;
  if (url && !/^https?:\/\/\S+$/i.test(url))
    throw new Refusal(
      "invalid-request",
      "a status's url must start with http:// or https://",
      "correct it, or leave it out",
    );
  const context = oneLine(report.context);
  const before = await readStatuses(tx, found.oid);
  // The same commit may be under test again by now, beside other commits of the other branches.
  if (together && !(await isStagedIn(project, tx, found.oid, together))) {
    messages.push(`${short(found.oid)} is no longer tested in the set ${together}, so this status is left out`);
    return before;
  }
  const findings = report.sarif ? await findingsIn(report.sarif, testedIn(tx.repo, found.oid)) : [];
  const stored = findings.length > 0 ? toStore(found.oid, context, findings) : undefined;
  const files: [string, string | null][] = withoutFindings(found.oid, before[context]);
  if (stored) files.push([findingsPath(found.oid, stored.counts.id), stored.text]);
  const statuses = {
    ...before,
    [context]: { state, url, description, together, findings: stored?.counts, actor: caller.actor, at: tx.at },
  };
  const summary = `${context} is ${state} on ${short(found.oid)}`;
  await tx.setNotes(CI_NOTES_REF, new Map([[found.oid, { v: FIRST_FORMAT, statuses }]]), summary, files);
  reported.push(found.oid);
  messages.push(stored ? `${summary}, with ${countedFindings(stored.counts)}` : summary);
  const outside = findings.filter((each) => each.outside);
  if (outside[0])
    messages.push(
      `warning: the commit lacks the files of ${plural(outside.length, "finding")}, such as ${outside[0].path}`,
    );
  return statuses;
}
