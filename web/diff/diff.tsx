import type { VNode } from "preact";
import { type Parameters, queryOf } from "../../lib/text/paths.ts";
import { plural, printable } from "../../lib/text/wording.ts";
import { Form } from "../parts/form.tsx";
import { Each, Later } from "../parts/later.tsx";
import { Pager } from "../parts/pager.tsx";
import { useViewer } from "../viewer.ts";
import { Counts, DiffFile } from "./file.tsx";
import { type DiffModel, MESSAGE_PATH } from "./model.ts";

type Entry = DiffModel["tree"][number];

function Leaf({ entry: { path, key }, name, diff }: { entry: Entry; name: string; diff: DiffModel }): VNode {
  const file = diff.files.find((each) => each.key === key);
  const unresolved = file?.threads.filter(({ resolved }) => !resolved).length;
  return (
    <li>
      <a
        href={`${file ? "" : queryOf({ ...diff.address, file: key })}#${key}`}
        title={path}
        class={file?.reviewed ? "reviewed" : undefined}
      >
        <span class="grow">{printable(name)}</span>
        {!!unresolved && (
          <span class="badge warn" title="Unresolved threads">
            {unresolved}
          </span>
        )}
        {file && path !== MESSAGE_PATH && <Counts {...file.diff} />}
      </a>
    </li>
  );
}

/** The entries below a folder whose path has `depth` characters. A folder that holds only a folder shares its row. */
function Branches({ entries, depth, diff }: { entries: Entry[]; depth: number; diff: DiffModel }): VNode {
  const groups = new Map<string, Entry[]>();
  for (const entry of entries) {
    const name = /^[^/]*\/?/.exec(entry.path.slice(depth))![0];
    (groups.get(name) ?? groups.set(name, []).get(name)!).push(entry);
  }
  const item = ([name, inside]: [string, Entry[]]): VNode => {
    if (!name.endsWith("/")) return <Leaf entry={inside[0]!} name={name} diff={diff} />;
    let folder = inside[0]!.path.replace(/[^/]*$/, "");
    while (!inside.every(({ path }) => path.startsWith(folder))) folder = folder.replace(/[^/]*\/$/, "");
    return (
      <li>
        <details open>
          <summary title={folder}>{printable(folder.slice(depth, -1))}</summary>
          <ul>
            <Branches entries={inside} depth={folder.length} diff={diff} />
          </ul>
        </details>
      </li>
    );
  };
  return <Each of={[...groups]}>{item}</Each>;
}

/** A signed-in user's choice of layout is kept. */
export function DiffOptions({ diff }: { diff: DiffModel }): VNode {
  const { actor, path } = useViewer();
  const href = (changes: Parameters): string =>
    `${path.split("?")[0]}${queryOf({ ...diff.address, page: diff.page > 1 ? diff.page : undefined, ...changes })}#changes`;
  const [other, label] = diff.view === "split" ? ["unified", "Unified"] : ["split", "Side by side"];
  const ignoring = (diff.address.whitespace ?? "show") !== "show";
  return (
    <>
      {actor ? (
        <Form action="/user/view" class="wide-only" values={{ view: other, to: href({ view: undefined }) }}>
          <button id="other-view">{label}</button>
        </Form>
      ) : (
        <a class="button wide-only" id="other-view" href={href({ view: other })}>
          {label}
        </a>
      )}
      <a class="button" href={href({ whitespace: ignoring ? undefined : "ignore-all" })}>
        {ignoring ? "Show" : "Ignore"} white space
      </a>
    </>
  );
}

export function Diff({ diff }: { diff: DiffModel }): VNode {
  const message = diff.files.find((file) => file.diff.path === MESSAGE_PATH);
  return (
    <div class={diff.view === "split" ? "diff two-sided" : "diff"}>
      <nav class="tree" aria-label="Files" id="tree" data-live>
        <h3>{plural(diff.total, "file")}</h3>
        <ul>
          {message && <Leaf entry={{ path: MESSAGE_PATH, key: message.key }} name="Commit message" diff={diff} />}
          <Branches entries={diff.tree} depth={0} diff={diff} />
        </ul>
        {diff.tree.length < diff.total && (
          <a href={`${queryOf({ ...diff.address, page: diff.page, tree: "all" })}#changes`}>List all files</a>
        )}
      </nav>
      <div class="stack">
        {diff.files.map((file) => (
          <Later>{() => <DiffFile file={file} diff={diff} />}</Later>
        ))}
        {diff.total === 0 && <p class="card empty">No file differs.</p>}
        <Pager
          page={diff.page}
          pages={diff.pages}
          of="files"
          href={(page) => `${queryOf({ ...diff.address, page })}#changes`}
        />
      </div>
    </div>
  );
}
