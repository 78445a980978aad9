import { type Caller, requireRight, requireUser } from "../access/caller.ts";
import type { Environment } from "../git/process.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import type { Project } from "../site/project.ts";
import type { Action, Move } from "./action.ts";
import { askOwners } from "./ask-owners.ts";
import { runPostReceive } from "./project-hooks.ts";
import { advanceQueues } from "./queue.ts";
import { leaveToTheVerb } from "./read-ahead.ts";

export interface Request {
  project: Project;
  caller: Caller;
  env?: Environment;
  /** A push runs the project's post-receive programs itself, after it has answered. */
  deferPostReceive?: boolean;
  /** Runs before the lock is taken. See read-ahead.ts. */
  readAhead?: () => Promise<unknown>;
}

export interface Outcome<T> {
  value: T;
  messages: string[];
  moves: Move[];
  /** The reviews that gained events, as they are now. */
  reviews: Review[];
  opened: number[];
  changed: boolean;
  /** The time on its events. */
  at: string;
}

/** The one write path: runs verbs in a transaction, and then whatever they have made possible in the landing queues. */
export async function act<T>(request: Request, verbs: (action: Action) => Promise<T>): Promise<Outcome<T>> {
  const { project, caller, env = process.env } = request;
  requireRight(caller, "view", project.name);
  requireUser(caller);
  if (await project.isArchived())
    throw new Refusal("read-only", `${project.name} is archived`, "an administrator can bring it back");
  await request.readAhead?.().catch(leaveToTheVerb);
  const outcome = await project.store.transact(caller.actor, async (tx) => {
    const action: Action = { project, caller, tx, env, messages: [], moves: [], originals: new Map() };
    const value = await verbs(action);
    await advanceQueues(action);
    await askOwners(action);
    const reviews = tx.touched();
    const opened = reviews.map(({ number }) => number).filter((number) => number > (tx.previous?.lastReview ?? 0));
    return {
      value,
      messages: action.messages,
      moves: action.moves,
      reviews,
      opened,
      at: tx.at,
      changed: reviews.length + tx.movedRefs().length > 0,
    };
  });
  if (!request.deferPostReceive)
    await runPostReceive(project, outcome.moves, { env, say: (line) => outcome.messages.push(line) });
  return outcome;
}
