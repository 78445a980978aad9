import type { ReviewHit } from "../../schemas/index.ts";
import { runInSlices } from "../slices.ts";
import { Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { readReview } from "../store/reviews.ts";
import type { Condition } from "./query.ts";
import { searchReviews } from "./search-reviews.ts";
import type { Found, SearchContext, Paging } from "./search.ts";
import { sought, WordSearch } from "./words.ts";

function* snippetOf({ description, comments }: Review, search: WordSearch): Generator<void, string | undefined> {
  for (const text of [description, ...[...comments.values()].map(({ body }) => body)]) {
    if (search.add(text)) return search.firstSnippet(text);
    yield;
  }
  return undefined;
}

/** A hit whose title does not show why it was found gets the line of its description or comments that does. */
export async function searchReviewsWithSnippets(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<ReviewHit>> {
  const found = await searchReviews(searchContext, conditions, paging);
  if (sought(conditions, "text").length === 0) return found;
  const search = new WordSearch(conditions);
  for (const hit of found.items.filter(({ title }) => !search.add(title))) {
    const { repo } = searchContext.projects.find(({ name }) => name === hit.project)!;
    try {
      hit.snippet = await runInSlices(snippetOf(await readReview(repo, hit.number), search));
    } catch (error) {
      // A review that cannot be read just now is still a hit.
      if (!(error instanceof Refusal)) throw error;
    }
  }
  return found;
}
