import type { FileDiff, Preferences, ReviewDesk } from "../../../schemas/index.ts";
import type { DiffModel, ShownFile } from "../../../web/diff/model.ts";
import { WHITESPACE_FLAGS } from "../../diff/files.ts";
import { findMoves } from "../../diff/moves.ts";
import { hashObject } from "../../git/object-format.ts";
import { partOf, rowsOf } from "../../views/diff-rows.ts";
import { type DiffSource, diffWindow, fileKey } from "../../views/diff-window.ts";
import { generatedAmong } from "../../views/generated.ts";
import { syntaxOf } from "../../views/syntax.ts";
import { tabWidthOf } from "../../views/tab-width.ts";
import type { ShownThread } from "../../views/threads.ts";
import type { Parameters } from "../../text/paths.ts";
import type { Exchange } from "../http/route.ts";

export interface DiffSetting {
  /** What names this diff in an address, for ever. */
  address: Parameters;
  preferences: Preferences;
  threads?: ShownThread[];
  reviewed?: ReviewDesk["reviewed"];
  /** It shows one commit of a series. */
  isOneOfSeveral?: boolean;
}

/** The file tree of a larger diff lists only the page's files, unless asked. */
const TREE_FILES = 300;

/** A mark holds for as long as the file's new side stays as it is. */
function versionOf({ newOid, newMode, oldOid, hunks }: FileDiff): string {
  if (newOid ?? oldOid) return `${newOid} ${newMode}`;
  const lines = hunks.flatMap((hunk) => hunk.lines).filter(({ kind }) => kind !== "removed");
  return hashObject({ type: "blob", content: Buffer.from(lines.map(({ text }) => text).join("\n")) });
}

/** `at=n39` opens the comment form at new line 39, `at=o7-9` at old lines 7 to 9, and `at=file` on the file. */
function composerOf(at = ""): ShownFile["composer"] {
  const [, side, line, end = line] = /^([no])([1-9]\d{0,8})(?:-([1-9]\d{0,8}))?$/.exec(at) ?? [];
  if (!side) return at === "file" ? { side: "new" } : undefined;
  return { side: side === "o" ? "old" : "new", line: Number(line), endLine: Number(end) };
}

/** Tells whether a line is in any of the ranges. It must be asked in the order of the lines. */
function coverOf(ranges: { line?: number; endLine?: number; margin: number }[]): (line: number) => boolean {
  const ahead = ranges
    .flatMap(({ line, endLine, margin }) =>
      line === undefined ? [] : { first: line - margin, last: (endLine ?? line) + margin },
    )
    .sort((a, b) => b.first - a.first);
  let reach = 0;
  return (line) => {
    while (ahead.length > 0 && ahead.at(-1)!.first <= line) reach = Math.max(reach, ahead.pop()!.last);
    return line <= reach;
  };
}

async function shownFile(
  exchange: Exchange,
  { repo, head }: DiffSource,
  diff: FileDiff,
  setting: DiffSetting & { generated: Set<string> },
): Promise<ShownFile> {
  const key = fileKey(diff.path);
  const chosen = exchange.text("file") === key;
  const threads = (setting.threads ?? []).filter(
    ({ place, anchor }) =>
      place && (place.path === diff.path || (anchor?.side === "old" && place.path === diff.oldPath)),
  );
  // A mark made in one commit of several says nothing of what the others do to the file.
  const versions = [versionOf(diff), `${diff.oldOid} ${versionOf(diff)}`];
  const mark = setting.reviewed?.find(({ path, version }) => path === diff.path && versions.includes(version));
  const version = mark?.version ?? versions[setting.isOneOfSeveral ? 1 : 0]!;
  const reviewed = !!mark;
  const composer = chosen ? composerOf(exchange.text("at")) : undefined;
  const show =
    (chosen &&
      exchange
        .text("show")
        ?.match(/\d{1,9}-\d{1,9}/g)
        ?.slice(-100)) ||
    [];
  const ranges = [
    ...show.map((range) => ({ side: "new", line: parseInt(range), endLine: Number(range.split("-")[1]), margin: 0 })),
    ...threads.map(({ place, anchor }) => ({ ...place, side: anchor!.side, margin: 2 })),
    { ...composer, margin: 2 },
  ];
  const inOld = coverOf(ranges.filter(({ side }) => side === "old"));
  const inNew = coverOf(ranges.filter(({ side }) => side !== "old"));
  const wanted = (old: number, now: number): boolean => inOld(old) || inNew(now);
  // A file that is renamed to a generated one's name was written by hand.
  const isGenerated = [diff.path, diff.oldPath ?? diff.path].every((path) => setting.generated.has(path));
  const closed = chosen
    ? undefined
    : reviewed
      ? "reviewed"
      : isGenerated && threads.length === 0
        ? "generated"
        : undefined;
  const { rows, part } = partOf(closed ? [] : await rowsOf(repo, diff, wanted), chosen ? exchange.text("start") : "");
  const colours = (oid: string | null, kind: string): ReturnType<typeof syntaxOf> =>
    syntaxOf(
      repo,
      rows.some((row) => row.kind !== "gap" && row.kind !== kind) ? oid : null,
      diff.path,
      exchange.text("part") === "colours",
    );
  const removes = rows.some(({ kind }) => kind === "removed");
  const [oldSpans, newSpans] = await Promise.all([
    colours(removes ? diff.oldOid : null, "added"),
    colours(diff.newOid, "removed"),
  ]);
  return {
    key,
    diff,
    rows,
    part,
    oldSpans,
    newSpans,
    threads,
    version,
    reviewed,
    closed,
    isGenerated,
    tabWidth: await tabWidthOf(repo, head, diff.path),
    composer,
    show: show.join(","),
  };
}

/** Everything that a page needs to show a diff as the request asks. With `part`, only the one file. */
export async function diffModel(exchange: Exchange, source: DiffSource, setting: DiffSetting): Promise<DiffModel> {
  const whitespace = exchange.choice("whitespace", Object.keys(WHITESPACE_FLAGS) as (keyof typeof WHITESPACE_FLAGS)[]);
  const view = exchange.choice("view", ["split", "unified"]);
  const file = exchange.text("file");
  const { message, files, paths, ...window } = await diffWindow(source, {
    whitespace,
    file,
    page: exchange.integer("page"),
  });
  const onPage = [...(message && window.page === 1 ? [message] : []), ...files];
  const wanted = exchange.text("part") ? onPage.filter(({ path }) => fileKey(path) === file) : onPage;
  const names = new Set(files.flatMap(({ path, oldPath }) => [path, oldPath ?? path]));
  const generated = await generatedAmong(source.repo, source.attributesFrom, [...names]);
  const shown = await Promise.all(wanted.map((each) => shownFile(exchange, source, each, { ...setting, generated })));
  const listed = paths.length <= TREE_FILES || exchange.text("tree") === "all" ? paths : files.map(({ path }) => path);
  return {
    ...window,
    head: source.head,
    files: shown,
    moves: await findMoves(files.filter(({ path }) => !generated.has(path))),
    tree: listed.map((path) => ({ path, key: fileKey(path) })),
    total: paths.length,
    view: view ?? setting.preferences.view ?? "split",
    address: { ...setting.address, view, whitespace },
  };
}

export const lacksColours = ({ files }: DiffModel): boolean =>
  files.some(({ oldSpans, newSpans }) => !oldSpans || !newSpans);
