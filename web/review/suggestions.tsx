import type { VNode } from "preact";
import { oneLine } from "../../lib/text/wording.ts";
import { usePlace } from "../place.ts";
import { useReview } from "./model.ts";
import { whereOf } from "./thread-links.ts";
import { isApplicable } from "./thread.tsx";
import { Menu, Verb } from "./verb.tsx";

/** Of several suggestions in one thread, the last is ticked. */
export function ApplySeveral(): VNode | null {
  const { prose } = usePlace();
  const offered = useReview()
    .threads.filter(isApplicable)
    .flatMap(({ anchor, comments }) =>
      comments
        .filter(({ suggestion }) => suggestion !== undefined)
        .map((comment, at, all) => ({ comment, anchor: anchor!, isLast: at === all.length - 1 })),
    );
  if (offered.length < 2) return null;
  return (
    <Menu label={`${offered.length} suggestions`}>
      <Verb verb="apply" label="Apply as one revision" look="primary">
        {offered.map(({ comment: { id, body, suggestion }, anchor, isLast }) => (
          <label class="clipped">
            <input type="checkbox" name="suggestions" value={id} checked={isLast} />{" "}
            <a href={`#c-${encodeURIComponent(id)}`}>{whereOf(anchor)}</a>{" "}
            <span class="muted">{oneLine((prose.gist(body) || suggestion!).slice(0, 200))}</span>
          </label>
        ))}
      </Verb>
    </Menu>
  );
}
