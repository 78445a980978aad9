import { LIKENESS } from "../diff/likeness.ts";
import type { Commit } from "../git/commits.ts";
import { partition } from "../git/history.ts";
import { latest, type Review } from "../review/review.ts";
import type { Mark } from "./recognise.ts";

/** A run of pushed commits, and the review that it continues, if any. */
export interface Segment {
  commits: string[];
  review?: Review;
  /** Its head is one of that review's commits, unchanged. */
  exact: boolean;
}

export interface Intent {
  user: string;
  /** The review that the push names. */
  named?: Review;
  /** The push gives a name that no review has, or says `new`. */
  fresh?: "name" | "new";
  each?: boolean;
}

/** Forgets the ties that the pusher's words overrule. Returns the review that they would otherwise have revised. */
function overrule(
  marks: Map<string, Mark>,
  head: string,
  top: Mark | undefined,
  { named, fresh }: Intent,
): Review | undefined {
  if (!top) return undefined;
  const tied = (review: Review): [string, Mark][] =>
    [...marks].filter(([, mark]) => mark.review.number === review.number);
  const byChangeId = tied(top.review).some(([, { score }]) => score === LIKENESS.changeId);
  const rewritten = top.score !== LIKENESS.same;
  const contradicted = named
    ? tied(named).length === 0 && (rewritten || marks.has(head))
    : fresh === "new"
      ? marks.has(head)
      : fresh && rewritten && !byChangeId;
  if (!contradicted) return undefined;
  for (const [oid] of tied(top.review)) marks.delete(oid);
  return top.review;
}

/**
 * Divides pushed commits, parents first, among reviews. A review's part ends at the last commit tied to it; commits
 * that are tied to none go with the part above them, or on top extend the pusher's own review.
 */
export function divide(
  chain: Commit[],
  marks: Map<string, Mark>,
  intent: Intent,
): { segments: Segment[]; passedOver?: Review } {
  const oids = chain.map(({ oid }) => oid);
  const head = oids.at(-1)!;
  const topMark = (): Mark | undefined => marks.get(oids.findLast((oid) => marks.has(oid)) ?? "");
  const passedOver = overrule(marks, head, topMark(), intent);
  const spans = new Map<number, { review: Review; first: number; last: number }>();
  for (const [at, oid] of oids.entries()) {
    const review = marks.get(oid)?.review;
    if (review) spans.set(review.number, { review, first: spans.get(review.number)?.first ?? at, last: at });
  }
  const top = topMark();
  const { named, fresh, each, user } = intent;
  if (named && !spans.has(named.number))
    spans.set(named.number, { review: named, first: oids.length - 1, last: oids.length - 1 });
  else if (top && !each && top.review.state === "open") {
    const mayExtend = named
      ? named.number === top.review.number
      : !fresh && (top.review.owner.user === user || top.score === LIKENESS.changeId);
    if (mayExtend) spans.get(top.review.number)!.last = oids.length - 1;
  }
  const ends = new Map([...spans.values()].map(({ review, last }) => [oids[last]!, review]));
  const inside = (at: number): boolean => [...spans.values()].some(({ first, last }) => first <= at && at <= last);
  const cuts = new Set([...ends.keys(), ...(each ? oids.filter((_, at) => !inside(at)) : [])]);
  const segments = partition(chain, cuts).map((commits) => {
    const end = commits.at(-1)!;
    const review = ends.get(end);
    return {
      commits,
      review,
      exact: marks.get(end)?.score === LIKENESS.same && marks.get(end)!.review.number === review?.number,
    };
  });
  return { segments, passedOver };
}

/** Whether a segment only adds commits to its review's latest revision. */
export function extendsLatest({ commits, review }: Segment): boolean {
  return review !== undefined && commits.includes(latest(review).head);
}
