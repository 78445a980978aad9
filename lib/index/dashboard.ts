import type { Preferences, ReviewHit } from "../../schemas/index.ts";
import { leftOut } from "../log.ts";
import { messageOf } from "../refusal.ts";
import { readReview } from "../store/reviews.ts";
import { filterText } from "../text/query.ts";
import { parseQuery } from "./query.ts";
import { searchReviews } from "./search-reviews.ts";
import type { SearchContext } from "./search.ts";

export interface Section {
  title: string;
  /** A search that lists the rest. */
  query?: string;
  items: ReviewHit[];
  more: boolean;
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

/** The signed-in user's lists, of all projects or of one. */
export async function dashboard(
  searchContext: SearchContext,
  preferences: Preferences,
  project?: string,
): Promise<{ sections: Section[]; archived: ReviewHit[]; indexing: boolean }> {
  const hidden = await stillArchived(searchContext, preferences);
  const archived = new Map<string, ReviewHit>();
  let indexing = false;
  const section = async (title: string, limit: number, ...queries: string[]): Promise<Section> => {
    const scoped = queries.map((query) => (project ? `${filterText("project", project)} ${query}` : query));
    const pages = await Promise.all(
      scoped.map(async (query) =>
        searchReviews(searchContext, parseQuery(query, "reviews"), { limit: limit + hidden.length + 1 }),
      ),
    );
    indexing ||= pages.some((each) => each.indexing);
    const items = pages.flatMap((each) => each.items).sort((a, b) => b.updatedAt.localeCompare(a.updatedAt));
    const shown = items.filter((hit) => {
      const away = hidden.some((each) => each.project === hit.project && each.review === hit.number);
      if (away) archived.set(`${hit.project} ${hit.number}`, hit);
      return !away;
    });
    return { title, query: scoped[0], items: shown.slice(0, limit), more: shown.length > limit };
  };
  const closed = (state: string): string[] => [`state:${state} owner:me`, `state:${state} reviewer:me -owner:me`];
  const saved = preferences.filters.map(({ name, query }) =>
    section(name, CLOSED, query).then(
      (found) => ({ ...found, saved: true }),
      (error: unknown) => ({ title: name, items: [], more: false, saved: true, error: messageOf(error) }),
    ),
  );
  const sections = await Promise.all([
    section("My turn", OPEN, "state:open turn:me"),
    section("My reviews", OPEN, "state:open owner:me"),
    section("Reviewing", OPEN, "state:open reviewer:me -owner:me", "state:open cc:me -owner:me"),
    section("Recently merged", CLOSED, ...closed("merged")),
    section("Recently abandoned", CLOSED, ...closed("abandoned")),
    ...saved,
  ]);
  return { sections, archived: [...archived.values()], indexing };
}
