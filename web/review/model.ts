import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Relations } from "../../lib/index/relations.ts";
import type { TargetSettings } from "../../lib/site/settings.ts";
import type { Showing, ShownThread } from "../../lib/views/threads.ts";
import type { CommitView, Draft, Event, ReviewHeader, ReviewView, Revision, Stamp } from "../../schemas/index.ts";
import type { DiffModel } from "../diff/model.ts";

/** Everything on a review's page. */
export interface ReviewModel {
  path: string;
  review: ReviewView;
  /** The one on show. */
  revision: Revision;
  showing: Showing;
  /** Those of its commits that are listed. */
  commits: CommitView[];
  /** What plugins add. */
  extras: { text: string; url?: string }[];
  diff: DiffModel;
  threads: ShownThread[];
  drafts: Draft[];
  timeline: { skipped: number; entries: { event: Event | Stamp; summary: string; text: string }[] };
  relations: Relations;
  /** The id of the plan when the page was opened, which a vote or an accept from it names. */
  seenPlan?: string;
  /** The open reviews that must land before it or with it, each with only the revision that would. */
  landsWith: ReviewHeader[];
  settings: TargetSettings;
  /** A steward is the owner, or someone who may accept. */
  may: { submit: boolean; steward: boolean; accept: boolean };
  /** The revision that the viewer knew before the latest. */
  lastLook?: number;
  archived: boolean;
  /** The journal entry that the page is at least as new as. */
  cursor: number;
}

export const ReviewContext = createContext<ReviewModel | undefined>(undefined);

export function useReview(): ReviewModel {
  return useContext(ReviewContext)!;
}

export function nameOf({ people }: ReviewView, user: string): string {
  return (Object.hasOwn(people, user) && people[user]!.name) || user;
}
