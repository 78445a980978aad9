import type { VNode } from "preact";
import { projectPath } from "../../lib/text/paths.ts";
import { signed } from "../../lib/text/wording.ts";
import type { CommentView, DiffView, FileDiff, ReviewView } from "../../schemas/index.ts";

function Comment({ comment }: { comment: CommentView }): VNode {
  return (
    <article>
      <b>{comment.author}</b> {comment.path && `on ${comment.path}:${comment.line ?? ""}`}{" "}
      {comment.outdated && "(outdated)"}
      <pre>{comment.body}</pre>
    </article>
  );
}

function File({ file }: { file: FileDiff }): VNode {
  const lines = file.hunks.flatMap((hunk) => hunk.lines);
  return (
    <section>
      <h3>
        {file.path} ({file.status})
      </h3>
      {file.folded && <a href={`?path=${encodeURIComponent(file.path)}`}>Show this file</a>}
      <table>
        {lines.map((line) => (
          <tr class={line.kind}>
            <td>{line.old}</td>
            <td>{line.new}</td>
            <td>{line.text}</td>
          </tr>
        ))}
      </table>
    </section>
  );
}

export function ReviewPage({
  project,
  review,
  diff,
  comments,
}: {
  project: string;
  review: ReviewView;
  diff: DiffView;
  comments: CommentView[];
}): VNode {
  return (
    <>
      <a href={projectPath(project)}>{project}</a>
      <h1>
        {review.number}: {review.title}
      </h1>
      <p>
        {review.stage}, by {review.owner}, for {review.target}
      </p>
      <pre>{review.description}</pre>
      {review.blockers.map(({ message }) => (
        <p class="blocker">{message}</p>
      ))}
      <ul>
        {review.votes.map(({ user, value, stale }) => (
          <li>
            {user} {signed(value)} {stale && "(stale)"}
          </li>
        ))}
      </ul>
      {comments.map((comment) => (
        <Comment comment={comment} />
      ))}
      {diff.files.map((file) => (
        <File file={file} />
      ))}
    </>
  );
}
