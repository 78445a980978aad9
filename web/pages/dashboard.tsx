import type { VNode } from "preact";
import type { Section } from "../../lib/index/dashboard.ts";
import { commitPath, projectPath, queryOf, reviewPath, searchPath } from "../../lib/text/paths.ts";
import { short } from "../../lib/text/wording.ts";
import type { ReviewHit } from "../../schemas/index.ts";
import { Form } from "../parts/form.tsx";
import { Live } from "../parts/live.tsx";
import { ReviewList } from "../parts/review-list.tsx";

interface DashboardProps {
  project?: string;
  sections: Section[];
  archived: ReviewHit[];
  indexing: boolean;
  stars: {
    projects: { name: string; open: number }[];
    commits: { project: string; commit: string; subject: string }[];
  };
}

/** All rows share two forms, since one for each would be a third of the page. */
const archiving =
  (archived: boolean) =>
  (hit: ReviewHit): VNode => (
    <button
      class="link"
      form={archived ? "archive" : "unarchive"}
      formAction={`${reviewPath(hit.project, hit.number)}/archive`}
    >
      {archived ? "Archive" : "Unarchive"}
    </button>
  );

function Listing({ title, query, items, more, above, saved, error }: Section): VNode {
  return (
    <section class={items.length > 0 || error ? "card" : "card bare"} aria-label={title}>
      <header>
        <h2 class="grow">
          {title}{" "}
          <span class="count">
            {items.length}
            {more && "+"}
          </span>
        </h2>
        {above > 0 && <small>{items.length > 0 ? `and ${above} above` : `${above} above`}</small>}
        {query && (more || saved || above > 0) && <a href={searchPath(query)}>{saved ? "Search" : "All"}</a>}
        {saved && (
          <Form action="/user/filters" values={{ name: title }}>
            <button class="link">Remove</button>
          </Form>
        )}
      </header>
      {error && <p class="note bad sentence">{error}</p>}
      {items.length > 0 && <ReviewList items={items} action={archiving(true)} />}
    </section>
  );
}

export function DashboardPage({ project, sections, archived, indexing, stars }: DashboardProps): VNode {
  return (
    <div class="stack roomy">
      <Live project={project} />
      <div class="row">
        <h1 class="grow">Dashboard{project && ` of ${project}`}</h1>
        {project && <a href="/dashboard">All projects</a>}
      </div>
      <div class="columns">
        <div class="stack" id="sections" data-live>
          {indexing && <p class="note warn">The index is being built, so some reviews are not listed yet.</p>}
          {sections.map((section) => (
            <Listing {...section} />
          ))}
          {archived.length > 0 && (
            <details class="card">
              <summary class="padded">Archived ({archived.length})</summary>
              <ReviewList items={archived} action={archiving(false)} />
            </details>
          )}
        </div>
        <div class="stack">
          <section class="card" aria-label="Starred projects">
            <header>
              <h2>Starred projects</h2>
            </header>
            {stars.projects.length === 0 && <p class="empty">Star a project to keep it here.</p>}
            <ul class="list">
              {stars.projects.map(({ name, open }) => (
                <li class="row">
                  <a class="grow" href={projectPath(name)}>
                    {name}
                  </a>
                  <small>{open} open</small>
                  <a href={`/dashboard${queryOf({ project: name })}`}>Mine</a>
                </li>
              ))}
            </ul>
          </section>
          <section class="card" aria-label="Starred commits">
            <header>
              <h2>Starred commits</h2>
            </header>
            {stars.commits.length === 0 && <p class="empty">Star a commit to keep it here.</p>}
            <ul class="list">
              {stars.commits.map(({ project: name, commit, subject }) => (
                <li>
                  <a href={commitPath(name, commit)}>{subject}</a>
                  <div class="details">
                    {name} · {short(commit)}
                  </div>
                </li>
              ))}
            </ul>
          </section>
          <p class="muted">
            Any <a href="/search">search</a> of reviews can be saved as a list on this page.
          </p>
        </div>
      </div>
      <Form id="archive" action="/dashboard" values={{ archived: "yes" }} />
      <Form id="unarchive" action="/dashboard" />
    </div>
  );
}
