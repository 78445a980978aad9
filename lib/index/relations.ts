import type { ReviewSummary } from "../../schemas/index.ts";
import { projectWith } from "../landing/elsewhere.ts";
import type { Review } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import type { Viewer } from "../views/elsewhere.ts";
import { type GraphRow, layOut } from "../views/graph.ts";
import { reviewSummary } from "../views/review.ts";
import type { ReviewIndex } from "./review-index.ts";

interface Node {
  project: string;
  review: ReviewSummary;
}

export interface Relations {
  /** What depends on the review, the review, and what it depends on. Empty if it stands alone. */
  graph: (Node & { row: GraphRow })[];
  groups: { title: string; reviews: ReviewSummary[] }[];
}

const EACH_WAY = 25;

/** By permanent id. It does not go on past a review that is closed. */
async function reach(start: Node, next: (from: Node) => Promise<Node[]>): Promise<Map<string, Node>> {
  const found = new Map([[start.review.id, start]]);
  for (const each of found.values()) {
    if (each.review.state !== "open" && each !== start) continue;
    for (const other of await next(each))
      if (found.size <= EACH_WAY && other.review.state !== "combined" && !found.has(other.review.id))
        found.set(other.review.id, other);
  }
  return found;
}

const needs = (one: Node, other: Node): boolean =>
  one.project === other.project
    ? one.review.dependsOn.includes(other.review.number)
    : !!one.review.elsewhere?.some(({ id }) => id === other.review.id);

/** Of reviews that need each other, only the upper one's line to the lower is drawn. */
function laidOut(nodes: Node[]): Relations["graph"] {
  const order: Node[] = [];
  const visited = new Set<Node>();
  const visit = (node: Node): void => {
    if (visited.has(node)) return;
    visited.add(node);
    nodes.filter((other) => needs(node, other)).forEach(visit);
    order.unshift(node);
  };
  nodes.forEach(visit);
  const rows = layOut(
    order.map((id, at) => ({ id, parents: order.slice(at + 1).filter((other) => needs(id, other)) })),
  );
  return order.length > 1 ? order.map((node, at) => ({ ...node, row: rows[at]! })) : [];
}

async function graphOf(
  index: ReviewIndex,
  home: ReadableProject,
  review: Review,
  viewer: Viewer,
): Promise<Relations["graph"]> {
  const nodesIn = (project: string, numbers: number[]): Node[] =>
    numbers.flatMap((number) => index.summary(project, number) ?? []).map((each) => ({ project, review: each }));
  const isShown = (project: string): boolean => project === home.name || viewer.may("view", project);
  const below = async ({ project, review: { dependsOn, elsewhere = [] } }: Node): Promise<Node[]> => {
    const nodes = nodesIn(project, dependsOn);
    for (const link of elsewhere) {
      const there = home.site && (await projectWith(home.site, link));
      if (!there || !isShown(there.name)) continue;
      await index.settle([there], 100);
      nodes.push(...nodesIn(there.name, [link.number]));
    }
    return nodes;
  };
  const above = async ({ project, review: { number, id } }: Node): Promise<Node[]> => [
    ...nodesIn(project, index.having(project, "depends", String(number))),
    ...index.needing(id).flatMap((each) => (isShown(each.project) ? nodesIn(each.project, [each.number]) : [])),
  ];
  const start = { project: home.name, review: reviewSummary(review) };
  return laidOut([...new Map([...(await reach(start, below)), ...(await reach(start, above))]).values()]);
}

/** The reviews around one, in the projects that the viewer may see. */
export async function relationsOf(
  index: ReviewIndex,
  home: ReadableProject,
  review: Review,
  viewer: Viewer,
): Promise<Relations> {
  const project = home.name;
  const summaries = (numbers: (number | undefined)[]): ReviewSummary[] =>
    numbers.flatMap((number) => (number && index.summary(project, number)) || []);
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
    graph: await graphOf(index, home, review, viewer),
    groups: groups.filter(({ reviews }) => reviews.length > 0),
  };
}
