import { type ChangeIds, changeIdsOf, type Commit, readCommit } from "../git/commits.ts";
import { type PatchSummary, summarisePatch } from "../git/patches.ts";
import type { Repository } from "../git/repository.ts";
import { pathsOf } from "./span.ts";

/** What a commit is recognised by after a rewrite. */
export interface Traits {
  commit: Commit;
  patch: PatchSummary;
  changeIds: ChangeIds;
  /** A rewrite of the commit shares at least one of these. Each starts with "like ". */
  keys: string[];
}

/** Scores of `likeness`, strongest first. */
export const LIKENESS = { same: 7, changeId: 6, allThree: 5, patchId: 4, dateAndMore: 3, subjectAndFile: 2, none: 0 };

/** People give many commits a subject like "Fix a typo", and hardly two a subject of this many characters. */
const TELLING_SUBJECT = 50;
const FEW_LINES = 3;

/** A merge has no patch, and without git no commit has. It is known by its files, and in place of lines, by what it merges. */
async function summariseByFiles(repo: Repository, { oid, parents }: Commit): Promise<PatchSummary> {
  const paths = await pathsOf(repo, { base: parents[0] ?? null, head: oid });
  return {
    id: undefined,
    exactId: oid,
    paths: parents.length > 1 ? paths.map((path) => `merged ${path}`) : paths,
    added: new Set(parents.slice(1)),
    removed: new Set(),
    context: new Set(),
  };
}

const asKeys = (values: (string | undefined)[]): string[] => values.flatMap((value) => (value ? `like ${value}` : []));

/** The keys that an amend or a rebase keeps, and that need no patch. */
export function lastingKeys(commit: Commit): string[] {
  const { footer, header } = changeIdsOf(commit);
  return asKeys([`${commit.author.email.toLowerCase()} ${commit.author.time}`, footer, header]);
}

export function readTraits(repo: Repository, oids: string[]): Promise<Traits[]> {
  return Promise.all(
    oids.map(async (oid) => {
      const [commit, own] = await Promise.all([readCommit(repo, oid), repo.hasGit && summarisePatch(repo, oid)]);
      const patch = own && commit.parents.length < 2 ? own : await summariseByFiles(repo, commit);
      const keys = [
        ...lastingKeys(commit),
        ...asKeys([`${commit.author.email.toLowerCase()} ${commit.subject}`, patch.id]),
      ];
      return { commit, patch, changeIds: changeIdsOf(commit), keys };
    }),
  );
}

const countShared = (a: Set<string>, b: Set<string>): number => [...a].filter((line) => b.has(line)).length;

function sharesHalf(a: Set<string>, b: Set<string>): boolean {
  const shared = countShared(a, b);
  return shared > 0 && shared * 2 >= Math.min(a.size, b.size);
}

function sharesLines(a: PatchSummary, b: PatchSummary): boolean {
  const telling = ({ added, removed }: PatchSummary): Set<string> => (added.size > 0 ? added : removed);
  return sharesHalf(telling(a), telling(b));
}

/** Whether two patches work on the same lines of their files. One that only adds or removes files has no place. */
function sharesPlace(a: PatchSummary, b: PatchSummary): boolean {
  if (a.context.size === 0 || b.context.size === 0) return true;
  return sharesHalf(a.context, b.context);
}

function sharesFile(a: PatchSummary, b: PatchSummary): boolean {
  const paths = new Set(a.paths);
  return b.paths.some((path) => paths.has(path));
}

/** Whether any of what `earlier` does is still in `later`, as after one was squashed into the other. */
export function holdsPartOf({ patch: later }: Traits, { patch: earlier }: Traits): boolean {
  if (!sharesFile(earlier, later)) return false;
  if (earlier.added.size + earlier.removed.size === 0) return true;
  return countShared(earlier.added, later.added) + countShared(earlier.removed, later.removed) > 0;
}

/** The sampled lines that a commit adds and removes, each after its sign. */
export const linesOf = ({ patch }: Traits): string[] => [
  ...[...patch.added].map((line) => `+${line}`),
  ...[...patch.removed].map((line) => `-${line}`),
];

