import type { VNode } from "preact";
import { projectPath, reviewPath } from "../../lib/text/paths.ts";
import type { ProjectView, ReviewList } from "../../schemas/index.ts";

export function ProjectsPage({ projects }: { projects: ProjectView[] }): VNode {
  return (
    <>
      <h1>Projects</h1>
      <ul>
        {projects.map(({ name, description }) => (
          <li>
            <a href={projectPath(name)}>{name}</a> {description}
          </li>
        ))}
      </ul>
    </>
  );
}

export function ReviewsPage({
  project,
  list,
  cloneUrl,
}: {
  project: ProjectView;
  list: ReviewList;
  cloneUrl: string;
}): VNode {
  return (
    <>
      <h1>{project.name}</h1>
      <pre>{`git clone ${cloneUrl}\ngit push origin HEAD:refs/for/${project.defaultBranch}`}</pre>
      <nav>
        {["open", "merged", "abandoned"].map((state) => (
          <a href={`?state=${state}`}>{state}</a>
        ))}
      </nav>
      {list.damaged?.map(({ error }) => (
        <p class="blocker">{error}</p>
      ))}
      <ul>
        {list.items.map(({ number, title, owner }) => (
          <li>
            <a href={reviewPath(project.name, number)}>
              {number}: {title}
            </a>{" "}
            by {owner}
          </li>
        ))}
      </ul>
      {list.next && <a href={list.next}>Older</a>}
    </>
  );
}
