import type { Event, LandingMode, ReviewHeader, Vote, Voted } from "../../schemas/index.ts";
import type { Review } from "./review.ts";

/** What people can write about a review that a landing may put into a commit message. */
export type Words = Pick<ReviewHeader, "title" | "description" | "squashMessage">;

/** Those of a review's words that landing so many commits in this way writes. */
export function wordsLanded(words: Words, method: LandingMode, commitCount: number): (keyof Words)[] {
  if (method === "merge") return ["title"];
  if (method !== "squash") return [];
  return words.squashMessage || commitCount === 1 ? ["squashMessage"] : ["squashMessage", "title", "description"];
}

/** What stood before a voter, besides the revision that the vote names. */
export interface Coverage extends Pick<Voted, "leftOut"> {
  words: Words;
}

/** By voter. */
export function coverageOf(review: Review): Map<string, Coverage> {
  const coverage = new Map<string, Coverage>();
  let words: Words = { title: "", description: "" };
  for (const event of review.events as Event[]) {
    if (event.type === "opened") words = { title: event.title, description: event.description };
    if (event.type === "voted") coverage.set(event.actor.user, { words, leftOut: event.leftOut });
    if (event.type !== "edited") continue;
    words = {
      title: event.title ?? words.title,
      description: event.description ?? words.description,
      squashMessage: (event.squashMessage ?? words.squashMessage) || undefined,
    };
  }
  return coverage;
}

/** A veto covers whatever comes after it. */
export const canGoStale = ({ value, stale }: Vote): boolean => value !== -2 && !stale;
