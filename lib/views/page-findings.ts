// The few findings that a review's page shows, chosen at a cost that hardly grows with the others.
import type { FileDiff, Finding } from "../../schemas/index.ts";
import { sourceAt } from "../findings/regions.ts";
import { byGravity, type Found, readFindings } from "../findings/stored.ts";
import type { Repository } from "../git/repository.ts";
import { LIMITS } from "../limits.ts";
import type { RefView } from "../store/notes.ts";
import { splitLines } from "../text/encoding.ts";
import type { Row } from "./diff-rows.ts";
import { changedIn, findingView } from "./findings.ts";

export interface ShownFinding extends Finding {
  /** What its fix does, if it fits the files. Long ones are cut. */
  edits?: { path: string; removed: string[]; added: string[] }[];
}

export interface PageFindings {
  total: number;
  /** By path: those that stand under a line of the diff. */
  onLines: Map<string, ShownFinding[]>;
  /** The first of the rest. */
  others: ShownFinding[];
}

interface Page {
  head: string;
  files: { key: string; diff: FileDiff; rows: Row[] }[];
}

const LISTED = 10;
const EDITS = 5;
const EDIT_LINES = 12;
const LINE_CHARACTERS = 300;

function excerptOf(text: string): string[] {
  const lines = splitLines(text.slice(0, 100_000));
  const shown = lines
    .slice(0, EDIT_LINES)
    .map((line) => (line.length > LINE_CHARACTERS ? `${line.slice(0, LINE_CHARACTERS)}…` : line));
  return lines.length > EDIT_LINES ? [...shown, "…"] : shown;
}

async function editsOf(repo: Repository, commit: string, { fix }: Found): Promise<ShownFinding["edits"]> {
  if (!fix) return undefined;
  const edits: ShownFinding["edits"] = [];
  for (const path of [...new Set(fix.map((part) => part.path))].slice(0, EDITS)) {
    const preview = (await sourceAt(repo, commit, path))?.preview(fix.filter((part) => part.path === path));
    if (!preview) return undefined;
    for (const { before, text } of preview.slice(0, EDITS))
      edits.push({ path, removed: excerptOf(before), added: excerptOf(text) });
  }
  return edits;
}

/** Keeps the first few of what it is offered, by rank and then by gravity. */
class Best {
  readonly kept: { found: Found; rank: number }[] = [];

  constructor(private readonly most: number) {}

  /** Returns false if it was not kept. */
  offer(found: Found, rank: number): boolean {
    let at = this.kept.length;
    while (at > 0 && (rank - this.kept[at - 1]!.rank || byGravity(found, this.kept[at - 1]!.found)) < 0) at--;
    if (at >= this.most) return false;
    this.kept.splice(at, 0, { found, rank });
    this.kept.length = Math.min(this.kept.length, this.most);
    return true;
  }
}

/** `asked` is the file that the address names, by its key, and a line in it: their findings go before all others. */
export async function pageFindings(
  view: RefView,
  page: Page,
  asked: { file?: string; line?: number },
): Promise<PageFindings> {
  const sets = await readFindings(view, page.head);
  const onLines = new Best(LIMITS.shownFindings);
  const others = new Best(LIMITS.shownFindings + LISTED);
  const tests = new Map<string | undefined, (found: Found) => boolean>();
  for (const { key, diff, rows } of page.files) {
    const lists = sets.flatMap(({ byPath }) => byPath.get(diff.path) ?? []);
    if (lists.length === 0) continue;
    const isChanged = changedIn(diff);
    const shown = new Set(rows.map((row) => row.kind !== "gap" && row.new));
    tests.set(diff.path, isChanged);
    for (const found of lists) {
      const rank = Number(!isChanged(found));
      const lead = key !== asked.file ? 0 : found.line === asked.line ? 4 : 2;
      if (shown.has(found.line ?? 0)) onLines.offer(found, rank - lead);
      others.offer(found, rank);
    }
  }
  for (const { all } of sets)
    for (const found of all) if ((found.outside || !tests.has(found.path)) && !others.offer(found, 2)) break;
  const show = async (found: Found, previewed: boolean): Promise<ShownFinding> => ({
    ...findingView(found, !found.outside && !!tests.get(found.path)?.(found)),
    edits: previewed ? await editsOf(view.repo, page.head, found) : undefined,
  });
  const byPath = new Map<string, ShownFinding[]>();
  for (const { found } of onLines.kept)
    byPath.set(found.path!, [...(byPath.get(found.path!) ?? []), await show(found, true)]);
  const placed = new Set(onLines.kept.map(({ found }) => found));
  const rest = others.kept.filter(({ found }) => !placed.has(found)).slice(0, LISTED);
  return {
    total: sets.reduce((sum, { all }) => sum + all.length, 0),
    onLines: byPath,
    others: await Promise.all(rest.map(({ found }) => show(found, false))),
  };
}

/** Adds what their fixes do to some findings of a commit. */
export async function withEdits(view: RefView, commit: string, findings: Finding[]): Promise<ShownFinding[]> {
  const ids = new Set(findings.filter(({ fixable }) => fixable).map(({ id }) => id));
  const fixable = (await readFindings(view, commit)).flatMap(({ all }) => all.filter(({ id }) => ids.has(id)));
  const edits = new Map<string, ShownFinding["edits"]>();
  for (const found of fixable) edits.set(found.id, await editsOf(view.repo, commit, found));
  return findings.map((finding) => ({ ...finding, edits: edits.get(finding.id) }));
}
