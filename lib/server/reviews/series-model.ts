// The part of a review's page that is about its revisions and commits.
import type { CommitPair, ReviewDesk } from "../../../schemas/index.ts";
import type { ReviewModel } from "../../../web/review/model.ts";
import { pairCommits } from "../../diff/commit-pairs.ts";
import { type Commit, readCommit } from "../../git/commits.ts";
import type { Repository } from "../../git/repository.ts";
import { leftOut } from "../../log.ts";
import { latest, type Review, revisionOf } from "../../review/review.ts";
import { commitRows } from "../../views/commit-rows.ts";
import { type News, revisionFacts } from "../../views/news.ts";
import type { Showing } from "../../views/threads.ts";

/** The news of a longer revision does not count its changed commits. */
const COUNTED_COMMITS = 100;

interface Request {
  showing: Showing;
  commits: Commit[];
  news?: News;
  viewer?: { user: string; desk: ReviewDesk };
}

/** A description that no one has written for the review is a commit's message, which is no Markdown. */
async function describesByMessage(repo: Repository, { description, revisions }: Review): Promise<boolean> {
  const squeezed = (text: string): string => text.replace(/\s+/g, " ").trim();
  for (const { commits } of description ? revisions.slice(-COUNTED_COMMITS).toReversed() : []) {
    const commit = await readCommit(repo, commits[0]!).catch(() => undefined);
    if (commit && squeezed(commit.message).includes(squeezed(description))) return true;
  }
  return false;
}

export async function seriesModel(
  repo: Repository,
  review: Review,
  { showing, commits, news, viewer }: Request,
): Promise<Pick<ReviewModel, "rows" | "pairs" | "newPairs" | "revisionFacts" | "hasPlainDescription">> {
  const pairs = (from: number, to: number): Promise<CommitPair[] | undefined> =>
    pairCommits(repo, revisionOf(review, from), revisionOf(review, to)).catch(
      leftOut("the pairs of commits", { from, to }),
    );
  const vote = review.votes.find(({ user }) => user === viewer?.user);
  const {
    number: newest,
    commits: { length },
  } = latest(review);
  const countsNews = news && news.revision < newest && length > 1 && length <= COUNTED_COMMITS;
  const isSeries = revisionOf(review, showing.to).commits.length > 1;
  const [rows, shownPairs, newPairs] = await Promise.all([
    commitRows(
      repo,
      commits,
      viewer && isSeries
        ? { marks: viewer.desk.reviewed, votedOn: vote && revisionOf(review, vote.revision) }
        : undefined,
    ),
    showing.from ? pairs(showing.from, showing.to) : undefined,
    countsNews ? pairs(news.revision, newest) : undefined,
  ]);
  return {
    rows,
    pairs: shownPairs,
    newPairs,
    revisionFacts: revisionFacts(review, viewer?.user),
    hasPlainDescription: await describesByMessage(repo, review),
  };
}
