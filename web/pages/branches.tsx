import type { VNode } from "preact";
import { projectPath, queryOf, reviewPath, searchPath } from "../../lib/text/paths.ts";
import { plural } from "../../lib/text/wording.ts";
import { Ask, Control } from "../parts/manage.tsx";
import { CommitId } from "../parts/text.tsx";
import { Titled } from "../parts/titled.tsx";
import { usePlace } from "../place.ts";

export function NewBranch(): VNode {
  const { name, defaultBranch } = usePlace();
  return (
    <Ask
      action={`${projectPath(name)}/-/branches`}
      title="New branch"
      folded="from a branch, a tag or a commit"
      label="Create branch"
      inputs={[
        { name: "branch", label: "Name" },
        { name: "from", label: "Start from", value: defaultBranch },
      ]}
    />
  );
}

interface DeleteBranchProps {
  branch: string;
  commit: string;
  /** The commits that it has and the default branch has not. */
  ahead: { of: string; count: number; isMore: boolean };
  /** The open reviews that would land on it, and the search for all of them if there are more. */
  reviews: { number: number; title: string }[];
  allReviews?: string;
}

export function DeleteBranchPage({ branch, commit, ahead, reviews, allReviews }: DeleteBranchProps): VNode {
  const { name } = usePlace();
  const comparison = `${projectPath(name)}/-/compare${queryOf({ to: `refs/heads/${branch}` })}`;
  const own = `${ahead.isMore ? "more than " : ""}${plural(ahead.count, "commit")}`;
  return (
    <Titled title={`Delete the branch ${branch}`}>
      <Ask action={`${projectPath(name)}/-/branches/delete`} values={{ branch, commit }} label="Delete branch" danger>
        <p>
          It is at <CommitId id={commit} />
          {ahead.count === 0
            ? `, and ${ahead.of} has all its commits.`
            : [", with ", <a href={comparison}>{own}</a>, ` that ${ahead.of} lacks.`]}
        </p>
        {reviews.length > 0 && (
          <div class="note warn stack tight">
            <p>These open reviews would land on it. Without it, they cannot land until they get another target.</p>
            {reviews.map(({ number, title }) => (
              <a href={reviewPath(name, number)}>
                #{number} {title}
              </a>
            ))}
            {allReviews && <a href={searchPath(allReviews)}>All of them</a>}
            <Control type="checkbox" name="despiteReviews" label="Delete it all the same" />
          </div>
        )}
      </Ask>
    </Titled>
  );
}
