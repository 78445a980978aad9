/** One row of a drawn graph. Lanes count from 0, left to right. */
export interface GraphRow {
  lane: number;
  /** Lanes that go past the node. */
  through: number[];
  /** Lanes that come from above and end in the node. */
  above: number[];
  /** Lanes that leave the node downwards. */
  below: number[];
}

/** Gives lanes to nodes that come children first. */
export function layOut<Id>(nodes: { id: Id; parents: Id[] }[]): GraphRow[] {
  /** What each lane leads to. */
  const lanes: (Id | undefined)[] = [];
  const where = (test: (id: Id | undefined) => boolean): number[] =>
    [...lanes.keys()].filter((lane) => test(lanes[lane]));
  const free = (): number => where((id) => id === undefined)[0] ?? lanes.length;
  return nodes.map(({ id, parents }) => {
    const above = where((each) => each === id);
    const lane = above[0] ?? free();
    for (const ended of above) lanes[ended] = undefined;
    const through = where((each) => each !== undefined);
    const below = parents.map((parent, at) => {
      const next = at === 0 ? lane : lanes.includes(parent) ? lanes.indexOf(parent) : free();
      lanes[next] = parent;
      return next;
    });
    return { lane, through, above, below };
  });
}
