// Finds code that a diff removes in one place and adds in another, also with some lines changed on the way.
import type { DiffLine, FileDiff } from "../../schemas/index.ts";
import { runInSlices } from "../slices.ts";
import { compareWords } from "./hunks.ts";

/** One end of a move. */
export interface MovedBlock {
  /** The other end. */
  path: string;
  line: number;
  /** Lines of this end that the other lacks, or has in another form. */
  changes: number;
  isIndented: boolean;
}

export interface MovedLine {
  /** Set on a block's first line. */
  starts?: MovedBlock;
  /** The other end has it too, indented as much more or less as the whole block. */
  isSame: boolean;
  /** Of a line that changed on the way: what differs from its form at the other end. */
  changed?: DiffLine["changed"];
}

export type Moves = Map<DiffLine, MovedLine>;

/** A line of one side of a hunk. */
interface Place {
  line: DiffLine;
  path: string;
  text: string;
  /** Letters and digits. */
  weight: number;
  /** Lines that replace each other in place have the same one. */
  run: number;
  isTaken?: boolean;
}

/** A move has at least this many lines that say something, and this many letters and digits. */
const LEAST = { lines: 3, weight: 40 };
const TELLING_WEIGHT = 3;
/** Changed lines in a row, after which a move has ended. */
const GAP = 4;
const CANDIDATES = 8;
/** Comparisons for one diff. What is left then counts as not moved. */
const EFFORT = 3_000_000;

/** A hole parts one hunk from the next. */
type Side = (Place | undefined)[];
type Match = [old: number, now: number];

function sidesOf(files: FileDiff[]): [Side, Side] {
  const before: Side = [];
  const after: Side = [];
  let run = 0;
  for (const { path, hunks } of files) {
    for (const { lines } of hunks) {
      for (const line of lines) {
        const text = line.text.trim();
        const place = { line, path, text, weight: text.slice(0, 200).replace(/[^\p{L}\p{N}]/gu, "").length, run };
        if (line.kind !== "added") before.push(place);
        if (line.kind !== "removed") after.push({ ...place });
        if (line.kind === "context") run++;
      }
      run++;
      before.push(undefined);
      after.push(undefined);
    }
  }
  return [before, after];
}

const isChange = (place?: Place): place is Place => !!place && place.line.kind !== "context";
const isFree = (place?: Place): place is Place => !!place && !place.isTaken;
const isTelling = (place?: Place): place is Place =>
  isChange(place) && !place.isTaken && place.weight >= TELLING_WEIGHT;

/** That a move changes the indentation is said once, for all of it. */
const beyondIndent = ({ text, changed }: DiffLine): DiffLine["changed"] =>
  changed?.filter(([, end]) => end! > text.length - text.trimStart().length);

const indentOf = ({ text }: DiffLine): number =>
  [.../^\s*/.exec(text)![0]].reduce((column, char) => (char === "\t" ? column + 8 - (column % 8) : column + 1), 0);

class Finder {
  readonly moves: Moves = new Map();
  private effort = EFFORT;

  constructor(
    private readonly before: Side,
    private readonly after: Side,
  ) {}

  *find(): Generator<void, Moves> {
    const removed = new Map<string, number[]>();
    for (const [at, place] of this.before.entries())
      if (isTelling(place)) (removed.get(place.text) ?? removed.set(place.text, []).get(place.text)!).push(at);
    for (const [now, place] of this.after.entries()) {
      if (now % 64 === 0) yield;
      if (this.effort < 0) break;
      if (!isTelling(place)) continue;
      const all = removed.get(place.text) ?? [];
      while (all.length > 0 && this.before[all[0]!]!.isTaken) all.shift();
      const starts = all
        .slice(0, CANDIDATES)
        .filter((old) => isFree(this.before[old]) && this.before[old].run !== place.run);
      const [best] = starts
        .map((old) => [...this.follow([old, now], -1).reverse(), [old, now] as Match, ...this.follow([old, now], 1)])
        .sort((a, b) => b.length - a.length);
      if (best && this.isMove(best)) this.take(best);
    }
    return this.moves;
  }

  private isEqual([old, now]: Match): boolean {
    this.effort--;
    const a = this.before[old];
    const b = this.after[now];
    return isFree(a) && isFree(b) && a.text === b.text && a.line !== b.line;
  }

