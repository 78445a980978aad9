import type { ComponentChildren, VNode } from "preact";
import { type Parameters, queryOf } from "../../lib/text/paths.ts";
import { plural, printable } from "../../lib/text/wording.ts";
import type { Gap, Row } from "../../lib/views/diff-rows.ts";
import type { Prose } from "../../lib/views/prose.ts";
import type { DiffLine, Side } from "../../schemas/index.ts";
import { Later } from "../parts/later.tsx";
import { usePlace } from "../place.ts";
import { codeHtml } from "./code.ts";
import { type DiffModel, MESSAGE_PATH, type ShownFile } from "./model.ts";

interface LinesProps {
  file: ShownFile;
  diff: DiffModel;
  /** The sides that take new comments. */
  open: Side[];
  /** What goes under a line, by `o7` or `n39`. */
  notes: Map<string, ComponentChildren[]>;
}

type Pair = [old: DiffLine | undefined, now: DiffLine | undefined];
const STEP = 20;
/** A long file is drawn in tables of this many rows, of which the browser lays out only those in sight. */
const SHEET = 100;

/** Side by side, each removed line faces one that was added in its place. */
function pairUp(rows: Row[], split: boolean): (Pair | Gap)[] {
  const pairs: (Pair | Gap)[] = [];
  let waiting = 0;
  for (const row of rows) {
    if (row.kind === "added" && split && waiting < pairs.length) (pairs[waiting++] as Pair)[1] = row;
    else if (row.kind === "removed") pairs.push([row, undefined]);
    else waiting = pairs.push(row.kind === "gap" ? row : [row.kind === "context" ? row : undefined, row]);
  }
  return pairs;
}

function GapRow({
  gap,
  file,
  diff,
  columns,
}: { gap: Gap; columns: number } & Pick<LinesProps, "file" | "diff">): VNode {
  const { first, last, heading } = gap;
  const link = (from: number, to: number, label: string): VNode => {
    const show = [file.show, `${from}-${to}`].filter(Boolean).join(",");
    return (
      <a
        data-reload
        href={`${queryOf({ ...diff.address, file: file.key, show, start: file.part.start })}#${file.key}-n${from}`}
        rel="nofollow"
      >
        {label}
      </a>
    );
  };
  const long = last - first >= 1.5 * STEP;
  return (
    <tr class="gap">
      <td colspan={columns}>
        {long && first > 1 && link(first, first + STEP - 1, `↓ ${STEP}`)}
        {link(first, last, `Show ${plural(last - first + 1, "line")}`)}
        {long && (gap !== file.rows.at(-1) || file.part.later) && link(last - STEP + 1, last, `↑ ${STEP}`)}
        <span>{heading}</span>
      </td>
    </tr>
  );
}

/** The shown lines that a comment on a range covers, by `o7` or `n39`. */
function linesInRanges({ threads, rows }: ShownFile): Set<string> {
  const covered = new Set<string>();
  for (const side of ["old", "new"] as const) {
    const ranges = threads
      .filter(({ place, anchor }) => place?.endLine && anchor!.side === side)
      .map(({ place }) => ({ first: place!.line!, last: place!.endLine! }))
      .sort((a, b) => b.first - a.first);
    if (ranges.length === 0) continue;
    let coveredUpTo = 0;
    for (const row of rows) {
      const at = row.kind !== "gap" && row[side];
      if (!at) continue;
      while (ranges.length > 0 && ranges.at(-1)!.first <= at) coveredUpTo = Math.max(coveredUpTo, ranges.pop()!.last);
      if (at <= coveredUpTo) covered.add(side[0]! + at);
    }
  }
  return covered;
}

