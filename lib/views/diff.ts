import type { DiffView } from "../../schemas/index.ts";
import type { DiffOptions } from "../diff/files.ts";
import { counterpart } from "../diff/likeness.ts";
import { pairCommits } from "../diff/commit-pairs.ts";
import { diffBetween, diffCommit, diffRewrite, diffSpan } from "../diff/revisions.ts";
import type { Repository } from "../git/repository.ts";
import { Cache } from "../cache.ts";
import { basesOf, commitOf, type Review, revisionOf } from "../review/review.ts";

export interface DiffRequest extends DiffOptions {
  /** Default: the latest revision. */
  to?: number;
  /** An earlier revision to compare with. */
  from?: number;
  /** One commit of `to` instead of all. */
  commit?: string;
}

/** Weighed in bytes, roughly. */
const cache = new Cache<DiffView>("diff", 24 * 1024 * 1024);

export function weighDiff({ files }: DiffView): number {
  let bytes = 500 * (files.length + 1);
  for (const { hunks } of files)
    for (const { lines } of hunks) for (const { text } of lines) bytes += text.length + 120;
  return bytes;
}

/** `identity` holds the object ids and options that tell this diff from every other, in any repository. */
export function rememberDiff(identity: unknown[], compute: () => Promise<DiffView>): Promise<DiffView> {
  return cache.remember(JSON.stringify(identity), compute, weighDiff);
}

/** The result is shared between callers, who must not change it. */
export function reviewDiff(repo: Repository, review: Review, request: DiffRequest = {}): Promise<DiffView> {
  const to = revisionOf(review, request.to);
  const from = request.from === undefined ? undefined : revisionOf(review, request.from);
  const commit = request.commit === undefined ? undefined : commitOf(review, to, request.commit);
  const { context, whitespace, path, paths, fold } = request;
  const compute = async (): Promise<DiffView> => {
    if (!from) return commit ? diffCommit(repo, commit, request) : { files: await diffSpan(repo, to, request) };
    if (commit) {
      const paired = (await pairCommits(repo, from, to)).find((pair) => pair.new === commit)?.old;
      const earlier = paired ?? (await counterpart(repo, commit, from.commits));
      return earlier ? diffRewrite(repo, earlier, commit, request) : diffCommit(repo, commit, request);
    }
    // After a split, the commits that stayed are as they were.
    const isRemainder = from.head === to.head && from.commits.length >= to.commits.length;
    const [files, commits] = await Promise.all([
      isRemainder ? [] : diffBetween(repo, from, to, request),
      pairCommits(repo, from, to),
    ]);
    return { files, commits };
  };
  const spans = [from && basesOf(from), from?.head, basesOf(to), to.head, commit];
  return rememberDiff([...spans, context, whitespace, path, paths, fold], compute);
}
