import type { ComponentChildren, VNode } from "preact";
import type { BlamedLines } from "../../lib/git/log.ts";
import type { TreeEntry } from "../../lib/git/trees.ts";
import { commitPath, filePath, queryOf } from "../../lib/text/paths.ts";
import { plural, printable, shellWord } from "../../lib/text/wording.ts";
import type { Spans } from "../../lib/views/syntax.ts";
import type { CommitView } from "../../schemas/index.ts";
import { codeHtml } from "../diff/code.ts";
import { imagePath, isImage } from "../diff/file.tsx";
import { Each } from "../parts/later.tsx";
import { Command, CommitId, Time } from "../parts/text.tsx";
import { usePlace } from "../place.ts";

export interface Location {
  /** As it was asked for. Absent for the default branch. */
  at?: string;
  path: string;
  commit: CommitView;
}

const FOLDER = "40000";
const KINDS: Record<string, string> = { "120000": "symbolic link", "160000": "submodule", "100755": "executable" };

export function RevisionBox({ at }: { at?: string }): VNode {
  return (
    <form class="row">
      <input name="at" value={at ?? usePlace().defaultBranch} size={16} aria-label="Branch, tag or commit" />
      <button>Go</button>
    </form>
  );
}

export function Crumbs({ path, at }: Pick<Location, "path" | "at">): VNode {
  const { name, becomes = name } = usePlace();
  const parts = path ? path.split("/") : [];
  return (
    <h1 class="small crumbs">
      <a href={filePath(name, "tree", "", at)}>{becomes.split("/").at(-1)}</a>
      {parts.map((part, depth) => [
        " / ",
        <a href={filePath(name, "tree", parts.slice(0, depth + 1).join("/"), at)}>{printable(part)}</a>,
      ])}
    </h1>
  );
}

function Frame({ location, children }: { location: Location; children: ComponentChildren }): VNode {
  return (
    <div class="stack roomy">
      <div class="row">
        <Crumbs {...location} />
        <RevisionBox at={location.at} />
      </div>
      {children}
    </div>
  );
}

export function EmptyProject(): VNode {
  const { defaultBranch, cloneUrl } = usePlace();
  return (
    <div class="card padded stack medium">
      <h1 class="small">There is nothing on {defaultBranch} yet</h1>
      <Command text={`git push ${shellWord(cloneUrl)} ${shellWord(`HEAD:refs/for/${defaultBranch}`)}`} />
    </div>
  );
}

export function FolderPage(props: {
  location: Location;
  entries: (TreeEntry & { name: string })[];
  readme?: { name: string; text: string; html?: string };
}): VNode {
  const { location, entries, readme } = props;
  const { name: project } = usePlace();
  const { at, path, commit } = location;
  return (
    <Frame location={location}>
      <section class="card">
        <header>
          <CommitId id={commit.id} />
          <span class="grow clipped">{commit.subject}</span>
          <small>
            <Time at={commit.committer.at} />
          </small>
          <a href={filePath(project, "log", path, at)}>History</a>
        </header>
        <ul class="list entries">
          <Each of={entries.toSorted((a, b) => Number(b.mode === FOLDER) - Number(a.mode === FOLDER))}>
            {({ name, mode }) => (
              <li class={mode === FOLDER ? "folder" : undefined}>
                <a data-item href={filePath(project, "tree", path ? `${path}/${name}` : name, at)}>
                  {printable(name)}
                  {mode === FOLDER && "/"}
                </a>{" "}
                <small>{KINDS[mode]}</small>
              </li>
            )}
          </Each>
        </ul>
      </section>
      {readme && (
        <section class="card">
          <header>
            <h2>{readme.name}</h2>
          </header>
          {readme.html ? (
            <div class="prose padded" dangerouslySetInnerHTML={{ __html: readme.html }} />
          ) : (
            <pre class="padded">{readme.text}</pre>
          )}
        </section>
      )}
    </Frame>
  );
}

interface FileProps {
  location: Location;
  entry: TreeEntry;
  size: number;
  lines?: string[];
  spans?: Spans;
  blame?: { origins: BlamedLines[]; commits: Map<string, CommitView> };
  tabWidth: number;
  /** Of a Markdown file. */
  html?: string;
}

function Source({ lines = [], spans, blame, tabWidth, location: { commit } }: FileProps): VNode {
  const { name } = usePlace();
  const startsAt = (at: number): boolean => blame?.origins[at]?.commit !== blame?.origins[at - 1]?.commit;
  const origin = (at: number): VNode | undefined => {
    const { commit: id = "", line, before } = blame?.origins[at] ?? {};
    const from = blame?.commits.get(id);
    const starts = from && startsAt(at);
    return (
      blame && (
        <td class="origin clipped">
          {starts && [
            !before ? (
              <span class="before" />
            ) : (
              <a
                class="before"
                href={`${filePath(name, "blame", before.path, before.commit)}#L${line}`}
                title="Blame as it was before this change"
                rel="nofollow"
              >
                Before
              </a>
            ),
            <Time at={from.author.at} />,
            <bdi class="clipped">{from.author.name}</bdi>,
            <a href={commitPath(name, from.id)} title={from.subject}>
              {from.subject}
            </a>,
          ]}
        </td>
      )
    );
  };
  return (
    <table class={`lines source tabs-${tabWidth}${blame ? " blame" : ""}`}>
      <colgroup>
        {blame && <col class="origin" />}
        <col class="number" />
        <col />
      </colgroup>
      <tbody>
        <Each of={lines}>
          {(text, at) => (
            <tr class={startsAt(at) ? "line starts" : "line"}>
              {origin(at)}
              <td class="number" id={`L${at + 1}`}>
                <a href={`${queryOf({ at: commit.id, source: 1 })}#L${at + 1}`} tabindex={-1}>
                  {at + 1}
                </a>
              </td>
              <td class="code" dangerouslySetInnerHTML={{ __html: codeHtml(text, spans?.[at]) }} />
            </tr>
          )}
        </Each>
      </tbody>
    </table>
  );
}

export function FilePage(props: FileProps): VNode {
  const { location, entry, size, lines, spans, blame, html } = props;
  const { name } = usePlace();
  const { at, path, commit } = location;
  return (
    <Frame location={location}>
      <section
        class="card file"
        id="source"
        aria-label="Content"
        data-source={queryOf({ at: commit.id, source: 1 })}
        data-plain={spans || html ? undefined : ""}
      >
        <header>
          <span class="muted grow">
            {[lines && plural(lines.length, "line"), plural(size, "byte"), KINDS[entry.mode]]
              .filter(Boolean)
              .join(" · ")}
          </span>
          {html && <a href={queryOf({ at, source: 1 })}>Source</a>}
          {lines && <a href={filePath(name, blame ? "tree" : "blame", path, at)}>{blame ? "Plain view" : "Blame"}</a>}
          <a href={filePath(name, "log", path, at)}>History</a>
          <a href={filePath(name, "raw", path, at)}>Raw</a>
        </header>
        {isImage(path) && (
          <div class="images">
            <img src={imagePath(name, entry.oid, path)} alt={path} />
          </div>
        )}
        {html ? (
          <div class="prose padded" dangerouslySetInnerHTML={{ __html: html }} />
        ) : (
          lines && <Source {...props} />
        )}
        {!lines && !isImage(path) && <p class="empty">This file is binary, or too large to show.</p>}
      </section>
    </Frame>
  );
}
