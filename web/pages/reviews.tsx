import type { VNode } from "preact";
import type { Found } from "../../lib/index/search.ts";
import { projectPath, queryOf, searchPath } from "../../lib/text/paths.ts";
import { shellWord } from "../../lib/text/wording.ts";
import type { ReviewHit } from "../../schemas/index.ts";
import { Live } from "../parts/live.tsx";
import { NextPage, ReviewList } from "../parts/review-list.tsx";
import { Tabs } from "../parts/tabs.tsx";
import { Linked } from "../parts/text.tsx";
import { usePlace } from "../place.ts";

interface ReviewsProps {
  found: Found<ReviewHit>;
  state: string;
  counts: Record<string, number>;
  /** The search that gives this list. */
  query: string;
  next?: string;
  cursors: Record<string, number>;
  damaged: { number: number; error: string }[];
}

const capital = (word: string): string => word[0]!.toUpperCase() + word.slice(1);

export function ReviewsPage({ found, state, counts, query, next, cursors, damaged }: ReviewsProps): VNode {
  const { name, description, defaultBranch } = usePlace();
  const tabs = ["open", "merged", "abandoned", "all"].map((each) => ({
    label: capital(each),
    path: projectPath(name) + queryOf({ state: each }),
    count: counts[each],
  }));
  const none =
    state === "open"
      ? `No open reviews. To open one: git push origin ${shellWord(`HEAD:refs/for/${defaultBranch}`)}`
      : undefined;
  return (
    <div class="stack roomy">
      <Live project={name} cursors={cursors} />
      <h1 class="unseen">Reviews of {name}</h1>
      {description && (
        <p class="muted">
          <Linked text={description} />
        </p>
      )}
      {damaged.map(({ number, error }) => (
        <p class="note bad">
          Review {number} cannot be read: {error}
        </p>
      ))}
      <div class="stack" id="reviews" data-live>
        <section class="card">
          <header class="tabbed">
            <Tabs name="States" tabs={tabs} current={capital(state)} />
            <a class="end" href={searchPath(query)}>
              Filter
            </a>
          </header>
          <ReviewList {...found} inProject none={none} />
        </section>
        <NextPage path={next} />
      </div>
    </div>
  );
}
