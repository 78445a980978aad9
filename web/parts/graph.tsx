import type { VNode } from "preact";
import type { GraphRow } from "../../lib/views/graph.ts";

const LANE = 14;
const MOST_LANES = 12;
const COLOURS = ["info", "good", "done", "warn", "bad"];

export function lanesOf(rows: GraphRow[]): number {
  return Math.min(
    MOST_LANES,
    1 + Math.max(0, ...rows.flatMap(({ lane, through, above, below }) => [lane, ...through, ...above, ...below])),
  );
}

/** One row's slice of a graph. It stretches to the row's height, so that the slices join. */
export function GraphSlice({ row, lanes }: { row: GraphRow; lanes: number }): VNode {
  const x = (lane: number): number => Math.min(lane, MOST_LANES - 1) * LANE + LANE / 2;
  const line = (lane: number, d: string, more = ""): VNode => (
    <path class={COLOURS[lane % COLOURS.length] + more} d={d} />
  );
  const node = x(row.lane);
  return (
    <svg
      class="graph"
      width={lanes * LANE}
      viewBox={`0 0 ${lanes * LANE} 40`}
      preserveAspectRatio="none"
      aria-hidden="true"
    >
      {row.through.map((lane) => line(lane, `M${x(lane)} 0V40`))}
      {row.above.map((lane) => line(lane, `M${x(lane)} 0Q${x(lane)} 20 ${node} 20`))}
      {row.below.map((lane) => line(lane, `M${node} 20Q${x(lane)} 20 ${x(lane)} 40`))}
      {line(row.lane, `M${node} 20h.01`, " node")}
    </svg>
  );
}
