import type { ReviewHeader, ReviewSummary } from "../../schemas/index.ts";
import type { Repository } from "../git/repository.ts";
import { oneLine, signed } from "../text/wording.ts";
import { type Digest, type DigestKind, readDigest } from "./digest.ts";

export interface Filters {
  /** A state, or "all". */
  state: string;
  owner?: string;
  reviewer?: string;
  turn?: string;
  target?: string;
  tag?: string;
  series?: string;
  limit?: number;
}

/** The reader and its validators load only when a row has to be made. */
async function readHeaderAt(repo: Repository, number: number, meta: string): Promise<ReviewHeader> {
  return (await import("../store/reviews.ts")).readHeaderAt(repo, number, meta);
}

/** The columns alone are a tenth of the summaries, and all that the usual list reads. */
const COLUMNS: DigestKind = {
  name: "columns-1",
  async row(repo, number, meta) {
    const { state, wip, owner, target, votes, title } = await readHeaderAt(repo, number, meta);
    const current = votes.filter(({ stale }) => !stale).map(({ value }) => value);
    const extremes = [Math.min(0, ...current), Math.max(0, ...current)].filter(Boolean).map(signed).join("/");
    const shown = wip && state === "open" ? `[draft] ${title}` : title;
    return [String(number), state, owner.user, target, extremes, shown].map(oneLine).join("\t");
  },
};

const SUMMARIES: DigestKind = {
  name: "summaries-1",
  async row(repo, number, meta) {
    const { reviewSummary } = await import("../views/review.ts");
    return JSON.stringify(reviewSummary(await readHeaderAt(repo, number, meta)));
  },
};

type Listing<T> = { items: T[] } & Pick<Digest, "damaged">;
type Progress = Parameters<typeof readDigest>[2];

const is = (wanted: string | undefined, value: string | undefined): boolean => wanted === undefined || wanted === value;
const has = (wanted: string | undefined, values: string[]): boolean => wanted === undefined || values.includes(wanted);

/** Newest first. */
export async function listSummaries(
  repo: Repository,
  filters: Filters,
  progress?: Progress,
): Promise<Listing<ReviewSummary>> {
  const { rows, damaged } = await readDigest(repo, SUMMARIES, progress);
  const matches = (review: ReviewSummary): boolean =>
    ["all", review.state].includes(filters.state) &&
    is(filters.owner, review.owner) &&
    is(filters.target, review.target) &&
    is(filters.series, review.series) &&
    has(filters.reviewer, review.reviewers) &&
    has(filters.turn, review.turn) &&
    has(filters.tag, review.tags);
  const summaries = rows.map((row) => JSON.parse(row) as ReviewSummary);
  return { items: summaries.filter(matches).slice(0, filters.limit), damaged };
}

/** Rows of number, state, owner, target, votes and title, with tabs between. */
export async function listColumns(repo: Repository, filters: Filters, progress?: Progress): Promise<Listing<string>> {
  const { rows, damaged } = await readDigest(repo, COLUMNS, progress);
  const detailed = (filters.reviewer ?? filters.turn ?? filters.tag ?? filters.series) !== undefined;
  const numbers = detailed && new Set((await listSummaries(repo, filters)).items.map(({ number }) => String(number)));
  const matches = (row: string): boolean => {
    const [number, state, owner, target] = row.split("\t", 4);
    const listed = filters.state === "all" || filters.state === state;
    return listed && is(filters.owner, owner) && is(filters.target, target) && (!numbers || numbers.has(number!));
  };
  const narrowed = detailed || filters.state !== "all" || (filters.owner ?? filters.target) !== undefined;
  return { items: (narrowed ? rows.filter(matches) : rows).slice(0, filters.limit), damaged };
}
