// The lines by which git's own commands tie one commit to another.
export const PICKED_FROM = "(cherry picked from commit ";
export const REVERTS = "This reverts commit ";

export const pickedFromLine = (oid: string): string => `${PICKED_FROM}${oid})`;

/** A copy of a copy has several such lines, the newest last. */
export const pickedFrom = (message: string): string[] =>
  [...message.matchAll(/^\(cherry picked from commit ([0-9a-f]{40})\)/gm)].map(([, oid]) => oid!);

export const revertedBy = (message: string): string[] =>
  [...message.matchAll(/^This reverts commit ([0-9a-f]{40})\b/gm)].map(([, oid]) => oid!);

/** The merges that a message reverts, each with the parent that it goes back to. */
export const revertedMerges = (message: string): [merge: string, mainline: string][] =>
  [...message.matchAll(/^This reverts commit ([0-9a-f]{40}), reversing\s+changes made to ([0-9a-f]{40})\b/gm)].map(
    ([, merge, mainline]) => [merge!, mainline!],
  );
