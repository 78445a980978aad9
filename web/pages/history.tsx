import type { VNode } from "preact";
import { auditPath, commitPath, filePath, projectPath, queryOf, reviewPath, userPath } from "../../lib/text/paths.ts";
import type { GraphRow } from "../../lib/views/graph.ts";
import type { CommitView, Status } from "../../schemas/index.ts";
import { Diff, DiffOptions } from "../diff/diff.tsx";
import type { DiffModel } from "../diff/model.ts";
import { StatusBadge, StatusList } from "../parts/badges.tsx";
import { GraphSlice, lanesOf } from "../parts/graph.tsx";
import { Star } from "../parts/project-header.tsx";
import { NextPage } from "../parts/review-list.tsx";
import { CommitId, Linked, Time } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { NewBranch } from "./branches.tsx";
import { Crumbs, RevisionBox } from "./files.tsx";
import { Verified } from "../parts/extras.tsx";

export interface LoggedCommit {
  commit: CommitView;
  /** The review that landed it. */
  review?: number;
  statuses: Record<string, Status>;
  row: GraphRow;
}

function Log({ commits, branches = new Map() }: { commits: LoggedCommit[]; branches?: Map<string, string> }): VNode {
  const { name } = usePlace();
  const lanes = lanesOf(commits.map(({ row }) => row));
  if (commits.length === 0) return <p class="card empty">No commits.</p>;
  return (
    <ol class="card plain graphed log">
      {commits.map(({ commit: { id, subject, author, committer }, review, statuses, row }) => (
        <li>
          <GraphSlice row={row} lanes={lanes} />
          <div class="grow logged">
            <a class="grow clipped subject" data-item href={commitPath(name, id)}>
              {subject || "(no subject)"}
            </a>
            <div class="facts">
              {[...branches]
                .filter(([, oid]) => oid === id)
                .slice(0, 3)
                .map(([ref]) => (
                  <span class="badge info">{ref.replace("refs/heads/", "")}</span>
                ))}
              <StatusBadge statuses={statuses} />
              {review && (
                <a class="badge done" href={reviewPath(name, review)}>
                  #{review}
                </a>
              )}
              <small class="clipped author">{author.name}</small>
              <small class="wide-only date">
                <Time at={committer.at} />
              </small>
              <span class="wide-only">
                <CommitId id={id} />
              </span>
            </div>
          </div>
        </li>
      ))}
    </ol>
  );
}

export function LogPage(props: {
  commits: LoggedCommit[];
  at?: string;
  path: string;
  next?: string;
  branches: Map<string, string>;
  all: boolean;
}): VNode {
  return (
    <div class="stack roomy">
      <div class="row">
        <Crumbs {...props} />
        {!props.all && <a href="?all=1">All branches</a>}
        <RevisionBox at={props.at} />
      </div>
      <Log {...props} />
      <NextPage path={props.next} />
    </div>
  );
}

function Changes({ diff }: { diff: DiffModel }): VNode {
  return (
    <section id="changes" aria-label="Changes">
      <div class="toolbar row">
        <h2 class="grow">Changes</h2>
        <DiffOptions diff={diff} />
      </div>
      <Diff diff={diff} />
    </section>
  );
}

