import type { VNode } from "preact";
import { queryOf } from "../../lib/text/paths.ts";
import { Diff } from "../diff/diff.tsx";
import { Live } from "../parts/live.tsx";
import { Linked, Markdown, Person, Time } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { Included, WantedBackports } from "./branches.tsx";
import { Commits, ComparedCommit } from "./commits.tsx";
import { OtherFindings } from "./findings.tsx";
import { nameOf, useReview } from "./model.ts";
import { NewerNote } from "./newer.tsx";
import { News, StillWaiting, Unsent } from "./news.tsx";
import { Publish } from "./publish.tsx";
import { Relations } from "./relations.tsx";
import { Side } from "./side.tsx";
import { Standing } from "./standing.tsx";
import { Threads } from "./threads.tsx";
import { Timeline } from "./timeline.tsx";
import { Toolbar } from "./toolbar.tsx";
import { Verbs } from "./verbs.tsx";
import { Extras } from "../parts/extras.tsx";

function Contents(): VNode {
  const { review, revision, diff, threads } = useReview();
  return (
    <nav class="tabs" aria-label="On this page">
      <a href="#commits">
        Commits <span class="count">{revision.commits.length}</span>
      </a>
      {threads.some(({ anchor, resolved }) => anchor || !resolved) && (
        <a href="#threads">Threads {review.unresolved > 0 && <span class="count warn">{review.unresolved}</span>}</a>
      )}
      <a href="#timeline">
        Conversation <span class="count">{review.commentCount}</span>
      </a>
      <a href="#changes">
        Changes <span class="count">{diff.total}</span>
      </a>
    </nav>
  );
}

function Description(): VNode | null {
  const { review, hasPlainDescription } = useReview();
  if (!review.description) return null;
  return (
    <section class="card padded" aria-label="Description">
      {hasPlainDescription ? (
        <pre>
          <Linked text={review.description} />
        </pre>
      ) : (
        <Markdown text={review.description} />
      )}
    </section>
  );
}

function Heading(): VNode {
  const { review, revision, seenPlan, path } = useReview();
  const newest = review.revisions.length;
  return (
    <div class="stack" id="heading" data-live>
      <div class="heading">
        <div class="stack tight">
          <h1>
            <Linked text={review.title} /> <span class="muted">#{review.number}</span>
          </h1>
          <p class="muted">
            <Person user={review.owner} name={nameOf(review, review.owner)} /> opened it for{" "}
            <code>{review.target}</code> <Time at={review.createdAt} /> · updated <Time at={review.updatedAt} />
          </p>
        </div>
        <Verbs />
      </div>
      <Contents />
      <NewerNote />
      {revision.number === newest && review.plan && seenPlan !== review.plan && (
        <p class="note warn">
          What this review would land has changed since you opened the page. <a href={path}>Look at it again</a> before
          you vote or accept.
        </p>
      )}
    </div>
  );
}

/** Commits can change in ways that cancel out, or only in their messages, and no file then shows it. */
function HiddenChanges(): VNode | null {
  const { diff } = useReview();
  const changed = diff.commits?.filter(({ status }) => status !== "same") ?? [];
  if (diff.total > 0 || changed.length === 0) return null;
  return (
    <p class="note warn">
      The two revisions end in the same files, but their commits differ:{" "}
      {changed.slice(0, 20).map(({ new: commit, subject, status }, at) => (
        <>
          {at > 0 && ", "}
          {commit ? <a href={`${queryOf({ ...diff.address, commit })}#changes`}>{subject}</a> : subject} ({status})
        </>
      ))}
      .
    </p>
  );
}

export function ReviewPage(): VNode {
  const { review, diff, cursor, extras, seenPlan } = useReview();
  const { name } = usePlace();
  return (
    <div class="stack">
      {/* Updates keep to the revision and the plan on show, so that no one votes on code that slid in under them. */}
      <Live
        project={name}
        review={review.number}
        cursors={{ [name]: cursor }}
        pinned={{ to: diff.address.to, plan: seenPlan }}
      />
      <Heading />
      <div class="columns">
        <div class="stack">
          <div class="stack" id="overview" data-live>
            <Standing />
            <Unsent />
            <News />
            <StillWaiting />
            <Extras items={extras} />
            <Description />
            <Commits />
            <Included />
            <WantedBackports />
            <Relations />
          </div>
          <Threads />
          <Timeline />
        </div>
        <Side />
      </div>
      <section id="changes" aria-label="Changes">
        <Toolbar />
        <ComparedCommit />
        <HiddenChanges />
        <Diff diff={diff} />
      </section>
      <OtherFindings />
      <Publish />
    </div>
  );
}
