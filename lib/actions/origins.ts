// Ties between the commits of a new revision and their earlier forms.
import type { Revision } from "../../schemas/index.ts";
import { readTraits, resemblances, type Traits } from "../diff/likeness.ts";
import type { Review } from "../review/review.ts";
import type { Action } from "./action.ts";

/** A revision that held code of the new one. */
export interface Source {
  review: Review;
  revision: Revision;
}

/** A commit of a source, and whether the new commit changes its code. */
export interface Origin {
  source: Source;
  commit: string;
  changed: boolean;
}

export interface Arrival {
  review: Review;
  /** The review's change so far. A new review has none. */
  previous?: Revision;
  commits: string[];
  /** The commits are copies of earlier ones, in which no one has written any code. */
  keepsCode: boolean;
  /** All commits of the push, of which the others go to other reviews. */
  pushed?: string[];
}

export type Origins = Map<string, Origin[]>;
export type SourceTraits = Traits & { source: Source };

export function addOrigin(origins: Origins, oid: string, origin: Origin): void {
  if (!origins.has(oid)) origins.set(oid, []);
  origins.get(oid)!.push(origin);
}

/** Commits that a source has as they are, or had before a verb of this request copied them. */
export function traceSame({ originals }: Action, origins: Origins, commits: string[], source: Source): void {
  const held = new Set(source.revision.commits);
  for (const oid of commits) {
    let commit: string | undefined = oid;
    while (commit !== undefined && !held.has(commit)) commit = originals.get(commit);
    if (commit !== undefined) addOrigin(origins, oid, { source, commit, changed: commit !== oid });
  }
}

export async function traitsIn({ tx }: Action, source: Source, unless: Set<string>): Promise<SourceTraits[]> {
  const commits = source.revision.commits.filter((oid) => !unless.has(oid));
  return (await readTraits(tx.repo, commits)).map((traits) => ({ ...traits, source }));
}

export function originOf(earlier: SourceTraits, later: Traits): Origin {
  return { source: earlier.source, commit: earlier.commit.oid, changed: earlier.patch.exactId !== later.patch.exactId };
}

/** Ties each commit to its likest earlier form in each source. Returns the earlier commits that found none. */
export function traceRewrites(
  origins: Origins,
  earlier: SourceTraits[],
  later: Traits[],
  atLeast: number,
): SourceTraits[] {
  const unmatched = new Set(earlier);
  for (const pair of resemblances(earlier, later)) {
    const { oid } = pair.later.commit;
    const isTied = origins.get(oid)?.some(({ source }) => source === pair.earlier.source);
    if (pair.score < atLeast || isTied || !unmatched.delete(pair.earlier)) continue;
    addOrigin(origins, oid, originOf(pair.earlier, pair.later));
  }
  return [...unmatched];
}
