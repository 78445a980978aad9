import type { VNode } from "preact";
import { Field, Form } from "../parts/form.tsx";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { Accept, WithDrafts } from "./accept.tsx";
import { Backport, Move, Revert } from "./branches.tsx";
import { useReview } from "./model.ts";
import { ApplySeveral } from "./suggestions.tsx";
import { Menu, Verb } from "./verb.tsx";
import { CommitOptions } from "./commit-options.tsx";

function Edit(): VNode {
  const { review, settings } = useReview();
  const elsewhere = (review.dependenciesElsewhere ?? []).map(({ id, project, review }) =>
    project ? `${project}#${review}` : id,
  );
  const declared = [...review.declared, ...elsewhere].join(", ");
  return (
    <Menu label="Edit">
      <Verb
        verb="edit"
        label="Save"
        look="primary"
        values={{ depended: declared }}
        others={review.wip ? {} : { draft: "Make it a draft" }}
      >
        <Field label="Title">
          <input name="title" value={review.title} required maxlength={500} />
        </Field>
        <Field label="Description">
          <textarea name="description" rows={6}>
            {review.description}
          </textarea>
        </Field>
        {settings.landing === "squash" && (
          <Field label="Squash message">
            <textarea name="squash" rows={4}>
              {review.squashMessage}
            </textarea>
          </Field>
        )}
        <Field label="Series">
          <input name="series" value={review.series} />
        </Field>
        <Field
          label="Also depends on"
          help="Reviews besides those that its commits rest on, such as 12, or tools/lib#12 in another project."
        >
          <input name="depends" value={declared} />
        </Field>
      </Verb>
    </Menu>
  );
}

function Split(): VNode | null {
  const { commits, revision, may, landsWith } = useReview();
  const cuts = commits.filter(({ id }) => id !== revision.head);
  if (cuts.length === 0) return null;
  return (
    <Menu label="Split">
      <Verb
        verb="split"
        label="Split here"
        look="primary"
        others={may.accept && landsWith.length === 0 ? { accept: "Split and accept the first part" } : {}}
      >
        <Field
          label="Last commit of the first part"
          help="The first part becomes a new review, with its comments and votes."
        >
          <select name="commit">
            <CommitOptions commits={cuts} />
          </select>
        </Field>
        {may.accept && <WithDrafts />}
      </Verb>
    </Menu>
  );
}

function Combine(): VNode | null {
  const { review, relations } = useReview();
  const { name } = usePlace();
  const neighbours = relations.graph
    .filter(({ project }) => project === name)
    .map((node) => node.review)
    .filter(
      ({ number, state, dependsOn }) =>
        state === "open" && (review.dependsOn.includes(number) || dependsOn.includes(review.number)),
    );
  if (neighbours.length === 0) return null;
  return (
    <Menu label="Combine">
      <Verb verb="combine" label="Combine them" look="primary">
        <Field label="Review to take in" help="Its commits and comments join this review.">
          <select name="other">
            {neighbours.map(({ number, title }) => (
              <option value={number}>
                #{number} {title}
              </option>
            ))}
          </select>
        </Field>
      </Verb>
    </Menu>
  );
}

/** A button for each thing that the viewer may do now. Those that act on code need the latest revision on show. */
export function Verbs(): VNode {
  const { review, revision, may, path, archived, relations } = useReview();
  const { actor } = useViewer();
  const open = review.state === "open";
  const current = open && revision.number === review.revisions.length;
  return (
    <div class="row verbs">
      {open && may.submit && (
        <a class="button primary" href="#publish">
          Review
        </a>
      )}
      {current && may.accept && !review.hold && <Accept />}
      {may.accept && review.hold && !review.hold.whenReady && <Verb verb="jump" label="Jump the queue" />}
      {review.hold && may.steward && <Verb verb="release" label="Take the accept back" />}
      {open && may.steward && review.wip && <Verb verb="ready" label="Mark as ready" look="primary" />}
      {current && may.steward && (
        <>
          {relations.graph.length === 0 ? (
            <Verb verb="rebase" label="Rebase" />
          ) : (
            <Menu label="Rebase">
              <Verb verb="rebase" label="This review" others={{ "rebase-stack": "The whole stack" }} />
            </Menu>
          )}
          <Split />
          <Combine />
          <Move />
          <ApplySeveral />
        </>
      )}
      {(current || review.landing) && may.submit && <Backport />}
      {review.landing && may.submit && <Revert />}
      {open && may.steward && <Edit />}
      {may.submit && revision.number === review.revisions.length && (
        <Menu label="Fork">
          <Verb verb="fork" label="Open my fork" look="primary">
            <p>A fork is your own review of these commits. This one stays as it is.</p>
          </Verb>
        </Menu>
      )}
      {open && may.steward && (
        <Menu label="Abandon">
          <Verb verb="abandon" label="Abandon this review">
            <Field label="Reason">
              <textarea name="comment" rows={3} />
            </Field>
          </Verb>
        </Menu>
      )}
      {review.state === "abandoned" && may.steward && <Verb verb="restore" label="Restore" />}
      {actor && (
        <Form action={`${path}/archive`} values={{ archived: archived ? "" : "yes" }}>
          <button title="An archived review stays off your dashboard until someone responds">
            {archived ? "Unarchive" : "Archive"}
          </button>
        </Form>
      )}
    </div>
  );
}
