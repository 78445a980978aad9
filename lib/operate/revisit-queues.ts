// A queue moves with its projects' own transactions. Rights, and which projects exist and take changes, lie outside those.
import { OPERATOR } from "../access/caller.ts";
import { act } from "../actions/act.ts";
import type { Project } from "../site/project.ts";
import { lastEntry } from "../store/journal.ts";

/** Has every held accept of a project looked at again. It writes nothing unless one of them can land or must end. */
export async function revisitQueues(project: Project): Promise<void> {
  const isHolding = (await lastEntry(project.repo))?.held;
  if (isHolding && !(await project.isArchived())) await act({ project, caller: OPERATOR }, async () => undefined);
}
