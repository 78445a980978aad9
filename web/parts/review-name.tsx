import type { VNode } from "preact";
import { reviewPath } from "../../lib/text/paths.ts";
import { usePlace } from "../place.ts";

/** A link to a review, which names its project if that is not the page's. */
export function ReviewName({ project, number, title }: { project: string; number: number; title?: string }): VNode {
  const { name } = usePlace();
  return (
    <a href={reviewPath(project, number)} title={title}>
      {project !== name && project}#{number}
      {title && ` ${title}`}
    </a>
  );
}
