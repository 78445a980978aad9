// A request starts with the lock of one project. If it turns out to need others, it starts again with all their locks.
import type { RecordIn } from "../landing/elsewhere.ts";
import { type WholePlan, wholePlanOf } from "../landing/whole-plan.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { type Project, type ReadableProject, recordOf } from "../site/project.ts";
import type { Action } from "./action.ts";

/** No refusal, so that nothing takes it for a verb's answer. Only `act` catches it. */
export class NeedsProjects extends Error {
  constructor(readonly projects: Project[]) {
    super("the request needs the locks of further projects");
  }
}

/** `projects` are those of the action's site. */
export function requireLocks(action: Action, projects: ReadableProject[]): void {
  const lacking = projects.filter(({ name }) => !action.projects.has(name));
  if (lacking.length > 0) throw new NeedsProjects(lacking as Project[]);
}

/** The same caller's action in a project that the request has locked. */
export function actionIn(action: Action, project: ReadableProject): Action {
  requireLocks(action, [project]);
  return project.name === action.project.name
    ? action
    : { ...action.projects.get(project.name)!, caller: action.caller };
}

export const recordsOf =
  ({ projects }: Action): RecordIn =>
  (project) =>
    projects.get(project.name)?.tx ?? recordOf(project);

/** Of a project that is not locked, it has what was there a moment ago. */
export function wholePlanIn(action: Action, review: Review): Promise<WholePlan> {
  return wholePlanOf({ project: action.project, record: action.tx, review }, { recordIn: recordsOf(action) });
}

/** A refusal that arose in one project of several. Its words are for those who may view that project. */
export class RefusalIn extends Refusal {
  constructor(
    readonly project: string,
    readonly inner: Refusal,
  ) {
    super(inner.code, `in ${project}: ${inner.message}`, inner.hint && `in a clone of ${project}: ${inner.hint}`);
  }
}

/** Marks what `work` refuses with its project, unless that is the project of `home`. */
export async function within<T>(home: Action, { name }: ReadableProject, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const isForeign = error instanceof Refusal && !(error instanceof RefusalIn) && name !== home.project.name;
    throw isForeign ? new RefusalIn(name, error) : error;
  }
}
