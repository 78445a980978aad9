import type { VNode } from "preact";
import type { Found } from "../../lib/index/search.ts";
import { projectPath, searchPath } from "../../lib/text/paths.ts";
import { filterText } from "../../lib/text/query.ts";
import type { ReviewHit } from "../../schemas/index.ts";
import { Live } from "../parts/live.tsx";
import { Star } from "../parts/project-header.tsx";
import { NextPage, ReviewList } from "../parts/review-list.tsx";
import { useViewer } from "../viewer.ts";

export interface ListedProject {
  name: string;
  /** Empty for none. */
  section: string;
  description: string;
  open: number;
  starred: boolean;
}

function Sections({ projects }: { projects: ListedProject[] }): VNode {
  const labels = [...new Set(projects.map(({ section }) => section))].filter(Boolean).sort();
  const within = (label: string): ListedProject[] =>
    projects.filter(({ section }) => section === label).sort((a, b) => a.name.localeCompare(b.name));
  const sections = [
    { label: "Starred", members: projects.filter(({ starred }) => starred) },
    ...labels.map((label) => ({ label, members: within(label) })),
    { label: labels.length > 0 ? "Other projects" : "Projects", members: within("") },
  ];
  const row = ({ name, description, open, starred }: ListedProject): VNode => (
    <li class="review-row">
      <div class="grow">
        <a class="subject" data-item href={projectPath(name)}>
          {name}
        </a>
        <div class="details">{description}</div>
      </div>
      <div class="row">
        {open > 0 && <span class="badge info">{open} open</span>}
        <Star project={name} starred={starred} />
      </div>
    </li>
  );
  const filled = sections.filter(({ members }) => members.length > 0);
  return (
    <>
      {filled.map(({ label, members }) => (
        <section class="card">
          <header>
            <h2>{label}</h2>
          </header>
          <ul class="list">{members.map(row)}</ul>
        </section>
      ))}
    </>
  );
}

export function ProjectsPage({ pattern, projects }: { pattern?: string; projects: ListedProject[] }): VNode {
  const { may } = useViewer();
  return (
    <div class="medium stack">
      <div class="row">
        <h1 class="grow">{pattern ?? "Projects"}</h1>
        {may.submit && (
          <a class="button" href="/projects/new">
            Create project
          </a>
        )}
        {pattern && (
          <a class="button" href={searchPath(`${filterText("project", pattern)} state:open`)}>
            Their open reviews
          </a>
        )}
      </div>
      {projects.length === 0 && <p class="card empty">No project that you may view matches.</p>}
      <Sections projects={projects} />
    </div>
  );
}

export function HomePage(props: {
  recent: Found<ReviewHit>;
  projects: ListedProject[];
  total: number;
  cursors?: Record<string, number>;
}): VNode {
  const { recent, projects, total, cursors } = props;
  return (
    <div class="columns roomy">
      <Live cursors={cursors} />
      <div class="stack" id="recent" data-live>
        <section class="card">
          <header>
            <h1 class="small">Recent reviews</h1>
          </header>
          <ReviewList {...recent} none="No reviews yet. A push to refs/for/main opens the first." />
        </section>
        <NextPage path={recent.cursor && searchPath("state:open")} label="All open reviews" />
      </div>
      <div class="stack">
        <Sections projects={projects} />
        {total > projects.length && <a href="/projects">All {total} projects</a>}
      </div>
    </div>
  );
}
