/**
 * Myers's shortest edit script. For each item of `a`, its position in `b`, or -1 if it is gone. Undefined when that
 * takes more than `maxEdits` insertions and deletions.
 */
export function alignSequences(a: readonly string[], b: readonly string[], maxEdits: number): Int32Array | undefined {
  const rows: Int32Array[] = [];
  /** How far into `a` the best path with `edits` edits gets on a diagonal. */
  const reach = (edits: number, diagonal: number): number => rows[edits]?.[(diagonal + edits) / 2] ?? -1;
  const inserts = (edits: number, diagonal: number): boolean =>
    diagonal === -edits || (diagonal !== edits && reach(edits - 1, diagonal - 1) < reach(edits - 1, diagonal + 1));
  const start = (edits: number, diagonal: number): number => {
    if (edits === 0) return 0;
    return inserts(edits, diagonal) ? reach(edits - 1, diagonal + 1) : reach(edits - 1, diagonal - 1) + 1;
  };
  const goal = a.length - b.length;
  for (let edits = 0; edits <= maxEdits; edits++) {
    const row = (rows[edits] = new Int32Array(edits + 1));
    for (let diagonal = -edits; diagonal <= edits; diagonal += 2) {
      let x = start(edits, diagonal);
      while (x < a.length && x - diagonal < b.length && a[x] === b[x - diagonal]) x++;
      row[(diagonal + edits) / 2] = x;
    }
    if (reach(edits, goal) < a.length) continue;
    const positions = new Int32Array(a.length).fill(-1);
    for (let back = edits, diagonal = goal; back >= 0; diagonal += inserts(back--, diagonal) ? 1 : -1) {
      for (let x = start(back, diagonal); x < reach(back, diagonal); x++) positions[x] = x - diagonal;
    }
    return positions;
  }
  return undefined;
}
