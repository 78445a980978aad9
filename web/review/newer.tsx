// Tells the reader of one revision that a newer one exists, wherever on the page they are.
import type { VNode } from "preact";
import { queryOf } from "../../lib/text/paths.ts";
import { type ReviewModel, useReview } from "./model.ts";

export const hasNewer = ({ review, revision }: ReviewModel): boolean => revision.number < review.revisions.length;

const changesSince = ({ review, revision }: ReviewModel): string =>
  `${queryOf({ from: revision.number, to: review.revisions.length })}#changes`;

export function NewerNote(): VNode | null {
  const model = useReview();
  const newest = model.review.revisions.length;
  if (!hasNewer(model)) return null;
  return (
    <p class="note warn">
      This is revision {model.revision.number}. <a href={queryOf({ to: newest })}>Go to revision {newest}</a>, or{" "}
      <a href={changesSince(model)}>see what changed</a>.
    </p>
  );
}

export function NewerBadge(): VNode {
  const model = useReview();
  return (
    <a class="badge warn" href={changesSince(model)}>
      Revision {model.review.revisions.length} is newer
    </a>
  );
}
