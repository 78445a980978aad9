import type { ReviewHit, ReviewSummary } from "../../schemas/index.ts";
import { LIMITS } from "../limits.ts";
import { casesOf, type Condition, valuesOf } from "./query.ts";
import { among, clause, isJudged, keptStage, not, type Row, type Selection, selectRows } from "./review-clauses.ts";
import { cursorOf, type Found, type SearchContext, type Paging, projectsOf, readCursor } from "./search.ts";
import { UNJUDGED } from "./triage/tables.ts";

/** Unjudged reviews that a search takes on at once. */
const BATCH = 24;
/** A search with less time left than this still waits so long, to get on at all. */
const LEAST_WAIT_MS = 50;

const newestOf = (rows: Row[], limit: number): Row[] =>
  [...new Map(rows.map((row) => [row.id, row])).values()].sort((a, b) => b.id - a.id).slice(0, limit);

/** Each stage has its own list in the index, which a case of its own can walk. */
function stagesApart(condition: Condition): Condition {
  if (condition.key !== "stage" || condition.values.length === 1) return condition;
  const alternatives = condition.values.map((value) => [{ ...condition, values: [value], negated: false }]);
  return { ...condition, key: "group", values: [], alternatives };
}

async function selectAny(searchContext: SearchContext, cases: Condition[][], selection: Selection): Promise<Row[]> {
  const lists = await Promise.all(cases.map((each) => selectRows(searchContext, each, selection)));
  return newestOf(lists.flat(), selection.limit);
}

/**
 * Goes down the reviews whose kept stage fits, and judges those among them that have none. `stop` is the review at
 * which time ran out.
 */
async function selectByStage(
  searchContext: SearchContext,
  cases: Condition[][],
  { below, limit, patience }: { below?: number; limit: number; patience: number },
): Promise<{ rows: Row[]; stop?: Row }> {
  const { index, projects } = searchContext;
  const deadline = Date.now() + patience;
  const unjudged = keptStage(searchContext, UNJUDGED);
  const kept: Pick<Selection, "stageTest" | "also"> = {
    stageTest: (stage) => keptStage(searchContext, stage),
    also: [not(unjudged)],
  };
  const possible: typeof kept = { stageTest: (_, isWanted) => clause(isWanted ? "1" : "0"), also: [unjudged] };
  const rows: Row[] = [];
  for (;;) {
    // Unjudged ones first: one that is judged meanwhile is then in both lists, rather than in neither.
    const open = await selectAny(searchContext, cases, { ...possible, below, limit: BATCH });
    const sure = await selectAny(searchContext, cases, { ...kept, below, limit: limit - rows.length });
    const floor = Math.max(open[BATCH - 1]?.id ?? 0, sure[limit - rows.length - 1]?.id ?? 0);
    const due = open.filter(({ id }) => id >= floor);
    const facts = await index.triage.factsOf(projects, due, Math.max(LEAST_WAIT_MS, deadline - Date.now()));
    const stageTest: Selection["stageTest"] = (stage) =>
      among([...facts.keys()].filter((id) => facts.get(id)?.stage === stage));
    const fitting =
      due.length > 0
        ? await selectAny(searchContext, cases, { stageTest, also: [among([...facts.keys()])], limit: BATCH })
        : [];
    const stop = due.find(({ id }) => !facts.has(id));
    const settled = [...sure, ...fitting].filter(({ id }) => id >= floor && id > (stop?.id ?? 0));
    rows.push(...newestOf(settled, limit - rows.length));
    if (rows.length === limit || (floor === 0 && !stop)) return { rows };
    if (stop) return { rows, stop };
    if (Date.now() > deadline) return { rows, stop: { ...due.at(-1)!, id: floor - 1 } };
    below = floor;
  }
}

/** Like `findReviews`, in the index as it is. */
export async function findIndexed(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<Row>> {
  const { index } = searchContext;
  const { limit, patience = LIMITS.searchSeconds * 1000 } = paging;
  const projects = projectsOf(searchContext, conditions);
  const cases = casesOf(conditions.map(stagesApart));
  const wanted = { below: readCursor(paging)?.number, limit: limit + 1 };
  const needsStages = valuesOf(conditions, "stage").some(isJudged);
  if (needsStages) await index.triage.refresh(projects);
  const { rows, stop } = needsStages
    ? await selectByStage(searchContext, cases, { ...wanted, patience })
    : { rows: await selectAny(searchContext, cases, { ...wanted, stageTest: () => clause("0"), also: [] }) };
  if (stop) {
    index.triage.catchUp(projects);
    return { items: rows, cursor: cursorOf(stop.updated, stop.id + 1), indexing: true };
  }
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { items: rows.slice(0, limit), cursor: last && cursorOf(last.updated, last.id) };
}

/** Most recently updated first, as rows of the index. */
export async function findReviews(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<Row>> {
  const whole = await searchContext.index.settle(projectsOf(searchContext, conditions));
  const found = await findIndexed(searchContext, conditions, paging);
  return whole ? found : { ...found, indexing: true };
}

/** By id: all that a list shows of these reviews. */
export async function hitsOf(
  { index, projects, drafts }: SearchContext,
  rows: Row[],
  patience = LIMITS.pageTriageSeconds * 1000,
): Promise<Map<number, ReviewHit>> {
  const sql = `SELECT id, reviews.project, summary, name FROM reviews JOIN summaries USING (id)
    LEFT JOIN people ON people.project = reviews.project AND user = owner
    WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id DESC`;
  const ids = JSON.stringify(rows.map(({ id }) => id));
  const stored = index.db.all<{ id: number; project: string; summary: string; name: string | null }>(sql, ids);
  const names = new Set(rows.map(({ project }) => project));
  await index.triage.refresh(projects.filter(({ name }) => names.has(name)));
  const [facts, mine = []] = await Promise.all([index.triage.factsOf(projects, rows, patience), drafts?.()]);
  const counts = new Map(mine.map(({ project, review, count }) => [`${review} ${project}`, count]));
  const hits = stored.map(({ id, project, summary, name }): [number, ReviewHit] => {
    const review = JSON.parse(summary) as ReviewSummary;
    const own = { project, ownerName: name || review.owner, drafts: counts.get(`${review.number} ${project}`) };
    return [id, Object.assign(review, facts.get(id), own)];
  });
  return new Map(hits);
}

export async function searchReviews(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<ReviewHit>> {
  const found = await findReviews(searchContext, conditions, paging);
  return { ...found, items: [...(await hitsOf(searchContext, found.items, paging.patience)).values()] };
}
