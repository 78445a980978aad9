import { type ComponentChildren, createContext, type VNode } from "preact";
import { useContext } from "preact/hooks";
import type { Prose } from "../../lib/views/prose.ts";

/** How a long page lets the server answer others while it is rendered. */
export interface Slices {
  /** Whether the present slice has used its time. */
  isOver(): boolean;
  /** Notes a part to render in a later slice, and returns the number of the mark that keeps its place. */
  postpone(part: VNode, context: object): number;
  /** The text as HTML, or a mark that keeps its place. */
  markdown(prose: Prose, text: string): string;
}

export const SlicesContext = createContext<Slices | undefined>(undefined);

const ITEMS_AT_ONCE = 100;

/** A part of a page that can be rendered by itself. Preact passes every context that is in force as `context`. */
export function Later({ children }: { children: () => ComponentChildren }, context: object): VNode {
  const slices = useContext(SlicesContext)!;
  if (!slices.isOver()) return <>{children()}</>;
  return <template data-part={slices.postpone(<Later children={children} />, context)} />;
}

/** Use this in place of `items.map` wherever users decide how many items there are. */
export function Each<T>(props: { of: readonly T[]; children: (item: T, at: number) => ComponentChildren }): VNode {
  const { of: items, children: draw } = props;
  const runs: VNode[] = [];
  for (let first = 0; first < items.length; first += ITEMS_AT_ONCE) {
    const run = (): ComponentChildren =>
      items.slice(first, first + ITEMS_AT_ONCE).map((item, at) => draw(item, first + at));
    runs.push(<Later children={run} />);
  }
  return <>{runs}</>;
}
