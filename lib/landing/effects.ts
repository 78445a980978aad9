// What a landing does to its target, and where that is more than the review's diff shows.
import type { Blocker } from "../../schemas/index.ts";
import { onBases, pathsOf, spanFrom } from "../diff/span.ts";
import { type Commit, readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { type Change, listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { doCommand } from "../review/review.ts";
import { listed, short } from "../text/wording.ts";
import type { Built, Step } from "./methods.ts";

export interface Effects {
  /** Those that change from the tip to the landing commit, and in each commit that lands. */
  paths: string[];
  warnings: Blocker[];
}

/** Of a merge, the paths in which it equals none of its parents. */
async function pathsOfCommit(repo: Repository, { oid, parents }: Commit): Promise<string[]> {
  const sides = parents.length > 0 ? parents : [null];
  const [first, ...others] = await Promise.all(sides.map((base) => pathsOf(repo, { base, head: oid })));
  const sets = others.map((paths) => new Set(paths));
  return first!.filter((path) => sets.every((set) => set.has(path)));
}

async function pathsOfCommits(repo: Repository, commits: Commit[]): Promise<string[]> {
  return (await Promise.all(commits.map((commit) => pathsOfCommit(repo, commit)))).flat();
}

async function countedChanges(repo: Repository, base: string | null, head: string): Promise<Change[]> {
  return listChanges(repo, await treeOf(repo, base), await treeOf(repo, head), { renames: ["-M"] });
}

/** The files to which a landing that git had to merge does more than the diff does. */
function beyondDiff(shown: Change[], landed: Change[]): string[] {
  const byPath = new Map(shown.map((change) => [change.path, change]));
  const isMore = ({ path, additions, deletions }: Change): boolean => {
    const seen = byPath.get(path);
    return !seen || additions > seen.additions || deletions > seen.deletions;
  };
  return landed.filter(isMore).map(({ path }) => path);
}

const namesIn = (changes: Change[]): string[] =>
  changes.flatMap(({ letter, path, oldPath }) => (letter === "R" ? [oldPath, path] : [path]));

/** The paths of the diff and of the landing as a whole, and those where the landing does more. */
async function wholeEffect(
  repo: Repository,
  step: Step,
  built: Built,
): Promise<Record<"shown" | "landed" | "more", string[]>> {
  const head = step.commits.at(-1)!.oid;
  if (built.disjoint) {
    const paths = await pathsOf(repo, spanFrom(step.bases, head));
    return { shown: paths, landed: paths, more: [] };
  }
  const shown = await onBases(step.scratch, step.bases, (where, base) => countedChanges(where, base, head));
  const landed = await countedChanges(step.scratch, step.tip ?? step.bases[0] ?? null, built.commit);
  return { shown: namesIn(shown), landed: namesIn(landed), more: beyondDiff(shown, landed) };
}

/** `repo` is the project's own, whose git processes are up already. It has the review's commits but no new ones. */
export async function effectsOf(repo: Repository, step: Step, built: Built): Promise<Effects> {
  const { review, scratch, commits } = step;
  const name = `review ${review.number}`;
  const { shown, landed, more } = await wholeEffect(repo, step, built);
  const isCopied = built.method === "rebase" && !built.disjoint;
  const alone = built.method === "squash" || commits.length === 1 ? [] : commits;
  const inCommits = isCopied
    ? await pathsOfCommits(scratch, await readCommits(scratch, built.commits))
    : await pathsOfCommits(repo, alone);
  const known = new Set([...shown, ...landed]);
  const passing = [...new Set(inCommits)].filter((path) => !known.has(path));
  const warnings: Blocker[] = [];
  if (more.length > 0) {
    const message = `${name} would change more than its diff shows in ${listed(more, 5)}, because ${review.target} has changed too`;
    warnings.push({
      code: "beyond-diff",
      message,
      hint: `to see it in the diff: ${doCommand(review, "-o rebase")}`,
      files: more,
    });
  }
  if (passing.length > 0) {
    const message = `${name} has commits that change ${listed(passing, 5)}, which its whole diff does not show`;
    warnings.push({ code: "beyond-diff", message, hint: "read it commit by commit", files: passing });
  }
  if (built.leftOut?.length) {
    const message = `${name} would land without ${listed(built.leftOut.map(short), 5)}, which ${review.target} has had already`;
    warnings.push({ code: "left-out", message });
  }
  return { paths: [...new Set([...landed, ...inCommits])], warnings };
}