export const lineKey = (line: string): string => `like line ${line}`;

/** A commit that this one is squashed into most likely keeps one of its longest lines. */
export const squashKeys = (traits: Traits): string[] =>
  linesOf(traits)
    .sort((a, b) => b.length - a.length)
    .slice(0, FEW_LINES)
    .map(lineKey);

/** Whether most of what `earlier` does is among the lines that `later` has gained. A few lines must also be in one place. */
export function holdsMostOf(later: Traits, gained: Set<string>, earlier: Traits): boolean {
  if (!sharesFile(earlier.patch, later.patch)) return false;
  const lines = linesOf(earlier);
  const shared = lines.filter((line) => gained.has(line)).length;
  return shared * 2 > lines.length && (shared > FEW_LINES || sharesPlace(earlier.patch, later.patch));
}

/** Whether two commits call themselves the same change. Undefined unless both carry an id of one kind. */
export function isSameChange(a: ChangeIds, b: ChangeIds): boolean | undefined {
  if (a.footer && b.footer) return a.footer === b.footer;
  return a.header && b.header ? a.header === b.header : undefined;
}

/** How sure it is that `later` is a rewrite of `earlier`. */
export function likeness(earlier: Traits, later: Traits): number {
  const a = earlier.commit;
  const b = later.commit;
  if (a.oid === b.oid) return LIKENESS.same;
  const sameChange = isSameChange(earlier.changeIds, later.changeIds);
  if (sameChange !== undefined) return sameChange ? LIKENESS.changeId : LIKENESS.none;
  const author = a.author.email.toLowerCase() === b.author.email.toLowerCase();
  const date = author && a.author.time === b.author.time;
  const subject = author && a.subject === b.subject;
  const file = sharesFile(earlier.patch, later.patch);
  const lines = sharesLines(earlier.patch, later.patch);
  const place = sharesPlace(earlier.patch, later.patch);
  const samePatch = earlier.patch.id !== undefined && earlier.patch.id === later.patch.id;
  if (date && subject && file) return LIKENESS.allThree + (samePatch ? 0.5 : 0);
  // A script gives unrelated commits one date. An amended commit shows by a later committer date, or by its lines.
  const amended = b.committer.time !== b.author.time;
  if (samePatch) return place || (date && amended) ? LIKENESS.patchId : LIKENESS.none;
  if (date && subject && amended) return LIKENESS.dateAndMore;
  if (date && file && lines && (place || amended)) return LIKENESS.dateAndMore;
  // Every merge of a branch has the same subject, so it must also merge the same commit.
  if (b.parents.length > 1 && !lines) return LIKENESS.none;
  const isTelling = place || lines || b.subject.length >= TELLING_SUBJECT;
  return subject && file && isTelling ? LIKENESS.subjectAndFile : LIKENESS.none;
}

export interface Resemblance<T> {
  earlier: T;
  later: Traits;
  score: number;
}

/** Every pair that resembles at all, likest first. */
export function resemblances<T extends Traits>(earlier: T[], later: Traits[]): Resemblance<T>[] {
  const byKey = new Map<string, T[]>();
  for (const traits of earlier)
    for (const key of traits.keys) (byKey.get(key) ?? byKey.set(key, []).get(key)!).push(traits);
  // Thousands of commits can share a date or a subject; their patch ids tell them apart without comparing all pairs.
  const candidates = (traits: Traits): T[] => [
    ...new Set(traits.keys.flatMap((key) => byKey.get(key)?.slice(0, 200) ?? [])),
  ];
  const pairs = later.flatMap((each) =>
    candidates(each).map((other) => ({ earlier: other, later: each, score: likeness(other, each) })),
  );
  return pairs.filter(({ score }) => score > LIKENESS.none).sort((a, b) => b.score - a.score);
}

/** What became of one commit among `commits`. */
export async function counterpart(repo: Repository, oid: string, commits: string[]): Promise<string | undefined> {
  if (commits.includes(oid)) return oid;
  return resemblances(await readTraits(repo, [oid]), await readTraits(repo, commits))[0]?.later.commit.oid;
}
