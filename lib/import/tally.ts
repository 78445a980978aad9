const EXAMPLES = 20;

export interface Remark {
  why: string;
  count: number;
  /** The first few, by the names that the other system has for them. */
  examples: string[];
}

export interface ImportReport {
  /** What this run added, by kind. */
  taken: Record<string, number>;
  /** Reviews that an earlier run brought and that have not changed since. */
  unchanged: number;
  leftOut: Remark[];
  /** Taken, but not in the form that they had. */
  adapted: Remark[];
}

function note(remarks: Remark[], why: string, example: string): void {
  const remark =
    remarks.find((each) => each.why === why) ?? remarks[remarks.push({ why, count: 0, examples: [] }) - 1]!;
  remark.count++;
  if (remark.examples.length < EXAMPLES && !remark.examples.includes(example)) remark.examples.push(example);
}

/** Counts what an import takes, and what it does not. */
export class Tally {
  readonly report: ImportReport = { taken: {}, unchanged: 0, leftOut: [], adapted: [] };

  take(kind: string): void {
    this.report.taken[kind] = (this.report.taken[kind] ?? 0) + 1;
  }

  leaveOut(why: string, example: string): void {
    note(this.report.leftOut, why, example);
  }

  adapt(why: string, example: string): void {
    note(this.report.adapted, why, example);
  }
}
