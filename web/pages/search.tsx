import type { VNode } from "preact";
import type { Found } from "../../lib/index/search.ts";
import { commitPath, filePath, projectPath, searchPath } from "../../lib/text/paths.ts";
import { FILTERS, type Scope, SCOPES, splitQuery } from "../../lib/text/query.ts";
import { plural, printable, short } from "../../lib/text/wording.ts";
import type { CodeHit, CommitHit, ProjectView, ReviewHit } from "../../schemas/index.ts";
import { codeHtml } from "../diff/code.ts";
import { Field, Form } from "../parts/form.tsx";
import { NextPage, ReviewList } from "../parts/review-list.tsx";
import { Tabs } from "../parts/tabs.tsx";
import { Time } from "../parts/text.tsx";
import { useViewer } from "../viewer.ts";

type Hits = { reviews: ReviewHit; commits: CommitHit; code: CodeHit; projects: ProjectView };
export type Results = { [S in Scope]: { scope: S } & Found<Hits[S]> }[Scope];

const LABELS: Record<Scope, string> = { reviews: "Reviews", commits: "Commits", code: "Code", projects: "Projects" };

function Marked({ text, query }: { text: string; query: string }): VNode {
  const words = splitQuery(query).filter(({ key, negated, value }) => (!key || key === "line") && !negated && value);
  const places = words
    .map(({ value }) => [text.toLowerCase().indexOf(value.toLowerCase()), value.length] as const)
    .filter(([at]) => at >= 0);
  const ranges = places.map(([at, length]) => [at, at + length]).sort((a, b) => a[0]! - b[0]!);
  return <span dangerouslySetInnerHTML={{ __html: codeHtml(text, [], ranges) }} />;
}

function Snippet({ text, query }: { text?: string; query: string }): VNode | null {
  if (text === undefined) return null;
  return (
    <div class="details">
      <Marked text={text} query={query} />
    </div>
  );
}

function Hits({ results, query }: { results: Results; query: string }): VNode {
  const none = results.cursor ? "Nothing so far. The search stopped for time, and can go on." : "Nothing matches.";
  if (results.scope === "reviews")
    return <ReviewList {...results} none={none} below={({ snippet }) => <Snippet text={snippet} query={query} />} />;
  if (results.items.length === 0) return <p class="empty">{none}</p>;
  if (results.scope === "projects")
    return (
      <ul class="list">
        {results.items.map(({ name, description }) => (
          <li>
            <a class="subject" data-item href={projectPath(name)}>
              {name}
            </a>
            <div class="details">{description}</div>
          </li>
        ))}
      </ul>
    );
  if (results.scope === "commits")
    return (
      <ul class="list">
        {results.items.map(({ project, id, subject, author, snippet, lines }) => (
          <li>
            <a class="subject" data-item href={commitPath(project, id)}>
              {subject || short(id)}
            </a>
            <div class="details">
              {project} · {short(id)} · {author.name} · <Time at={author.at} />
            </div>
            <Snippet text={snippet} query={query} />
            {lines.map(({ path, text }) => (
              <div class={`code ${text[0] === "+" ? "added" : "removed"}`} title={path}>
                <Marked text={text.slice(1)} query={query} />
              </div>
            ))}
          </li>
        ))}
      </ul>
    );
  return (
    <ul class="list">
      {results.items.map(({ project, commit, branch, path, matches, lines }) => (
        <li>
          <a class="subject" data-item href={filePath(project, "tree", path, branch)}>
            {printable(path)}
          </a>
          <div class="details">
            {project}
            {matches > 0 && ` · ${plural(matches, "line")}`}
          </div>
          {lines.map(({ line, text }) => (
            <div class="code found">
              <a href={`${filePath(project, "tree", path, commit)}&source=1#L${line}`}>{line}</a>
              <Marked text={text} query={query} />
            </div>
          ))}
        </li>
      ))}
    </ul>
  );
}

export function SearchPage(props: {
  query: string;
  scope: Scope;
  results?: Results;
  next?: string;
  mistake?: { detail: string; hint?: string };
}): VNode {
  const { query, scope, results, next, mistake } = props;
  const { actor } = useViewer();
  const filters = Object.entries(FILTERS).filter(([, { scopes }]) => scopes.includes(scope));
  return (
    <div class="stack roomy">
      <h1 class="unseen">Search</h1>
      <form class="search row" action="/search" role="search">
        <input
          class="grow"
          name="q"
          type="search"
          value={query}
          aria-label="Search"
          autocomplete="off"
          autofocus={!query}
        />
        <input type="hidden" name="in" value={scope} />
        <button class="primary">Search</button>
      </form>
      <Tabs
        name="What to search"
        tabs={SCOPES.map((each) => ({ label: LABELS[each], path: searchPath(query, each) }))}
        current={LABELS[scope]}
      />
      <div class="columns">
        <div class="stack">
          {mistake && (
            <div class="note bad" role="alert">
              <p class="sentence">
                <b>{mistake.detail}</b>
              </p>
              <p class="sentence">{mistake.hint}</p>
            </div>
          )}
          {results?.partial && (
            <p class="note warn">
              These commits are too large to search whole:{" "}
              {results.partial.map(({ project, commit }) => [
                <a href={commitPath(project, commit)}>{short(commit)}</a>,
                " ",
              ])}
            </p>
          )}
          {results && (
            <section class="card" aria-label="Results">
              <Hits results={results} query={query} />
            </section>
          )}
          {!results && !mistake && (
            <p class="card empty">
              Type words, a "phrase in quotes" or filters. A minus sign before any of them turns it round. OR gives a
              choice, and brackets make a group.
            </p>
          )}
          <NextPage path={next} label="More" />
        </div>
        <div class="stack">
          {actor && results && scope === "reviews" && (
            <Form action="/user/filters" values={{ query }} class="card padded stack tight">
              <Field label="Keep this on my dashboard as">
                <input name="name" required maxlength={100} />
              </Field>
              <div>
                <button>Save filter</button>
              </div>
            </Form>
          )}
          <section class="card">
            <header>
              <h2>Filters</h2>
            </header>
            <dl class="padded terms">
              {filters.map(([key, { about, choices }]) => [
                <dt>
                  <code>{key}:</code>
                </dt>,
                <dd>{choices?.join(", ") ?? about}</dd>,
              ])}
            </dl>
          </section>
        </div>
      </div>
    </div>
  );
}
