import type { ReviewSummary } from "../../schemas/index.ts";
import type { Review } from "../review/review.ts";
import { type GraphRow, layOut } from "../views/graph.ts";
import { reviewSummary } from "../views/review.ts";
import type { ReviewIndex } from "./review-index.ts";

export interface Relations {
  /** What depends on the review, the review, and what it depends on. Empty if it stands alone. */
  graph: { review: ReviewSummary; row: GraphRow }[];
  groups: { title: string; reviews: ReviewSummary[] }[];
}

const EACH_WAY = 25;

/** The reviews around one. The graph does not go on past a review that is closed. */
export function relationsOf(index: ReviewIndex, project: string, review: Review): Relations {
  const summaries = (numbers: (number | undefined)[]): ReviewSummary[] =>
    numbers.flatMap((number) => (number && index.summary(project, number)) || []);
  const reach = (next: (from: ReviewSummary) => number[]): Map<number, ReviewSummary> => {
    const found = new Map([[review.number, reviewSummary(review)]]);
    for (const each of found.values()) {
      if (each.state !== "open" && each.number !== review.number) continue;
      for (const other of summaries(next(each)))
        if (found.size <= EACH_WAY && other.state !== "combined") found.set(other.number, other);
    }
    return found;
  };
  const nodes = new Map([
    ...reach(({ dependsOn }) => dependsOn),
    ...reach(({ number }) => index.having(project, "depends", String(number))),
  ]);
  const parentsOf = ({ dependsOn }: ReviewSummary): number[] => dependsOn.filter((number) => nodes.has(number));
  const order = [] as ReviewSummary[];
  const visited = new Set<number>();
  const visit = (number: number): void => {
    if (visited.has(number)) return;
    visited.add(number);
    parentsOf(nodes.get(number)!).forEach(visit);
    order.unshift(nodes.get(number)!);
  };
  [...nodes.keys()].forEach(visit);
  const rows = layOut(order.map((each) => ({ id: each.number, parents: parentsOf(each) })));
  const groups = [
    {
      title: `Series ${review.series}`,
      reviews: summaries(review.series ? index.having(project, "series", review.series) : []),
    },
    { title: "Fork of", reviews: summaries([review.forkOf]) },
    { title: "Forks", reviews: summaries(review.forks) },
    { title: "Backport of", reviews: summaries([review.backportOf]) },
    { title: "Backports", reviews: summaries(review.backports ?? []) },
    { title: "Reverts", reviews: summaries([review.revertOf]) },
    { title: "Reverted by", reviews: summaries(review.reverts ?? []) },
    { title: "Split from", reviews: summaries([review.splitFrom]) },
    { title: "Split into", reviews: summaries(review.splitInto) },
  ];
  return {
    graph: order.length > 1 ? order.map((each, at) => ({ review: each, row: rows[at]! })) : [],
    groups: groups.filter(({ reviews }) => reviews.length > 0),
  };
}
