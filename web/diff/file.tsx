import type { ComponentChildren, VNode } from "preact";
import { useContext } from "preact/hooks";
import { LIMITS } from "../../lib/limits.ts";
import { filePath, projectPath, queryOf } from "../../lib/text/paths.ts";
import { plural, printable } from "../../lib/text/wording.ts";
import type { FileDiff, Side } from "../../schemas/index.ts";
import { Form } from "../parts/form.tsx";
import { Later } from "../parts/later.tsx";
import { usePlace } from "../place.ts";
import { NewComment } from "../review/composer.tsx";
import { FindingOnLine } from "../review/findings.tsx";
import { ReviewContext } from "../review/model.ts";
import { ThreadBox } from "../review/thread.tsx";
import { useViewer } from "../viewer.ts";
import { Lines } from "./lines.tsx";
import { type DiffModel, MESSAGE_PATH, type ShownFile } from "./model.ts";

const MODES: Record<string, string> = {
  "100644": "file",
  "100755": "executable",
  "120000": "symbolic link",
  "160000": "submodule",
};

export const isImage = (path: string): boolean => /\.(png|jpe?g|gif|webp|avif|bmp|ico|svg)$/i.test(path);

export function imagePath(project: string, oid: string, path: string): string {
  return `${projectPath(project)}/-/images/${oid}.${path.split(".").at(-1)!.toLowerCase()}`;
}

export function Counts({ additions, deletions }: Pick<FileDiff, "additions" | "deletions">): VNode {
  return (
    <span class="counts">
      {additions > 0 && <span class="good toned">+{additions}</span>}{" "}
      {deletions > 0 && <span class="bad toned">−{deletions}</span>}
    </span>
  );
}

/** What the lines alone would not show. */
function factsOf({
  path,
  status,
  oldPath,
  oldMode,
  newMode,
  lineEnds,
  encoding,
  conflict,
  binary,
}: FileDiff): string[] {
  const mode = (value: string): string => `${MODES[value] ?? "mode"} ${value}`;
  return [
    (status === "added" || status === "deleted") && path !== MESSAGE_PATH && status,
    (status === "renamed" || status === "copied") && `${status} from ${printable(oldPath!)}`,
    oldMode && newMode && oldMode !== newMode && `${mode(oldMode)} → ${mode(newMode)}`,
    !oldMode && newMode && newMode !== "100644" && mode(newMode),
    lineEnds && `line ends ${lineEnds.old.toUpperCase()} → ${lineEnds.new.toUpperCase()}`,
    encoding,
    binary && "binary",
    conflict && "includes the resolution of a conflict",
  ].filter((fact): fact is string => !!fact);
}

function Images({ diff: { path, oldOid, newOid } }: ShownFile): VNode {
  const { name } = usePlace();
  const figure = (label: string, oid: string | null): VNode | null =>
    oid ? (
      <figure>
        <figcaption>{label}</figcaption>
        <img src={imagePath(name, oid, path)} alt={`${path}, ${label.toLowerCase()}`} loading="lazy" />
      </figure>
    ) : null;
  return (
    <div class="images">
      {figure("Before", oldOid)}
      {figure("After", newOid)}
    </div>
  );
}

function Absent({ file, href }: { file: ShownFile; href: string }): VNode | null {
  const { folded, additions, deletions, binary, oldOid, newOid, path } = file.diff;
  if (file.closed)
    return (
      <p class="empty">
        {file.closed === "reviewed" ? "You marked this as reviewed." : "Folded, since it is generated."}{" "}
        <a data-reload href={href}>
          Show it
        </a>
      </p>
    );
  if (folded && additions + deletions > LIMITS.diffLines)
    return <p class="empty">Too large to compare here. Fetch the revision to see it.</p>;
  if (folded)
    return (
      <p class="empty">
        Folded for size.{" "}
        <a data-reload href={href}>
          Load {plural(additions + deletions, "changed line")}
        </a>
      </p>
    );
  if (binary) return isImage(path) ? null : <p class="empty">Binary files are not shown.</p>;
  const reason =
    oldOid === newOid
      ? "The content is the same."
      : oldOid && newOid
        ? "Only white space or the encoding changed."
        : "The file is empty.";
  return <p class="empty">{reason}</p>;
}

