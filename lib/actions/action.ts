import type { User } from "../access/caller.ts";
import type { Environment } from "../git/process.ts";
import type { RefUpdate } from "../git/refs.ts";
import type { Project } from "../site/project.ts";
import type { Transaction } from "../store/transaction.ts";

/** A branch or tag that moved, and in whose name: a held accept lands in the accepter's. */
export interface Move extends RefUpdate {
  user: string;
}

/** What every verb works with. All verbs of one request share one transaction. */
export interface Action {
  project: Project;
  caller: User;
  tx: Transaction;
  /** For the project's own hooks. */
  env: Environment;
  /** Told to the caller once the transaction is durable. */
  messages: string[];
  moves: Move[];
  /** For each commit that a verb of this request wrote, the commit that it was made from. */
  originals: Map<string, string>;
  /** The commits that this request has reported statuses for. */
  reported: string[];
  /** By name, each project that this request has locked, this one included. See projects.ts. */
  projects: Map<string, Action>;
  /** What the project's hooks have let pass, with their output. It is kept when the request starts again. */
  allowed: Map<string, string[]>;
}

/** Adds the action to `projects`, which all actions of one request share. */
export function newAction(
  fields: Pick<Action, "project" | "caller" | "tx" | "env">,
  { projects, allowed }: Pick<Action, "projects" | "allowed"> = { projects: new Map(), allowed: new Map() },
): Action {
  const action = { ...fields, messages: [], moves: [], reported: [], originals: new Map(), projects, allowed };
  projects.set(fields.project.name, action);
  return action;
}
