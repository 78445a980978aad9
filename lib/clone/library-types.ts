import type { CommentView, DiffView, ReviewSummary, ReviewView, Stamp } from "../../schemas/index.ts";

/** The reviews in one clone or mirror. Every answer has the same shape as the API's. */
export interface Reviews {
  /** Lowest number first. `onDamage` hears of a review that cannot be read; without it, that throws. */
  list(onDamage?: (number: number, error: Error) => void): AsyncIterable<ReviewSummary>;
  get(number: number): Promise<ReviewView>;
  /** Placed on a revision, by default the latest. */
  comments(number: number, revision?: number): Promise<CommentView[]>;
  diff(number: number, options?: { to?: number; from?: number; commit?: string }): Promise<DiffView>;
  events(number: number): Promise<Stamp[]>;
  /** Ends the git processes that it keeps. */
  close(): void;
}

/** Opens the repository at a path. It reads local refs only, so fetch `refs/reviews/*` first. */
export type OpenReviews = (path: string) => Promise<Reviews>;
