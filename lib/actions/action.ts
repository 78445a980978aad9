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
}
