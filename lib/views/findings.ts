import type { Finding, FileDiff } from "../../schemas/index.ts";
import { byGravity, type FindingSet, type Found, readFindings } from "../findings/stored.ts";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";
import { basesOf, commitOf, type Review, revisionOf } from "../review/review.ts";
import type { RefView } from "../store/notes.ts";
import { reviewDiff } from "./diff.ts";

export interface FindingsRequest {
  /** Default: the latest. */
  revision?: number;
  /** One commit of it. Default: its head. */
  commit?: string;
}

export function findingView(found: Found, changed: boolean): Finding {
  const { id, context, path = null, outside, line = null, endLine, level, rule, message, fix } = found;
  return { id, context, path, outside, line, endLine, level, rule, message, changed, fixable: !!fix };
}

/** Tells whether a finding touches a line that a file's diff adds. */
export function changedIn({ hunks, status }: FileDiff): (found: Found) => boolean {
  if (status === "added") return ({ line }) => line !== undefined;
  const added = hunks.flatMap(({ lines }) => lines.filter(({ kind }) => kind === "added").map((line) => line.new!));
  return ({ line, endLine = line }) => {
    let low = 0;
    for (let high = added.length; low < high;) {
      const middle = (low + high) >> 1;
      if (added[middle]! < line!) low = middle + 1;
      else high = middle;
    }
    return line !== undefined && added[low]! <= endLine!;
  };
}

/** Those on changed lines, then the others in changed files, then the rest. */
function ranked(sets: FindingSet[], files: FileDiff[]): Finding[] {
  const tests = new Map(files.map((file) => [file.path, changedIn(file)]));
  const ranks: Finding[][] = [[], [], []];
  for (const found of sets.flatMap(({ all }) => all).sort(byGravity)) {
    const changed = found.outside ? undefined : tests.get(found.path ?? "")?.(found);
    ranks[changed === undefined ? 2 : Number(!changed)]!.push(findingView(found, !!changed));
  }
  return ranks.flat();
}

const lists = new Lru<Finding[]>(100_000);

/** All findings on a revision, in the order in which they matter to it. The result is shared between callers. */
export async function findingViews(view: RefView, review: Review, request: FindingsRequest = {}): Promise<Finding[]> {
  const revision = revisionOf(review, request.revision);
  const commit = request.commit === undefined ? undefined : commitOf(review, revision, request.commit);
  const sets = await readFindings(view, commit ?? revision.head);
  if (sets.length === 0) return [];
  const rank = async (): Promise<Finding[]> => {
    const { files } = await reviewDiff(view.repo, review, { to: revision.number, commit, context: 0 }).catch(
      (error: unknown) => {
        if (error instanceof Refusal && error.code === "too-large") return { files: [] };
        throw error;
      },
    );
    return ranked(sets, files);
  };
  const key = JSON.stringify([basesOf(revision), revision.head, commit, sets.map((set) => set.key)]);
  return lists.remember(key, rank, ({ length }) => length + 1);
}
