import type { VNode } from "preact";
import { reviewPath } from "../../lib/text/paths.ts";
import type { ReviewSummary } from "../../schemas/index.ts";
import { StageBadge, VoteBadge } from "../parts/badges.tsx";
import { GraphSlice, lanesOf } from "../parts/graph.tsx";
import { usePlace } from "../place.ts";
import { useReview } from "./model.ts";

function Related({ number, title, state, votes, target }: ReviewSummary): VNode {
  const { name } = usePlace();
  const { review } = useReview();
  return (
    <>
      <span class="grow clipped">
        {number === review.number ? (
          <b>
            #{number} {title}
          </b>
        ) : (
          <a href={reviewPath(name, number)} title={title}>
            #{number} {title}
          </a>
        )}
      </span>
      {target !== review.target && <code>{target}</code>}
      {votes.slice(0, 3).map((vote) => (
        <VoteBadge vote={vote} />
      ))}
      <StageBadge stage={state} />
    </>
  );
}

/** The dependency graph, the series, and forks, splits, backports and reverts. */
export function Relations(): VNode {
  const { graph, groups } = useReview().relations;
  const numbers = (reviews: ReviewSummary[]): string =>
    reviews
      .map(({ number }) => number)
      .sort()
      .join();
  // A stack that was pushed under one name is also a series, and is listed once.
  const same = groups.find(({ reviews }) => numbers(reviews) === numbers(graph.map(({ review }) => review)));
  const lanes = lanesOf(graph.map(({ row }) => row));
  return (
    <>
      {graph.length > 0 && (
        <section class="card" aria-label="Dependencies">
          <header>
            <h2 class="grow">Dependencies {same && <small>{same.title}</small>}</h2>
            <small class={same && "wide-only"}>the lowest lands first</small>
          </header>
          <ul class="plain graphed">
            {graph.map(({ review, row }) => (
              <li>
                <GraphSlice row={row} lanes={lanes} />
                <Related {...review} />
              </li>
            ))}
          </ul>
        </section>
      )}
      {groups
        .filter((group) => group !== same)
        .map(({ title, reviews }) => (
          <section class="card">
            <header>
              <h2>{title}</h2>
            </header>
            <ul class="list">
              {reviews.map((review) => (
                <li class="row">
                  <Related {...review} />
                </li>
              ))}
            </ul>
          </section>
        ))}
    </>
  );
}
