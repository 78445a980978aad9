import type { Anchor, CommentView } from "../../schemas/index.ts";
import { type Placement, placeOnRevision } from "../diff/anchors.ts";
import { anchoredLines } from "../diff/lines.ts";
import type { Repository } from "../git/repository.ts";
import { type Review, revisionOf } from "../review/review.ts";
import { mapInSlices } from "../slices.ts";

const QUOTED_BEFORE = 3;
const QUOTED_AT_MOST = 30;

/** The lines that a comment was written on, and a few before them. */
export async function quoteOf(repo: Repository, anchor: Anchor): Promise<CommentView["quote"]> {
  if (!anchor.line) return undefined;
  const first = Math.max(1, anchor.line - QUOTED_BEFORE);
  const last = Math.min(anchor.endLine ?? anchor.line, first - 1 + QUOTED_AT_MOST);
  const lines = ((await anchoredLines(repo, anchor)) ?? []).slice(first - 1, last);
  return lines.map((text, offset) => ({ line: first + offset, text: text.slice(0, 1000) }));
}

/** Every comment of a review in the order written, placed on one revision. Default: the latest. */
export async function commentViews(repo: Repository, review: Review, revisionNumber?: number): Promise<CommentView[]> {
  const revision = revisionOf(review, revisionNumber);
  const places = new Map<string, Placement & Pick<CommentView, "quote">>();
  await mapInSlices([...review.threads.values()], async ({ id, anchor }) => {
    if (anchor)
      places.set(id, { ...(await placeOnRevision(repo, anchor, revision)), quote: await quoteOf(repo, anchor) });
  });
  return [...review.comments.values()].map(({ id, author, at, body, suggestion, ...comment }) => {
    const { anchor, resolved, movedTo } = review.threads.get(comment.thread)!;
    const place = places.get(comment.thread);
    return {
      id,
      author: author.user,
      at,
      body,
      edited: comment.editedAt === undefined ? undefined : true,
      editedAt: comment.editedAt,
      withdrawn: comment.withdrawn,
      revision: comment.revision,
      path: place?.path ?? null,
      line: place?.line ?? null,
      endLine: place?.endLine ?? null,
      side: anchor?.side ?? null,
      commit: place?.commit ?? null,
      outdated: place?.outdated ?? false,
      replyTo: comment.replyTo ?? null,
      thread: comment.thread,
      resolved,
      written: anchor,
      suggestion,
      movedTo,
      quote: id === comment.thread ? place?.quote : undefined,
    };
  });
}
