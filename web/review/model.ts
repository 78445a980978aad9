import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Relations } from "../../lib/index/relations.ts";
import type { TargetSettings } from "../../lib/site/settings.ts";
import type { CommitRow } from "../../lib/views/commit-rows.ts";
import type { News, RevisionFacts } from "../../lib/views/news.ts";
import type { PageFindings } from "../../lib/views/page-findings.ts";
import type { Showing, ShownThread } from "../../lib/views/threads.ts";
import type {
  CommitPair,
  CommitView,
  Draft,
  Event,
  InclusionList,
  ReviewHeader,
  ReviewView,
  Revision,
  Stamp,
} from "../../schemas/index.ts";
import type { DiffModel } from "../diff/model.ts";

export const THREAD_FILTERS = ["unresolved", "new", "waiting", "mine", "drafts", "all"] as const;
export type ThreadFilter = (typeof THREAD_FILTERS)[number];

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
  findings: PageFindings;
  drafts: Draft[];
  timeline: { skipped: number; isWhole: boolean; entries: { event: Event | Stamp; summary: string; text: string }[] };
  relations: Relations;
  /** Of a landed review, unless the search for it takes long. */
  included?: InclusionList;
  /** Those that the viewer may move or copy the review to. */
  otherBranches: string[];
  /** The id of the plan when the page was opened, which a vote or an accept from it names. */
  seenPlan?: string;
  /** The open reviews that must land before it or with it, each with only the revision that would. */
  landsWith: (ReviewHeader & { project: string })[];
  settings: TargetSettings;
  /** Present if the project trusts a passkey of the viewer. */
  passkey?: { isRequired: boolean };
  /** A steward is the owner, or someone who may accept. */
  may: { submit: boolean; steward: boolean; accept: boolean };
  /** Absent unless the viewer has taken part. */
  news?: News;
  /** For each listed commit. */
  rows: Map<string, CommitRow>;
  /** The commits of the two revisions that are compared. */
  pairs?: CommitPair[];
  /** Those of the revision that the viewer reviewed, and of the latest. */
  newPairs?: CommitPair[];
  revisionFacts: RevisionFacts[];
  hasPlainDescription: boolean;
  /** The thread that the address names. */
  sought?: string;
  threadFilter?: ThreadFilter;
  listsAllThreads: boolean;
  /** The viewer's unpublished comment on the whole review. */
  summary?: string;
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