  /** The nearest telling line that both sides have again, after lines that differ. */
  private resume([old, now]: Match, step: number): Match | undefined {
    for (let sum = 1; sum <= 2 * GAP; sum++) {
      for (let gone = Math.max(0, sum - GAP); gone <= Math.min(sum, GAP); gone++) {
        const next: Match = [old + step * gone, now + step * (sum - gone)];
        if (!this.isEqual(next) || !isTelling(this.before[next[0]]) || !isTelling(this.after[next[1]])) continue;
        const passed = (side: Side, from: number, to: number): Side =>
          side.slice(Math.min(from, to), Math.max(from, to) + 1);
        if ([...passed(this.before, old, next[0]), ...passed(this.after, now, next[1])].every(isFree)) return next;
      }
    }
    return undefined;
  }

  private follow([old, now]: Match, step: number): Match[] {
    const matches: Match[] = [];
    for (let next: Match | undefined = [old + step, now + step]; ; next = [next[0] + step, next[1] + step]) {
      if (!this.isEqual(next)) next = this.resume(next, step);
      if (!next) return matches;
      matches.push(next);
    }
  }

  /** Lines that only change their indentation where they stand have not moved. */
  private isMove(matches: Match[]): boolean {
    const pairs = matches.map(([old, now]) => [this.before[old]!, this.after[now]!] as const);
    const telling = pairs.filter((pair) => pair.every(isTelling) && pair[0].run !== pair[1].run);
    return telling.length >= LEAST.lines && telling.reduce((sum, [{ weight }]) => sum + weight, 0) >= LEAST.weight;
  }

  private take(matches: Match[]): void {
    const { before, after, moves } = this;
    const first = matches[0]!;
    const last = matches.at(-1)!;
    const ends = [before.slice(first[0], last[0] + 1), after.slice(first[1], last[1] + 1)] as Place[][];
    for (const place of ends.flat()) place.isTaken = true;
    const [removed, added] = ends.map((end) => end.filter(isChange)) as [Place[], Place[]];
    for (const { line } of [...removed, ...added]) moves.set(line, { isSame: false });
    const shiftOf = ([old, now]: Match): number => indentOf(after[now]!.line) - indentOf(before[old]!.line);
    const shift = shiftOf(matches.find(([old]) => before[old]!.weight >= TELLING_WEIGHT)!);
    for (const [at, [old, now]] of matches.entries()) {
      // A line that stays at the other end has been copied or lost, which only a brace or an empty line may pass for a move.
      const pair = [before[old]!, after[now]!];
      // A line that shifts otherwise than its block may now mean something else.
      if (pair[0]!.text !== "" && shiftOf([old, now]) !== shift) {
        for (const { line } of pair.filter(isChange))
          moves.get(line)!.changed = [[0, line.text.search(/\S/)]].filter(([, end]) => end! > 0);
      } else if (pair.filter(isChange).length === 2 || !/[^\s{}()[\];]/.test(pair[0]!.text))
        for (const { line } of pair.filter(isChange)) moves.get(line)!.isSame = true;
      const [nextOld, nextNow] = matches[at + 1] ?? [old, now];
      this.compareBetween(before.slice(old + 1, nextOld), after.slice(now + 1, nextNow));
    }
    const isIndented = matches.some(([old, now]) => before[old]!.line.text !== after[now]!.line.text);
    const changes = Math.max(
      ...[removed, added].map((end) => end.filter(({ line }) => !moves.get(line)!.isSame).length),
    );
    const from = removed[0]!;
    const to = added[0]!;
    moves.get(from.line)!.starts = { path: to.path, line: to.line.new!, changes, isIndented };
    moves.get(to.line)!.starts = { path: from.path, line: from.line.old!, changes, isIndented };
  }

  private compareBetween(gone: Side, come: Side): void {
    const candidates = come.filter(isChange);
    for (const old of gone.filter(isChange)) {
      const copy = { ...old.line };
      const copies = candidates.map(({ line }) => ({ ...line }));
      const at = copies.findIndex((each) => compareWords(copy, each));
      if (at < 0) continue;
      this.moves.get(old.line)!.changed = beyondIndent(copy);
      this.moves.get(candidates[at]!.line)!.changed = beyondIndent(copies[at]!);
      candidates.splice(0, at + 1);
    }
  }
}

/** The lines stay as they are, since diffs are shared. */
export function findMoves(files: FileDiff[]): Promise<Moves> {
  const mayMove =
    files.some(({ additions }) => additions >= LEAST.lines) && files.some(({ deletions }) => deletions >= LEAST.lines);
  return mayMove ? runInSlices(new Finder(...sidesOf(files)).find()) : Promise.resolve(new Map());
}