/** Lines are most of a page, so their cells are written as text. Only `codeHtml` and `linked` put anything of a user's in them. */
function cellWriter({ file, diff, open }: LinesProps, prose: Prose): (pair: Pair, split: boolean) => string {
  const {
    key,
    oldSide,
    diff: { lineEnds },
  } = file;
  const addressWith = (extra: Parameters): string =>
    queryOf({ ...diff.address, file: key, start: file.part.start, ...extra }).replaceAll("&", "&amp;");
  const query = addressWith({ view: undefined });
  const asShown = addressWith({ show: file.show || undefined });
  const inRanges = linesInRanges(file);
  const kindOf = (line?: DiffLine): string =>
    !line ? "none" : diff.moves.get(line)?.isSame ? `${line.kind} moved` : line.kind;
  const number = (line: DiffLine | undefined, side: Side, kind: string): string => {
    if (!line) return `<td class="number ${kind}"></td>`;
    const at = line[side]!;
    const name = side[0]! + at;
    const show = !("unfolded" in line) ? "" : `&amp;show=${Math.max(1, line.new! - 3)}-${line.new! + 3}`;
    const ranged = inRanges.has(name);
    // A link, since Chromium's time to load a page grows with the square of its buttons that name a form.
    const add =
      open.includes(side) && (side === "new" || !oldSide || oldSide.lineOf(at))
        ? `<a class="add" role="button" href="${asShown}&amp;at=${name}#compose" tabindex="-1" aria-label="Comment on ${side} line ${at}"></a>`
        : "";
    const link = `<a href="${query}${show}#${key}-${name}" rel="nofollow" tabindex="-1">${at}</a>`;
    return `<td class="number ${kind}${ranged ? " ranged" : ""}" id="${key}-${name}">${link}${add}</td>`;
  };
  const code = (line: DiffLine | undefined): string => {
    if (!line) return '<td class="code none"></td>';
    const spans = line.new ? file.newSpans?.[line.new - 1] : file.oldSpans?.[line.old! - 1];
    const ending = line.noNewline ? "no newline" : line.cr && lineEnds ? "CRLF" : "";
    const { changed } = diff.moves.get(line) ?? line;
    const linked = file.diff.path === MESSAGE_PATH && !changed && prose.linked(printable(line.text.slice(0, 1000)));
    const html =
      linked && line.text.length <= 1000 && linked.includes("<a ") ? linked : codeHtml(line.text, spans, changed);
    return `<td class="code ${kindOf(line)}">${html}${ending && `<span class="hidden-character">${ending}</span>`}</td>`;
  };
  return ([old, now], split) => {
    const line = (now ?? old)!;
    if (!split) return number(old, "old", kindOf(line)) + number(now, "new", kindOf(line)) + code(line);
    return number(old, "old", kindOf(old)) + code(old) + number(now, "new", kindOf(now)) + code(now);
  };
}

function MoveRow({
  line,
  file,
  diff,
  columns,
}: { line: DiffLine; columns: number } & Pick<LinesProps, "file" | "diff">): VNode {
  const { path, line: at, changes, isIndented } = diff.moves.get(line)!.starts!;
  const isOld = line.kind === "removed";
  const key = diff.tree.find((entry) => entry.path === path)?.key;
  const how = [isIndented && "indented anew", changes > 0 && `${plural(changes, "line")} changed`].filter(Boolean);
  return (
    <tr class="move">
      <td colspan={columns}>
        <div class={isOld ? "old" : "new"}>
          Moved {isOld ? "to" : "from"}{" "}
          <a href={`#${key}-${isOld ? "n" : "o"}${at}`}>
            {path === file.diff.path ? `line ${at}` : `${printable(path)}:${at}`}
          </a>
          , {how.join(", ") || "unchanged"}
        </div>
      </td>
    </tr>
  );
}

export function Lines(props: LinesProps): VNode {
  const { file, diff, notes } = props;
  const split = diff.view === "split" && file.diff.status !== "added" && file.diff.status !== "deleted";
  const isNewMessage = file.diff.path === MESSAGE_PATH && file.diff.status === "added";
  const cells = cellWriter(props, usePlace().prose);
  const columns = split ? 4 : 3;
  const under = (name: string): VNode | false =>
    notes.has(name) && (
      <tr class="notes" data-under={`${file.key}-${name}`}>
        <td colspan={columns}>
          <div class={`stack tight ${name[0] === "o" ? "old" : "new"}`}>{notes.get(name)}</div>
        </td>
      </tr>
    );
  const draw = (row: Pair | Gap): ComponentChildren => {
    if (!Array.isArray(row)) return <GapRow gap={row} file={file} diff={diff} columns={columns} />;
    const line = <tr class="line" dangerouslySetInnerHTML={{ __html: cells(row, split) }} />;
    if (notes.size + diff.moves.size === 0) return line;
    const moves = row.map(
      (each) =>
        each && diff.moves.get(each)?.starts && <MoveRow line={each} file={file} diff={diff} columns={columns} />,
    );
    return [moves, line, under(`o${row[0]?.old}`), under(`n${row[1]?.new}`)];
  };
  const table = (rows: (Pair | Gap)[]): VNode => (
    <table class={`lines ${split ? "split" : "unified"}${isNewMessage ? " message" : ""}`}>
      <colgroup>
        <col class="number" />
        {split && <col />}
        <col class="number" />
        <col />
      </colgroup>
      <tbody>{rows.map(draw)}</tbody>
    </table>
  );
  const rows = pairUp(file.rows, split);
  const sheets = Array.from({ length: Math.ceil(rows.length / SHEET) }, (_, at) =>
    rows.slice(at * SHEET, (at + 1) * SHEET),
  );
  return (
    <>
      {sheets.map((sheet, at) => (
        <Later>
          {() => (at > 0 && sheet.length === SHEET ? <div class="sheet">{table(sheet)}</div> : table(sheet))}
        </Later>
      ))}
    </>
  );
}
