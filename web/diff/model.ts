import type { Moves } from "../../lib/diff/moves.ts";
import type { Parameters } from "../../lib/text/paths.ts";
import type { Part, Row } from "../../lib/views/diff-rows.ts";
import type { Spans } from "../../lib/views/syntax.ts";
import type { ShownThread } from "../../lib/views/threads.ts";
import type { CommitPair, FileDiff, Side } from "../../schemas/index.ts";

/** Between two revisions: where a comment on the old side goes. */
export interface OldSide {
  revision: number;
  commit?: string;
  path: string;
  /** The number in that revision of a line on show. A line that a rebase brought has none. */
  lineOf(old: number): number | undefined;
}

export interface ShownFile {
  key: string;
  diff: FileDiff;
  rows: Row[];
  part: Part;
  /** Absent while the colours are being worked out. */
  oldSpans?: Spans;
  newSpans?: Spans;
  threads: ShownThread[];
  oldSide?: OldSide;
  /** What a mark on it is tied to. */
  version: string;
  reviewed: boolean;
  /** Why its lines are left out until they are asked for. */
  closed?: "reviewed" | "generated";
  isGenerated: boolean;
  tabWidth: number;
  /** Where the form for a new comment is open. */
  composer?: { side: Side; line?: number; endLine?: number };
  /** The ranges of unchanged lines that were asked for. */
  show: string;
}

export interface DiffModel {
  /** The commit that holds the new side. */
  head: string;
  files: ShownFile[];
  tree: { path: string; key: string }[];
  total: number;
  page: number;
  pages: number;
  commits?: CommitPair[];
  /** Among the files of this page. */
  moves: Moves;
  view: "split" | "unified";
  /** The query that names this diff. */
  address: Parameters;
}

export const MESSAGE_PATH = "/COMMIT_MSG";
