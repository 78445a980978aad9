import { type Caller, requireRight, requireUser, type User } from "../access/caller.ts";
import type { Environment } from "../git/process.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import type { Project } from "../site/project.ts";
import { Store } from "../store/store.ts";
import { type Action, type Move, newAction } from "./action.ts";
import { askOwners } from "./ask-owners.ts";
import { openWaitingBackports } from "./backport.ts";
import { runPostReceive, withoutPush } from "./project-hooks.ts";
import { NeedsProjects } from "./projects.ts";
import { advanceQueues } from "./queue/advance.ts";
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

interface Attempt<T> {
  request: Request & { caller: User; env: Environment };
  verbs: (action: Action) => Promise<T>;
  allowed: Action["allowed"];
}

/** Returns the outcome in the request's own project, and what it did in the others. */
async function transact<T>(
  { request: { project: home, caller, env }, verbs, allowed }: Attempt<T>,
  locked: Project[],
): Promise<{ outcome: Outcome<T>; others: Action[] }> {
  // Since all writers take locks in the order of the names, none waits for one that waits for it.
  const inOrder = locked.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const stores = inOrder.map(({ store }) => store);
  return Store.transactAll(stores, caller.actor, async (txs) => {
    const projects = new Map<string, Action>();
    for (const [at, project] of inOrder.entries())
      newAction(
        { project, caller, tx: txs[at]!, env: project === home ? env : withoutPush(env) },
        { projects, allowed },
      );
    const action = projects.get(home.name)!;
    const value = await verbs(action);
    await advanceQueues(action);
    for (const each of projects.values()) {
      await openWaitingBackports(each);
      await askOwners(each);
    }
    const { tx, messages, moves } = action;
    const reviews = tx.touched();
    const opened = reviews.map(({ number }) => number).filter((number) => number > (tx.previous?.lastReview ?? 0));
    const changed = reviews.length + tx.movedRefs().length > 0;
    const others = [...projects.values()].filter((each) => each !== action);
    return { outcome: { value, messages, moves, reviews, opened, at: tx.at, changed }, others };
  });
}

async function transactWithAllItNeeds<T>(attempt: Attempt<T>, locked: Project[]): ReturnType<typeof transact<T>> {
  try {
    return await transact(attempt, locked);
  } catch (error) {
    if (!(error instanceof NeedsProjects)) throw error;
    const byName = new Map([...error.projects, ...locked].map((project) => [project.name, project]));
    return transactWithAllItNeeds(attempt, [...byName.values()]);
  }
}

/**
 * The one write path: runs verbs in a transaction, and then whatever they have made possible in the landing queues.
 * Where that reaches into other projects, the transaction is dropped and `verbs` runs again in a wider one.
 */
export async function act<T>(request: Request, verbs: (action: Action) => Promise<T>): Promise<Outcome<T>> {
  const { project, caller, env = process.env } = request;
  requireRight(caller, "view", project.name);
  requireUser(caller);
  if (await project.isArchived())
    throw new Refusal("read-only", `${project.name} is archived`, "an administrator can bring it back");
  await request.readAhead?.().catch(leaveToTheVerb);
  const attempt = { request: { ...request, caller, env }, verbs, allowed: new Map() };
  const { outcome, others } = await transactWithAllItNeeds(attempt, [project]);
  if (!request.deferPostReceive)
    await runPostReceive(project, outcome.moves, { env, say: (line) => outcome.messages.push(line) });
  for (const other of others) {
    await runPostReceive(other.project, other.moves, { env: other.env, say: (line) => other.messages.push(line) });
    if (caller.may("view", other.project.name))
      outcome.messages.push(...other.messages.map((line) => `in ${other.project.name}: ${line}`));
  }
  return outcome;
}
