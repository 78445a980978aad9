import type { StatusReport } from "../../schemas/index.ts";
import { signed } from "./wording.ts";

/** Gerrit's label for a vote. Any other is a status. */
export const VOTE_LABEL = "Code-Review";

export const isLabelName = (name: string): boolean => /^[A-Za-z0-9][\w-]{0,99}$/.test(name);

/** The description keeps the value, since Zuul tells Verified+1 from Verified+2. */
export function statusOfLabel(context: string, value: number): StatusReport {
  const state = value > 0 ? "success" : value < 0 ? "failure" : "pending";
  return { context, state, description: value === 0 ? undefined : `Voted ${signed(value)}` };
}

/** The value that a status was given as a label. Undefined for one that was reported in Gareth's own way. */
export function votedValue({
  state,
  description = "",
}: Pick<StatusReport, "state" | "description">): number | undefined {
  const value = Number(/^Voted ([-+]\d+)$/.exec(description)?.[1]);
  return value && statusOfLabel("", value).state === state ? value : undefined;
}

export function valueOfStatus(status: Pick<StatusReport, "state" | "description">): number {
  return votedValue(status) ?? { success: 1, pending: 0, failure: -1, error: -1 }[status.state];
}
