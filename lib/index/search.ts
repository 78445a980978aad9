import type { Actor, ProjectView } from "../../schemas/index.ts";
import { Refusal } from "../refusal.ts";
import { projectView, type ReadableProject } from "../site/project.ts";
import type { HistoryIndex } from "./history/history-index.ts";
import { allOf, type Condition, containing, wildcard } from "./query.ts";
import type { ReviewIndex } from "./review-index.ts";

/** What a search can see. */
export interface SearchContext {
  index: ReviewIndex;
  /** Absent where commits and code are not indexed. */
  history?: HistoryIndex;
  /** Those that the caller may view, by name. */
  projects: ReadableProject[];
  me: Actor | null;
  accounts(): Promise<Actor[]>;
}

export interface Paging {
  limit: number;
  /** The `cursor` of the page before. */
  cursor?: string;
}

export interface Found<T> {
  items: T[];
  /** Present when there may be more. */
  cursor?: string;
  /** An index was still being built. Reviews may then be missing; commits and code were only slower to find. */
  indexing?: boolean;
  /** Commits whose patches or trees are too large to search whole. */
  partial?: { project: string; commit: string }[];
}

export const cursorOf = (text: string, number: number): string => `${number}:${text}`;

export function readCursor({ cursor }: Paging): { text: string; number: number } | undefined {
  if (cursor === undefined) return undefined;
  const [, number, text = ""] = /^(\d{1,16}):(.*)$/s.exec(cursor) ?? [];
  if (!number)
    throw new Refusal("invalid-request", "the cursor is not one that a search gave", "start from the first page");
  return { text, number: Number(number) };
}

export function projectsOf({ projects }: SearchContext, conditions: Condition[]): ReadableProject[] {
  const matches = allOf(conditions, "project", wildcard);
  return projects.filter(({ name }) => matches(name));
}

/** Those with accounts, and those who acted in a project that the caller may view. */
export async function peopleOf({ index, projects, accounts }: SearchContext): Promise<Actor[]> {
  const sql = "SELECT DISTINCT user, name, email FROM people WHERE project IN (SELECT value FROM json_each(?))";
  return [...(await accounts()), ...index.db.all<Actor>(sql, JSON.stringify(projects.map(({ name }) => name)))];
}

/** Whom a text names: by user name or e-mail address, or failing that by any part of a real name. */
export async function peopleNamed(searchContext: SearchContext, text: string): Promise<Actor[]> {
  const wanted = text.toLowerCase();
  if (wanted === "me" || wanted === "self") {
    if (searchContext.me) return [searchContext.me];
    throw new Refusal("invalid-request", `"${text}" needs you to be signed in`, "sign in, or give a user name");
  }
  const people = await peopleOf(searchContext);
  const exact = people.filter(({ user, email }) => user.toLowerCase() === wanted || email.toLowerCase() === wanted);
  return exact.length > 0 ? exact : people.filter(({ name }) => containing(text)(name));
}

export async function searchProjects(
  searchContext: SearchContext,
  conditions: Condition[],
  paging: Paging,
): Promise<Found<ProjectView>> {
  const after = readCursor(paging)?.text ?? "";
  const views = await Promise.all(
    projectsOf(searchContext, conditions)
      .filter(({ name }) => name > after)
      .map(projectView),
  );
  const matches = allOf(conditions, "text", containing);
  const all = views.filter(({ name, description }) => matches(`${name}\n${description}`));
  const items = all.slice(0, paging.limit);
  return { items, cursor: all.length > items.length ? cursorOf(items.at(-1)!.name, 0) : undefined };
}
