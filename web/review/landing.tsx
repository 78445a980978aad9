import type { VNode } from "preact";
import { projectPath, reviewPath } from "../../lib/text/paths.ts";
import { listed, plural, short } from "../../lib/text/wording.ts";
import type { Preview, ReviewHeader, TargetPreview } from "../../schemas/index.ts";
import { Linked } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { Blockers, Warnings } from "./standing.tsx";

function Target({
  target,
  onto,
  mode,
  reviews,
  commits,
  paths,
  isElsewhere,
}: TargetPreview & { isElsewhere?: boolean }): VNode {
  return (
    <>
      <p>
        <b>{target}</b> {onto && `is at ${short(onto)}, and `}would get {plural(commits.length, "commit")} from{" "}
        {reviews.length > 1 ? "reviews" : "review"} {listed(reviews)}. The landing mode is <b>{mode}</b>.
        {paths.length > 0 && ` It changes ${listed(paths)}.`}
      </p>
      {commits.map(({ id, author, message }) => (
        <section class="card">
          <header>
            <code>{short(id)}</code>
            <span class="muted">{author.name}</span>
          </header>
          <pre class="padded">{isElsewhere ? message : <Linked text={message} />}</pre>
        </section>
      ))}
    </>
  );
}

export function LandingPage({ review, preview }: { review: ReviewHeader; preview: Preview }): VNode {
  return (
    <div class="medium stack">
      <h1>
        What <a href={reviewPath(usePlace().name, review.number)}>review {review.number}</a> would land
      </h1>
      {preview.blockers.length > 0 && (
        <div class="note warn">
          <Blockers number={review.number} blockers={preview.blockers} />
        </div>
      )}
      <Warnings warnings={preview.warnings} />
      {preview.targets.map((target) => (
        <Target {...target} />
      ))}
      {preview.elsewhere?.map(({ project, targets, blockers }) => (
        <>
          <h2>
            With it, in <a href={projectPath(project)}>{project}</a>
          </h2>
          {blockers.length > 0 && (
            <div class="note warn">
              <Blockers project={project} blockers={blockers} />
            </div>
          )}
          {targets.map((target) => (
            <Target {...target} isElsewhere />
          ))}
        </>
      ))}
      <p class="muted">
        A vote or an accept can name this plan with <code>-o plan={preview.id}</code>.
      </p>
    </div>
  );
}