export function CommitPage({ commit, review, statuses, diff }: Omit<LoggedCommit, "row"> & { diff: DiffModel }): VNode {
  const { name, preferences } = usePlace();
  const { id, subject, message, author, committer, parents } = commit;
  const body = message.trim().replace(/^[^]*?(\n\s*\n|$)/, "");
  return (
    <div class="stack">
      <div class="row">
        <h1 class="grow">
          <Linked text={subject} />
        </h1>
        <Star
          project={name}
          commit={id}
          starred={preferences.commits.some((each) => each.project === name && each.commit === id)}
        />
        {review && (
          <a class="button" href={reviewPath(name, review)}>
            Review {review}
          </a>
        )}
        <a class="button" href={auditPath(name, undefined, id)}>
          Audit
        </a>
        <a class="button" href={filePath(name, "tree", "", id)}>
          Files
        </a>
      </div>
      <div class="columns">
        <pre class="card padded">
          {body ? <Linked text={body} /> : <span class="muted">The message has only its subject.</span>}
        </pre>
        <div class="card">
          <dl class="padded terms">
            <dt>Author</dt>
            <dd title={author.email}>
              {commit.user ? <a href={userPath(commit.user)}>{author.name}</a> : author.name}, <Time at={author.at} />{" "}
              <Verified by={commit.signedBy} />
            </dd>
            <dt>Committer</dt>
            <dd title={committer.email}>
              {committer.name}, <Time at={committer.at} />
            </dd>
            <dt>Commit</dt>
            <dd>
              <code>{id}</code>
            </dd>
            {parents.map((parent) => [
              <dt>Parent</dt>,
              <dd>
                <CommitId id={parent} />
              </dd>,
            ])}
          </dl>
          <StatusList statuses={statuses} />
        </div>
      </div>
      {parents.length === 2 && (
        <p class="note info">For a merge, the diff shows only what differs from git's own result.</p>
      )}
      <Changes diff={diff} />
    </div>
  );
}

export function ComparePage(props: {
  from: string;
  to?: string;
  branches: string[];
  result?: { commits: LoggedCommit[]; more: boolean; diff: DiffModel };
}): VNode {
  const { from, to, branches, result } = props;
  return (
    <div class="stack">
      <form class="row">
        <h1 class="small">Compare</h1>
        <input name="from" value={from} list="branches" required aria-label="From" />→
        <input name="to" value={to} list="branches" required aria-label="To" placeholder="Branch, tag or commit" />
        <datalist id="branches">
          {branches.map((branch) => (
            <option value={branch} />
          ))}
        </datalist>
        <button>Compare</button>
      </form>
      {result && <Log commits={result.commits} />}
      {result?.more && <p class="muted">These are the newest {result.commits.length} commits. The diff covers all.</p>}
      {result && <Changes diff={result.diff} />}
    </div>
  );
}

export function RefsPage(props: {
  title: string;
  refs: { name: string; at: string; commit?: CommitView; mayDelete?: boolean }[];
  mayCreate?: boolean;
  /** The viewer may propose a change of the landing rules. */
  showsRules?: boolean;
  filter: string;
  next?: string;
}): VNode {
  const { name: project, defaultBranch } = usePlace();
  return (
    <div class="stack roomy">
      <form class="row">
        <h1 class="small grow">{props.title}</h1>
        {props.showsRules && <a href={`${projectPath(project)}/-/rules`}>Landing rules</a>}
        <input name="name" value={props.filter} aria-label="Part of a name" placeholder="Part of a name" />
        <button>Find</button>
      </form>
      {props.mayCreate && <NewBranch />}
      <ul class="card list">
        {props.refs.length === 0 && <li class="muted">None.</li>}
        {props.refs.map(({ name, at, commit, mayDelete }) => (
          <li class="review-row">
            <div class="grow">
              <a class="subject" data-item href={filePath(project, "tree", "", at)}>
                {name}
              </a>{" "}
              {at === defaultBranch && <span class="badge info">default</span>}
              {commit && (
                <div class="details">
                  {commit.subject} · <Time at={commit.committer.at} />
                </div>
              )}
            </div>
            {commit && (
              <div class="row apart">
                <a href={filePath(project, "log", "", at)}>Log</a>
                <a href={`${projectPath(project)}/-/compare${queryOf({ to: at })}`}>Compare</a>
                {props.title === "Branches" && <a href={auditPath(project, name)}>Audit</a>}
                {mayDelete && (
                  <a
                    href={`${projectPath(project)}/-/branches/delete${queryOf({ branch: name })}`}
                    aria-label={`Delete ${name}`}
                  >
                    Delete
                  </a>
                )}
              </div>
            )}
          </li>
        ))}
      </ul>
      <NextPage path={props.next} />
    </div>
  );
}
