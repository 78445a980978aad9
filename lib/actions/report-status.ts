import type { CiNote, StatusReport } from "../../schemas/index.ts";
import { requireRight } from "../access/caller.ts";
import { Refusal } from "../refusal.ts";
import { FORMAT_VERSION } from "../review/review.ts";
import { CI_NOTES_REF } from "../store/layout.ts";
import { readStatuses } from "../store/notes.ts";
import { oneLine, short } from "../text/wording.ts";
import type { Action } from "./action.ts";

/** Sets one context's status on a commit, given by its full or abbreviated id. Returns all of that commit's. */
export async function reportStatus(
  { tx, caller, project, messages }: Action,
  id: string,
  report: StatusReport,
): Promise<CiNote["statuses"]> {
  requireRight(caller, "report-status", project.name);
  const found = await tx.repo.objects.info(id.toLowerCase());
  if (found?.type !== "commit")
    throw new Refusal("not-found", `${project.name} has no commit ${id}`, "report on a commit that the project has");
  const { state, url, description } = report;
  if (url && !/^https?:\/\/\S+$/i.test(url))
    throw new Refusal(
      "invalid-request",
      "a status's url must start with http:// or https://",
      "correct it, or leave it out",
    );
  const context = oneLine(report.context);
  const statuses = {
    ...(await readStatuses(tx, found.oid)),
    [context]: { state, url, description, actor: caller.actor, at: tx.at },
  };
  const summary = `${context} is ${state} on ${short(found.oid)}`;
  await tx.setNotes(CI_NOTES_REF, new Map([[found.oid, { v: FORMAT_VERSION, statuses }]]), summary);
  messages.push(summary);
  return statuses;
}
