import type { Finding, FindingCounts } from "../../schemas/index.ts";
import { plural } from "./wording.ts";

/** "2 errors, 1 note" */
export function countedFindings(counts: Omit<FindingCounts, "id">): string {
  const levels = (["error", "warning", "note"] as const).filter((level) => counts[level] > 0);
  return levels.map((level) => plural(counts[level], level)).join(", ");
}

/** "lib/a.c:12", or as much of it as the finding has. */
export const placeOfFinding = ({ path, line }: Pick<Finding, "path" | "line">): string =>
  [path, line].filter((part) => part !== null).join(":");
