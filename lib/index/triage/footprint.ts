// Which moves of a ref can change a review's facts. A move and a review each give a set of marks, and the facts outlive
// the move if the two share none. When in doubt, either side gives `WHOLE`.
import { type Commit, isMerge, readCommits } from "../../git/commits.ts";
import { commitsBetween, isAncestor } from "../../git/history.ts";
import type { Repository } from "../../git/repository.ts";
import { entryName, findEntry, MODE, readTree, treeOf } from "../../git/trees.ts";
import type { Plan } from "../../landing/plan.ts";
import { basesOf } from "../../review/review.ts";
import { CI_NOTES_REF, CONFIG_REF } from "../../store/layout.ts";

/** The mark that every move has. */
export const WHOLE = "";

const MOST_COMMITS = 500;
const MOST_PATHS = 1000;

const foldersAbove = (path: string): string[] => [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));

/** Two paths meet when they are the same, or one lies in the other. */
export const marksOfReading = (path: string): string[] => [
  `at ${path}`,
  ...foldersAbove(path).map((folder) => `in ${folder}`),
];
const marksOfChanging = (path: string): string[] => [
  `in ${path}`,
  ...[path, ...foldersAbove(path)].map((each) => `at ${each}`),
];

/** Where two trees part: at files, and at folders that only one has, which git may take as renamed. */
async function partings(repo: Repository, from: string, to: string, prefix = ""): Promise<string[]> {
  const [before, after] = await Promise.all([readTree(repo, from), readTree(repo, to)]);
  const paths: string[] = [];
  for (const key of new Set([...before.keys(), ...after.keys()])) {
    const was = before.get(key);
    const is = after.get(key);
    if (was?.oid === is?.oid && was?.mode === is?.mode) continue;
    const path = prefix + entryName(key);
    const isFolder = was?.mode === MODE.tree && is?.mode === MODE.tree;
    for (const each of isFolder ? await partings(repo, was.oid, is.oid, `${path}/`) : [path]) paths.push(each);
    if (paths.length > MOST_PATHS) break;
  }
  return paths;
}

async function changedBetween(repo: Repository, from: string | null, to: string | null): Promise<string[]> {
  return partings(repo, await treeOf(repo, from), await treeOf(repo, to));
}

/** Undefined when they change too much to be worth listing. */
async function changedBy(repo: Repository, commits: Commit[]): Promise<string[][] | undefined> {
  const lists: string[][] = [];
  let count = 0;
  for (const { oid, parents } of commits) {
    lists.push(await changedBetween(repo, parents[0] ?? null, oid));
    count += lists.at(-1)!.length;
    if (count > 10 * MOST_PATHS || lists.at(-1)!.length > MOST_PATHS) return undefined;
  }
  return lists;
}

/** Undefined when any review's facts may have changed. */
export async function marksOfMove(
  repo: Repository,
  { ref, from, to }: { ref: string; from: string | null; to: string | null },
): Promise<string[] | undefined> {
  if (ref === CONFIG_REF || !to) return undefined;
  const net = await changedBetween(repo, from, to);
  if (net.length > MOST_PATHS) return undefined;
  if (ref === CI_NOTES_REF) return [WHOLE, ...net.flatMap(marksOfChanging)];
  if (!from || !repo.hasGit || !(await isAncestor(repo, from, to))) return undefined;
  const gained = await commitsBetween(repo, [from], to, MOST_COMMITS);
  if (gained.length >= MOST_COMMITS) return undefined;
  // A commit that was picked and then reverted leaves no difference, and still counts as landed.
  const commits = (await readCommits(repo, gained)).filter((commit) => !isMerge(commit));
  const lists = await changedBy(repo, commits);
  const paths = [...new Set([...net, ...(lists ?? []).flat()])];
  if (!lists || paths.some((path) => /(^|\/)\.gitattributes$/.test(path))) return undefined;
  return [WHOLE, ...gained.map((oid) => `commit ${oid}`), ...paths.flatMap(marksOfChanging)];
}

/** Git looks anywhere in the tip for a file or folder that has left its place. */
async function hasLostAny(repo: Repository, base: string, tip: string, paths: string[]): Promise<boolean> {
  for (const path of new Set(paths.flatMap((each) => [each, ...foldersAbove(each).slice(-1)]))) {
    const was = await findEntry(repo, base, path);
    const is = await findEntry(repo, tip, path);
    if (was && (!is || (was.mode === MODE.tree) !== (is.mode === MODE.tree))) return true;
  }
  return false;
}

/** What a plan's landing reads of its target. Only a plain line of commits that has fallen behind reads less than all. */
export async function marksOfPlan(repo: Repository, { reviews }: Plan, tip: string | null): Promise<string[]> {
  const first = reviews[0]!;
  const { base } = first.revision;
  const oids = reviews.flatMap(({ revision }) => revision.commits);
  if (!tip || !base || base === tip || !first.restsOnTarget || oids.length > MOST_COMMITS) return [WHOLE];
  const commits = await readCommits(repo, oids);
  const isLine = commits.every(({ parents }, at) => parents.join() === (oids[at - 1] ?? base));
  const hasOneTarget = reviews.every(({ review }) => review.target === first.review.target);
  const lists = isLine && hasOneTarget ? await changedBy(repo, commits) : undefined;
  // Git takes any two empty commits for the same patch.
  if (!lists || lists.some((each) => each.length === 0)) return [WHOLE];
  const paths = [...new Set(lists.flat())];
  if (paths.length > MOST_PATHS || (await hasLostAny(repo, base, tip, paths))) return [WHOLE];
  const revisions = reviews.flatMap(({ review }) => review.revisions);
  const known = revisions.flatMap((revision) => [...basesOf(revision), ...revision.commits]);
  return [...known.map((oid) => `commit ${oid}`), ...paths.flatMap(marksOfReading)];
}
