import type { Proposal, ReviewHeader } from "../interface.ts";
import { type GitHubUser, type GitHubClient, identityOf } from "./client.ts";

/** Ends Gareth's own comments on GitHub, which are not carried back. */
export const OWN = "<!-- gareth -->";

const ON_CODE = "pull_request_review_comment";

/** What the four kinds of comment have in common. */
export interface GitHubComment {
  id: number | bigint;
  user: GitHubUser | null;
  body?: string | null;
  html_url: string;
  /** Of a review. */
  state?: string;
  pull_request_review_id?: number | bigint | null;
  in_reply_to_id?: number | bigint;
  path?: string | null;
  subject_type?: string;
  /** The last line. The `original` ones count in the commit that was commented on, and the others in the newest. */
  line?: number | null;
  original_line?: number | null;
  start_line?: number | null;
  original_start_line?: number | null;
  side?: string;
  start_side?: string | null;
  commit_id?: string | null;
  original_commit_id?: string;
}

/** A review that its author has not submitted. GitHub shows it to them alone, and the site's token may be theirs. */
const isPending = ({ state }: GitHubComment): boolean => state?.toLowerCase() === "pending";

const proposalId = (kind: string, id: number | bigint): string => `github-${kind}-${id}`;

const commitOf = (comment: GitHubComment): string => comment.original_commit_id ?? comment.commit_id ?? "";

/** A range that starts on the other side of the diff keeps only its last line. */
function linesOf(comment: GitHubComment): { line?: number; endLine?: number } {
  const last = comment.original_line ?? comment.line;
  if (!last || comment.subject_type === "file") return {};
  const hasMoved = (comment.line ?? last) !== last;
  const start = comment.original_start_line ?? (hasMoved ? undefined : comment.start_line);
  const isOneSide = !comment.start_side || comment.start_side === (comment.side ?? "RIGHT");
  return start && start < last && isOneSide ? { line: start, endLine: last } : { line: last };
}

/** For a comment that cannot be put in its place. */
function placeInWords(comment: GitHubComment): string {
  const { line, endLine } = linesOf(comment);
  const lines = endLine ? `, lines ${line} to ${endLine}` : line ? `, line ${line}` : "";
  return comment.path ? `On ${comment.path}${lines}:\n\n` : "";
}

/** Undefined for a comment on no file, or on a commit that no revision has. */
function onItsLines({ revisions }: ReviewHeader, comment: GitHubComment, isOnPull: boolean): Proposal | undefined {
  const { path, body } = comment;
  const commit = commitOf(comment);
  const revision = revisions.findLast(({ commits }) => commits.includes(commit));
  if (!path || !revision) return undefined;
  const side = comment.side === "LEFT" ? "old" : "new";
  const isOnWhole = isOnPull && revision.head === commit;
  const place = { path, side, ...linesOf(comment), commit: isOnWhole ? undefined : commit } as const;
  return { revision: revision.number, comments: [{ ...place, body: body ?? "" }] };
}

/** Carries comments from GitHub to reviews. One that comes twice is added once. */
export class Comments {
  constructor(private readonly github: GitHubClient) {}

  /** All that has been published on a pull request. */
  async carryAll(project: string, pull: number): Promise<void> {
    const client = await this.github.client();
    const where = { ...this.github.where(project), per_page: 100 };
    const general = await client.paginate("GET /repos/{owner}/{repo}/issues/{issue_number}/comments", {
      ...where,
      issue_number: pull,
    });
    const onPull = { ...where, pull_number: pull };
    // Before the reviews, so that no comment can belong to a pending review that the list lacks.
    const onCode = await client.paginate("GET /repos/{owner}/{repo}/pulls/{pull_number}/comments", onPull);
    const reviews = await client.paginate("GET /repos/{owner}/{repo}/pulls/{pull_number}/reviews", onPull);
    const pending = new Set<unknown>(reviews.filter(isPending).map(({ id }) => id));
    const lists: [string, GitHubComment[]][] = [
      ["issue_comment", general],
      ["pull_request_review", reviews],
      [ON_CODE, onCode.filter((comment) => !pending.has(comment.pull_request_review_id))],
    ];
    const all = lists.flatMap(([kind, comments]) => comments.map((comment) => ({ kind, comment })));
    // A reply waits for the next try together with the comment that it answers, or it would lose its thread.
    const failed = new Set<unknown>();
    await this.github.gareth.tryEach(all, async ({ kind, comment }) => {
      if (failed.has(comment.in_reply_to_id)) return;
      failed.add(comment.id);
      await this.add(project, kind, comment, pull);
      failed.delete(comment.id);
    });
  }

  /** One that a webhook brought. A reply can come before the comment that it answers. */
  async carry(project: string, kind: string, comment: GitHubComment, pull?: number): Promise<void> {
    const review = pull && this.github.reviewOf(project, pull);
    if (review && comment.in_reply_to_id && !(await this.parentOf(project, review, comment)))
      await this.carryAll(project, pull);
    await this.add(project, kind, comment, pull);
  }

  /** A comment on a pull request goes to its review; one on a commit, to the review that holds or landed the commit. */
  private async add(project: string, kind: string, comment: GitHubComment, pull?: number): Promise<void> {
    const { gareth } = this.github;
    if (!comment.user || !comment.body?.trim() || comment.body.trimEnd().endsWith(OWN) || isPending(comment)) return;
    const number = pull ? this.github.reviewOf(project, pull) : await gareth.reviewOfCommit(project, commitOf(comment));
    if (!number) return;
    const user = await gareth.accountFor(identityOf(comment.user));
    const id = proposalId(kind, comment.id);
    const body = `${comment.body}\n\n[On GitHub](${comment.html_url})`;
    const replyTo = await this.parentOf(project, number, comment);
    const placed = replyTo
      ? { comments: [{ replyTo, body }] }
      : onItsLines(await gareth.review(project, number), { ...comment, body }, !!pull);
    try {
      if (placed) return await gareth.propose(user, project, number, { id, ...placed });
    } catch (error) {
      if (!gareth.isFinal(error)) throw error;
    }
    await gareth.propose(user, project, number, { id, comment: placeInWords(comment) + body }).catch(this.github.skip);
  }

  private async parentOf(
    project: string,
    review: number,
    { in_reply_to_id: parent }: GitHubComment,
  ): Promise<string | undefined> {
    return parent ? this.github.gareth.commentFrom(project, review, proposalId(ON_CODE, parent)) : undefined;
  }
}
