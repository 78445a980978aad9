import type { VNode } from "preact";
import type { ReviewSummary } from "../../schemas/index.ts";
import { StageBadge, VoteBadge } from "../parts/badges.tsx";
import { GraphSlice, lanesOf } from "../parts/graph.tsx";
import { ReviewName } from "../parts/review-name.tsx";
import { usePlace } from "../place.ts";
import { useReview } from "./model.ts";

function Related({ id, number, title, state, votes, target, project }: ReviewSummary & { project?: string }): VNode {
  const { name } = usePlace();
  const { review } = useReview();
  return (
    <>
      <span class="grow clipped">
        {id === review.id ? (
          <b>
            #{number} {title}
          </b>
        ) : (
          <ReviewName project={project ?? name} number={number} title={title} />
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
  const ids = (reviews: ReviewSummary[]): string =>
    reviews
      .map(({ id }) => id)
      .sort()
      .join();
  // A stack that was pushed under one name is also a series, and is listed once.
  const same = groups.find(({ reviews }) => ids(reviews) === ids(graph.map(({ review }) => review)));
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
            {graph.map(({ project, review, row }) => (
              <li>
                <GraphSlice row={row} lanes={lanes} />
                <Related {...review} project={project} />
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
