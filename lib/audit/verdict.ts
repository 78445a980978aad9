import type { AuditedCommit, AuditRemark } from "../../schemas/index.ts";

/** How some commits came onto a branch. */
export interface Arrival extends Omit<AuditedCommit, "commit" | "branch"> {
  /** Undefined for all that a new branch starts with. */
  commits: string[] | undefined;
  /** The branch's tip with them on it. */
  tip: string;
}

/** What an audit makes of a move, or of a part of it. Arrivals are in the order of their coming. */
export interface Verdict {
  arrivals: Arrival[];
  findings: AuditRemark[];
  notices: AuditRemark[];
  unchecked: AuditRemark[];
}

export function joined(verdicts: Partial<Verdict>[]): Verdict {
  return {
    arrivals: verdicts.flatMap(({ arrivals = [] }) => arrivals),
    findings: verdicts.flatMap(({ findings = [] }) => findings),
    notices: verdicts.flatMap(({ notices = [] }) => notices),
    unchecked: verdicts.flatMap(({ unchecked = [] }) => unchecked),
  };
}

export const vouched = (user: string, key?: string): AuditedCommit["by"] => ({
  user,
  proof: key ? "own-key" : "site",
  key,
});
