import type { Preferences, ReviewHit } from "../../schemas/index.ts";
import { LIMITS } from "../limits.ts";
import { leftOut } from "../log.ts";
import { messageOf } from "../refusal.ts";
import { readReview } from "../store/reviews.ts";
import { filterText, narrowedQuery } from "../text/query.ts";
import { parseQuery } from "./query.ts";
import type { Row } from "./review-clauses.ts";
import { findIndexed, hitsOf } from "./search-reviews.ts";
import { type Found, projectsOf, type SearchContext } from "./search.ts";

export interface Section {
  title: string;
  /** A search that lists the rest. */
  query?: string;
  items: ReviewHit[];
  more: boolean;
  /** How many of its reviews are left out because an earlier section has them. */
  above: number;
  /** The user's own filter. */
  saved?: boolean;
  error?: string;
}

const OPEN = 25;
const CLOSED = 10;

/** An archived review comes back when anyone else acts on it. */
export async function stillArchived(
  searchContext: Pick<SearchContext, "projects" | "me">,
  { archived }: Preferences,
): Promise<Preferences["archived"]> {
  const quiet = archived.map(async ({ project, review, events }) => {
    const repo = searchContext.projects.find(({ name }) => name === project)?.repo;
    const found = repo && (await readReview(repo, review).catch(leftOut("an archived review", { review })));
    return found?.events.slice(events).every(({ actor }) => actor.user === searchContext.me?.user);
  });
  const answers = await Promise.all(quiet);
  return archived.filter((_, at) => answers[at]);
}

const LISTS = [
  { title: "My turn", limit: OPEN, query: "state:open turn:me" },
  { title: "Unpublished drafts", limit: OPEN, query: "has:draft", isOptional: true },
  { title: "My reviews", limit: OPEN, query: "state:open owner:me" },
  { title: "Reviewing", limit: OPEN, query: "state:open -owner:me (reviewer:me OR cc:me)" },
  { title: "Recently merged", limit: CLOSED, query: "state:merged (owner:me OR reviewer:me)" },
  { title: "Recently abandoned", limit: CLOSED, query: "state:abandoned (owner:me OR reviewer:me)" },
];

/** The signed-in user's lists, of all projects or of one. A review is in the first list that has room for it. */
export async function dashboard(
  searchContext: SearchContext,
  preferences: Preferences,
  project?: string,
): Promise<{ sections: Section[]; archived: ReviewHit[]; indexing: boolean }> {
  const hidden = await stillArchived(searchContext, preferences);
  const isArchived = (row: Row): boolean =>
    hidden.some((each) => each.project === row.project && each.review === row.number);
  const saved = preferences.filters.map(({ name, query }) => ({ title: name, limit: CLOSED, query, saved: true }));
  const lists: ((typeof LISTS)[number] & { saved?: boolean })[] = [...LISTS, ...saved];
  const within = project === undefined ? undefined : filterText("project", project);
  const scope = parseQuery(within ?? "", "reviews");
  let indexing = !(await searchContext.index.settle(projectsOf(searchContext, scope)));
  const deadline = Date.now() + LIMITS.pageTriageSeconds * 1000;
  const shown = new Map<number, Row>();
  const archived = new Map<number, Row>();
  const found: (Omit<Section, "items"> & { rows: Row[] })[] = [];
  for (const { title, limit, query, isOptional, saved } of lists) {
    try {
      const conditions = [...scope, ...parseQuery(query, "reviews")];
      const rows: Row[] = [];
      let above = 0;
      let page: Found<Row> | undefined;
      do {
        const paging = { limit, cursor: page?.cursor, patience: deadline - Date.now() };
        page = await findIndexed(searchContext, conditions, paging);
        for (const row of page.items) {
          if (isArchived(row)) archived.set(row.id, row);
          else if (shown.has(row.id)) above++;
          else rows.push(row);
        }
      } while (rows.length < limit && page.cursor && !page.indexing);
      indexing ||= !!page.indexing;
      const more = rows.splice(limit).length > 0 || page.cursor !== undefined;
      for (const row of rows) shown.set(row.id, row);
      if (rows.length + above > 0 || !isOptional)
        found.push({ title, query: within ? narrowedQuery(within, query) : query, rows, more, above, saved });
    } catch (error) {
      if (!saved) throw error;
      found.push({ title, rows: [], more: false, above: 0, saved, error: messageOf(error) });
    }
  }
  const hits = await hitsOf(searchContext, [...shown.values(), ...archived.values()]);
  const itemsOf = (rows: Row[]): ReviewHit[] => rows.flatMap(({ id }) => hits.get(id) ?? []);
  const sections = found.map(({ rows, ...section }) => ({ ...section, items: itemsOf(rows) }));
  return { sections, archived: itemsOf([...archived.values()]), indexing };
}
