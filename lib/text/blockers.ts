import type { Blocker } from "../../schemas/index.ts";

/** These need a change to the review, or of someone's mind. */
const LASTING = new Set([
  "veto",
  "draft",
  "no-target",
  "abandoned-dependency",
  "outdated-dependency",
  "conflict",
  "needs-rebase",
  "unrelated",
  "already-landed",
  "loses-ancestry",
]);

/** Whether an accept that is to land when ready may wait for a blocker to go. */
export const canBeAwaited = ({ code }: Blocker): boolean => !LASTING.has(code);
