import { changeIdOf, type Commit, readCommit } from "../git/commits.ts";
import { type PatchSummary, summarisePatch } from "../git/patches.ts";
import type { Repository } from "../git/repository.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";

/** What a commit is recognised by after a rewrite. */
export interface Traits {
  commit: Commit;
  patch: PatchSummary;
  changeId: string | undefined;
  /** A rewrite of the commit shares at least one of these. Each starts with "like ". */
  keys: string[];
}

/** Scores of `likeness`, strongest first. */
export const LIKENESS = { same: 7, changeId: 6, allThree: 5, patchId: 4, dateAndMore: 3, subjectAndFile: 2, none: 0 };

/** A merge has no patch. It is known by the files that it brings, and in place of lines, by what it merges. */
async function summariseMerge(repo: Repository, { tree, parents }: Commit): Promise<PatchSummary> {
  const changes = await listChanges(repo, await treeOf(repo, parents[0]!), tree, { count: false });
  return { id: undefined, paths: changes.map(({ path }) => `merged ${path}`), lines: new Set(parents.slice(1)) };
}

export function readTraits(repo: Repository, oids: string[]): Promise<Traits[]> {
  return Promise.all(
    oids.map(async (oid) => {
      const [commit, own] = await Promise.all([readCommit(repo, oid), summarisePatch(repo, oid)]);
      const patch = commit.parents.length > 1 ? await summariseMerge(repo, commit) : own;
      const changeId = changeIdOf(commit);
      const author = commit.author.email.toLowerCase();
      const keys = [`${author} ${commit.author.time}`, `${author} ${commit.subject}`, changeId, patch.id];
      return { commit, patch, changeId, keys: keys.filter(Boolean).map((key) => `like ${key}`) };
    }),
  );
}

function sharesLines(a: Set<string>, b: Set<string>): boolean {
  const shared = [...a].filter((line) => b.has(line)).length;
  return shared > 0 && shared * 2 >= Math.min(a.size, b.size);
}

/** How sure it is that `later` is a rewrite of `earlier`. */
export function likeness(earlier: Traits, later: Traits): number {
  const [a, b] = [earlier.commit, later.commit];
  if (a.oid === b.oid) return LIKENESS.same;
  if (earlier.changeId && later.changeId)
    return earlier.changeId === later.changeId ? LIKENESS.changeId : LIKENESS.none;
  const author = a.author.email.toLowerCase() === b.author.email.toLowerCase();
  const date = author && a.author.time === b.author.time;
  const subject = author && a.subject === b.subject;
  const paths = new Set(earlier.patch.paths);
  const file = later.patch.paths.some((path) => paths.has(path));
  const samePatch = earlier.patch.id !== undefined && earlier.patch.id === later.patch.id;
  if (date && subject && file) return LIKENESS.allThree + (samePatch ? 0.5 : 0);
  if (samePatch) return LIKENESS.patchId;
  // A script gives unrelated commits one date. An amended commit shows by a later committer date, or by its lines.
  const amended = b.committer.time !== b.author.time;
  if (date && ((subject && amended) || (file && sharesLines(earlier.patch.lines, later.patch.lines))))
    return LIKENESS.dateAndMore;
  // Every merge of a branch has the same subject, so it must also merge the same commit.
  if (b.parents.length > 1 && !sharesLines(earlier.patch.lines, later.patch.lines)) return LIKENESS.none;
  return subject && file ? LIKENESS.subjectAndFile : LIKENESS.none;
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