export function DiffFile({ file, diff }: { file: ShownFile; diff: DiffModel }): VNode {
  const model = useContext(ReviewContext);
  const { actor } = useViewer();
  const place = usePlace();
  const {
    key,
    composer,
    diff: { path, newOid, newMode },
  } = file;
  const open: Side[] = !model?.may.submit ? [] : model.showing.from && !file.oldSide ? ["new"] : ["new", "old"];
  const findings = model?.findings.onLines.get(path) ?? [];
  const shownLines = new Set(
    file.threads.length + findings.length > 0 || composer
      ? file.rows.flatMap((row) => (row.kind === "gap" ? [] : [`o${row.old}`, `n${row.new}`]))
      : [],
  );
  const notes = new Map<string, ComponentChildren[]>();
  const add = (side: Side, line: number | undefined, note: (inline: boolean) => VNode): void => {
    const name = shownLines.has(side[0]! + line) ? side[0]! + line : "file";
    if (!notes.has(name)) notes.set(name, []);
    notes.get(name)!.push(<Later>{() => note(name !== "file")}</Later>);
  };
  for (const finding of findings) add("new", finding.line!, () => <FindingOnLine finding={finding} />);
  for (const thread of file.threads)
    add(thread.anchor!.side, thread.place!.endLine ?? thread.place!.line, (inline) => (
      <ThreadBox thread={thread} quoted={!inline} />
    ));
  if (composer && open.includes(composer.side)) add(composer.side, composer.endLine, () => <NewComment file={file} />);
  const own = { ...diff.address, file: key, show: file.show || undefined, start: file.part.start };
  const otherPart = (start: string | undefined, label: string): VNode | null =>
    start ? (
      <p class="empty">
        This file is shown in parts.{" "}
        <a href={`${queryOf({ ...own, start })}#${key}`} rel="nofollow">
          {label}
        </a>
      </p>
    ) : null;
  return (
    <section
      class={`card file tabs-${file.tabWidth}`}
      id={key}
      aria-label={path}
      data-source={queryOf(own)}
      data-plain={file.oldSpans && file.newSpans ? undefined : ""}
    >
      <header>
        <h3>
          <a href={`${queryOf(own)}#${key}`}>{path === MESSAGE_PATH ? "Commit message" : printable(path)}</a>
        </h3>
        {path !== MESSAGE_PATH && <Counts {...file.diff} />}
        {factsOf(file.diff).map((fact) => (
          <span class="badge">{fact}</span>
        ))}
        {file.isGenerated && <span class="badge">generated</span>}
        <div class="row end">
          {newOid && newMode !== "160000" && <a href={filePath(place.name, "tree", path, diff.head)}>View</a>}
          {open.length > 0 && (
            <a href={`${queryOf({ ...own, at: "file" })}#compose`} data-compose>
              Comment
            </a>
          )}
          {model && actor && (
            <Form
              action={`${model.path}/marks`}
              inPlace
              values={{ path, key, version: file.version, reviewed: file.reviewed ? "" : "yes" }}
            >
              <button class="mark" aria-pressed={file.reviewed}>
                Reviewed
              </button>
            </Form>
          )}
        </div>
      </header>
      {notes.has("file") && <div class="notes stack tight">{notes.get("file")}</div>}
      {isImage(path) && !file.closed && <Images {...file} />}
      {otherPart(file.part.earlier, "Earlier lines")}
      {file.rows.length > 0 ? (
        <Lines file={file} diff={diff} open={open} notes={notes} />
      ) : (
        <Absent file={file} href={`${queryOf(own)}#${key}`} />
      )}
      {otherPart(file.part.later, "Later lines")}
    </section>
  );
}
