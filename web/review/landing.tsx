import type { VNode } from "preact";
import { reviewPath } from "../../lib/text/paths.ts";
import { listed, plural, short } from "../../lib/text/wording.ts";
import type { Preview, ReviewHeader } from "../../schemas/index.ts";
import { Linked } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { Blockers } from "./standing.tsx";

export function LandingPage({ review, preview }: { review: ReviewHeader; preview: Preview }): VNode {
  return (
    <div class="medium stack">
      <h1>
        What <a href={reviewPath(usePlace().name, review.number)}>review {review.number}</a> would land
      </h1>
      <p>
        {review.target} {preview.onto && `is at ${short(preview.onto)}, and `}would get{" "}
        {plural(preview.commits.length, "commit")} from {preview.reviews.length > 1 ? "reviews" : "review"}{" "}
        {listed(preview.reviews)}. The landing mode is <b>{preview.mode}</b>.
      </p>
      {preview.blockers.length > 0 && (
        <div class="note warn">
          <Blockers number={review.number} blockers={preview.blockers} />
        </div>
      )}
      {preview.commits.map(({ id, author, message }) => (
        <section class="card">
          <header>
            <code>{short(id)}</code>
            <span class="muted">{author.name}</span>
          </header>
          <pre class="padded">
            <Linked text={message} />
          </pre>
        </section>
      ))}
    </div>
  );
}
