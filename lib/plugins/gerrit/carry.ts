import type { Status } from "../../../schemas/index.ts";
import { votedValue } from "../../text/labels.ts";
import type { Call } from "./call.ts";

const CARRIED = "As voted on the patch set";

/** What the staged commit lacks, if anything. `set` is the id of the commits that it is tested with. */
function dueStatus(verdict: Status, present: Status | undefined, set: string | undefined): Status | undefined {
  if (present?.state === verdict.state && present.together === set) return undefined;
  if (!present || present.description === CARRIED) return { ...verdict, description: CARRIED };
  // The patch set itself would land, and a vote from before it joined the set does not count there.
  return votedValue(present) && present.state === verdict.state ? present : undefined;
}

/**
 * Gerrit's CI votes on a patch set, and never hears of the commit that a held accept would land. So a label that was
 * voted on every patch set in that commit is reported for it too, in the voter's name. A status that reached the commit
 * in another way stays, and one that was not given as a label is never carried.
 */
export async function carryLabels(
  { gareth, labels }: Pick<Call, "gareth" | "labels">,
  project: string,
  number: number,
): Promise<void> {
  try {
    const candidate = (await gareth.review(project, number)).hold?.candidate;
    if (!candidate) return;
    const onPatchSets: Record<string, Status>[] = [];
    for (const part of candidate.parts) {
      const { revisions } = await gareth.review(project, part.review);
      onPatchSets.push(await gareth.statuses(project, revisions.find((each) => each.number === part.revision)!.head));
    }
    const reported = new Map(Object.entries(await gareth.statuses(project, candidate.commit)));
    for (const context of labels) {
      const voted = onPatchSets.flatMap((statuses) => statuses[context] ?? []).filter(votedValue);
      const verdict = voted.find(({ state }) => state === "failure") ?? voted[onPatchSets.length - 1];
      const due = verdict && dueStatus(verdict, reported.get(context), candidate.together);
      if (!due) continue;
      const status = { context, state: due.state, url: due.url, description: due.description };
      await gareth.reportStatus(due.actor.user, project, candidate.commit, { ...status, together: candidate.together });
    }
  } catch (error) {
    if (!gareth.isFinal(error)) throw error;
    gareth.log.warn("a label could not be carried to the commit that would land", { project, review: number, error });
  }
}
